"""Annotations that were read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NotRequired, TypedDict, overload

from wfdbd_client.annotation_paging import Pages
from wfdbd_client.annotation_writer import AnnotationWriter
from wfdbd_client.clock import Clock, Index
from wfdbd_client.link import Link
from wfdbd_client.samples import data_frame, to_array
from wfdbd_protocol.annotation_results import AnnopenResult, AnnotationColumns
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import BEAT_CODES, symbol_of
from wfdbd_protocol.text import aux_text

if TYPE_CHECKING:
    from wfdbd_client.samples import Array, DataFrame

__all__ = ["NUMERIC_COLUMNS", "Annotation", "AnnotationWriter", "Annotations", "read_annotations"]

NUMERIC_COLUMNS = ("time", "anntyp", "subtyp", "chan", "num")
_ROWS_A_PAGE = 200_000  # with the longest aux on each, this still fits in a reply
_CODES = 64  # a code has six bits in the file
_ROWS_SHOWN = 4


class Annotation(NamedTuple):
    """One annotation.

    Attributes:
        time: Its sample number.
        symbol: Its type, such as `N`.
        subtyp, chan, num: WFDB's small integer fields.
        aux: Its bytes, or None.
    """

    time: int
    symbol: str
    subtyp: int
    chan: int
    num: int
    aux: bytes | None

    @property
    def text(self) -> str | None:
        """`aux` as text, without its final NUL."""
        return aux_text(self.aux)

    @property
    def duration(self) -> float | None:
        """The seconds that it lasts, if an EDF+ file says."""
        return None


class _LastingAnnotation(Annotation):
    """The duration is no item of the tuple, so that code which unpacks an annotation works on any."""

    seconds: float

    @property
    def duration(self) -> float | None:
        return self.seconds

    def _replace(self, /, **changes: Any) -> Annotation:  # type: ignore[override]
        return _with_duration(Annotation(*self)._replace(**changes), self.seconds)


def _with_duration(row: Annotation, seconds: float) -> Annotation:
    if math.isnan(seconds):
        return row
    lasting = _LastingAnnotation(*row)
    lasting.seconds = seconds
    return lasting


class _Columns(TypedDict):
    time: Array
    anntyp: Array
    subtyp: Array
    chan: Array
    num: Array
    aux: list[bytes | None]
    onset: NotRequired[Array]
    duration: NotRequired[Array]


class Annotations:
    """Annotations as columns. Iterating gives each as an `Annotation`.

    Attributes:
        time: Sample numbers, at `frequency` a second.
        anntyp: Type codes. `labels` maps them to symbols.
        subtyp, chan, num: WFDB's small integer fields.
        aux: A list of each annotation's bytes, or None.
        frequency: The record's rows a second, when they were read.
        labels: The symbol of each type code.
        definitions: Each label's `code`, `symbol` and `description`, and whether it is `custom`.
        resolution: The ticks a second that the file says its times are in, or None if they are frames.
        notes: The comments at the head of the file.
    """

    def __init__(self, columns: _Columns, opened: AnnopenResult, clock: Clock) -> None:
        self.time = columns["time"]
        self.anntyp = columns["anntyp"]
        self.subtyp = columns["subtyp"]
        self.chan = columns["chan"]
        self.num = columns["num"]
        self.aux = columns["aux"]
        self.frequency = opened["frequency"]
        self.labels = {label["code"]: label["symbol"] for label in opened["labels"]}
        self.definitions = opened["labels"]
        self.resolution = opened["resolution"]
        self.notes = opened["notes"]
        self._onset = columns.get("onset")
        self._duration = columns.get("duration")
        self._opened = opened.copy()
        self._opened.pop("preamble", None)  # its arrays may be views, which cannot be pickled
        self._clock = clock

    @classmethod
    def from_pages(
        cls, pages: Sequence[AnnotationColumns], opened: AnnopenResult, clock: Clock | None = None
    ) -> Annotations:
        """Join the `pages` that the wire's `getann` gave, for the handle that `annopen` has `opened`.

        With the record's `clock`, data frames can have clock times.
        """
        import numpy as np

        columns = _Columns(
            time=np.concatenate([to_array(page["time"]) for page in pages]),
            anntyp=np.concatenate([to_array(page["anntyp"]) for page in pages]),
            subtyp=np.concatenate([to_array(page["subtyp"]) for page in pages]),
            chan=np.concatenate([to_array(page["chan"]) for page in pages]),
            num=np.concatenate([to_array(page["num"]) for page in pages]),
            aux=[aux for page in pages for aux in page["aux"]],
        )
        if "duration" in pages[0]:
            columns["onset"] = np.concatenate([to_array(page["onset"]) for page in pages])
            columns["duration"] = np.concatenate([to_array(page["duration"]) for page in pages])
        return cls(columns, opened, clock or Clock())

    @property
    def has_durations(self) -> bool:
        """Whether they come from an EDF+ file, in which any may have a duration."""
        return self._duration is not None

    @property
    def onset(self) -> Array:
        """Seconds from the record's start. Those of an EDF+ file are not rounded to a sample."""
        return self.time / self.frequency if self._onset is None else self._onset

    @property
    def duration(self) -> Array:
        """The seconds that each lasts; NaN where it has no duration, as in every WFDB annotation file."""
        import numpy as np

        return np.full(len(self), np.nan) if self._duration is None else self._duration

    @property
    def symbols(self) -> Array:
        """Each annotation's symbol, such as `N`, as an array of strings."""
        import numpy as np

        by_code = np.array([symbol_of(code, self.labels) for code in range(_CODES)])
        symbols: Array = by_code[self.anntyp]
        return symbols

    @property
    def text(self) -> list[str | None]:
        """`aux` as text, without its final NUL."""
        return list(map(aux_text, self.aux))

    def beats(self) -> Annotations:
        """Only those that mark a heartbeat, in order of time: no rhythm changes, noise or comments."""
        import numpy as np

        rows = np.flatnonzero(np.isin(self.anntyp, list(BEAT_CODES)))
        return self[rows[np.argsort(self.time[rows], kind="stable")]]

    def rr_intervals(self, between: Iterable[str] | None = None) -> Array:
        """The seconds from each beat to the next, so one fewer than `beats` gives.

        Args:
            between: Keep only the intervals whose two beats both have one of these symbols. `"N"` gives
                NN intervals, none of which spans a beat of another kind.
        """
        import numpy as np

        beats = self.beats()
        intervals: Array = np.diff(beats.time) / self.frequency
        if between is None:
            return intervals
        wanted = [between] if isinstance(between, str) and between in self.labels.values() else list(between)
        known = [symbol_of(code, self.labels) for code in sorted(BEAT_CODES)]
        for symbol in wanted:
            if symbol not in known:
                raise BadRequest(f"{symbol!r:.80} is not the symbol of a beat; those are {' '.join(known)}")
        is_wanted = np.isin(beats.symbols, wanted)
        kept: Array = intervals[is_wanted[:-1] & is_wanted[1:]]
        return kept

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[Annotation]:
        columns = (self.time, self.symbols, self.subtyp, self.chan, self.num)
        rows = map(Annotation._make, zip(*(column.tolist() for column in columns), self.aux, strict=True))
        return rows if self._duration is None else map(_with_duration, rows, self._duration.tolist())

    @overload
    def __getitem__(self, rows: int) -> Annotation: ...
    @overload
    def __getitem__(self, rows: slice | Array) -> Annotations: ...
    def __getitem__(self, rows: int | slice | Array) -> Annotation | Annotations:
        """One row; or those that a slice, a mask or an array of row numbers chooses."""
        import numpy as np

        if isinstance(rows, int | np.integer):
            row = Annotation(
                time=int(self.time[rows]),
                symbol=symbol_of(int(self.anntyp[rows]), self.labels),
                subtyp=int(self.subtyp[rows]),
                chan=int(self.chan[rows]),
                num=int(self.num[rows]),
                aux=self.aux[rows],
            )
            return row if self._duration is None else _with_duration(row, float(self._duration[rows]))
        columns = _Columns(
            time=self.time[rows],
            anntyp=self.anntyp[rows],
            subtyp=self.subtyp[rows],
            chan=self.chan[rows],
            num=self.num[rows],
            aux=[self.aux[row] for row in np.arange(len(self))[rows].tolist()],
        )
        if self._onset is not None and self._duration is not None:
            columns["onset"], columns["duration"] = self._onset[rows], self._duration[rows]
        return Annotations(columns, self._opened, self._clock)

    def __repr__(self) -> str:
        summary = f"{len(self)} annotations at {self.frequency:g} Hz"
        shown = [f"{row.symbol} at {row.time}" for row in self[:_ROWS_SHOWN]]
        if len(self) > _ROWS_SHOWN:
            shown.append("...")
        return f"<{summary}: {', '.join(shown)}>" if shown else f"<{summary}>"

    def to_dataframe(self, index: Index | None = None) -> DataFrame:
        """A pandas DataFrame of `time` (samples), `seconds`, `symbol`, `subtyp`, `chan`, `num` and `text`.

        Those of an EDF+ file have a `duration` too, in seconds.

        Args:
            index: `seconds`, `samples` or `clock`, as for `Record.to_dataframe`. By default, row numbers.
        """
        columns = {
            "time": self.time,
            "seconds": self.onset,
            "symbol": self.symbols,
            "subtyp": self.subtyp,
            "chan": self.chan,
            "num": self.num,
            "text": self.text,
        }
        if self.has_durations:
            columns["duration"] = self.duration
        if index is None:
            return data_frame(columns)
        if self.has_durations and index != "samples":  # an onset may lie between samples
            times = self._clock.index_of(self.onset, 1, index)
        else:
            times = self._clock.index_of(self.time, self.frequency, index)
        if index == "seconds":  # pandas cannot group by a name that is both the index's and a column's
            del columns["seconds"]
        return data_frame(columns, times).rename_axis(index)


async def read_annotations(
    link: Link,
    opened: AnnopenResult,
    clock: Clock,
    start: int | str | None = None,
    stop: int | str | None = None,
) -> Annotations:
    """What an open handle gives from `start` to `stop`, however many replies that takes."""
    pages, taken = Pages(link.call, opened["handle"], start, stop, _ROWS_A_PAGE), []
    while page := await pages.next():
        taken.append(page)
    return Annotations.from_pages(taken, opened, clock)
