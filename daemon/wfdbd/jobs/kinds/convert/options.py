"""What `convert` can be asked for."""

import dataclasses
from typing import Annotated

from wfdbd_protocol import parameters as p

_MOST_ANNOTATORS = 256

AnnotatorNames = Annotated[tuple[str, ...], p.list_of(p.text, _MOST_ANNOTATORS)]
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
