"""What `convert` can be asked for."""

import dataclasses
from typing import Annotated

from wfdbd.formats.table.hints import Hints
from wfdbd_protocol import parameters as p

_MOST_ANNOTATORS = 256
_MOST_WORDS = 64

AnnotatorNames = Annotated[tuple[str, ...], p.list_of(p.text, _MOST_ANNOTATORS)]
ColumnName = Annotated[int | str, p.text_or(p.integer(0))]
Words = Annotated[tuple[str, ...], p.list_of(p.text, _MOST_WORDS)]
TimeColumn = Annotated[str, p.one_of(("seconds", "clock"))]


@dataclasses.dataclass(frozen=True, kw_only=True)
class ConvertOptions:
    output: p.Label | None = None  # its ending chooses the kind of file
    directory: p.Path | None = None
    to: p.Label | None = None  # in a batch, that ending without its dot, or "wfdb"
    overwrite: p.Flag = False
    signals: p.Signals | None = None
    start: p.Time = 0
    stop: p.Time = 0
    annotators: AnnotatorNames | None = None  # none carries an EDF+ file's own; an empty list does not
    format: p.Positive | None = None  # of a WFDB record
    time: TimeColumn = "seconds"  # of a table

    # How to read an input that is a table.
    frequency: p.Rate | None = None
    separator: p.Text | None = None
    decimal: p.Text | None = None
    skip_lines: p.Count = 0
    time_column: ColumnName | None = None
    time_unit: p.Text | None = None
    date_order: p.Text | None = None
    missing: Words = ()
    encoding: p.Text | None = None

    def hints(self) -> Hints:
        return Hints(*(getattr(self, name) for name in Hints._fields)).checked()
