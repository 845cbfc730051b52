"""A place in an annotation file that was opened for reading."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from wfdbd.annotations.annotators import Annotators, NeedsEdfReader
from wfdbd.annotations.description import describe_opened
from wfdbd.annotations.edf import MOST_ANNOTATIONS, load_edf_index
from wfdbd.annotations.sources import load_index, resolution_of
from wfdbd.formats.annotation_edf import TICKS_A_SECOND
from wfdbd.formats.annotation_index import AnnotationIndex
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd_protocol.annotation_results import AnnopenResult
from wfdbd_protocol.errors import LimitExceeded

_ROW_BYTES = 13  # in a reply, without aux
_LEAST_SEARCHED = 4096  # rows at a time
_FARTHEST = 1 << 62  # ticks
_PREAMBLE_ROWS = 2000  # stored like annotations, but not counted as such


class AnnotationReader:
    """Gives annotations in file order. Seeking filters by time, so it is right in unsorted files too."""

    def __init__(self, path: str, index: AnnotationIndex, resolution: float, warnings: Sequence[str]) -> None:
        self.path = path
        self.count = index.count
        self.warnings = [*index.warnings, *warnings]
        self.preamble = index.preamble
        self._index = index
        self.resolution = resolution  # the file's ticks a second
        self._is_quick = all(block.is_sorted and block.is_decoded for block in index.blocks)
        self._first_rows = [0, *itertools.accumulate(block.rows for block in index.blocks)]
        self._mean_aux = sum(block.mean_aux * block.rows for block in index.blocks) // max(self.count, 1)
        self._decoded: tuple[int, Annotations] | None = None  # the block last used, after its number
        self._next = 0
        self._sought: tuple[int, float] | None = None  # a time, and the rate that it is at

    def describe(self, handle: int, rate: float) -> AnnopenResult:
        opened = describe_opened(handle, self.path, self.preamble, rate, self.count, self.warnings)
        opened["preamble"] = self._index.leading.to_wire()
        return opened

    def seek(self, time: int, rate: float) -> None:
        self._next, self._sought = 0, (time, rate)
        if self._is_quick:
            first, _ = next(self._candidates(None, rate, 1), (self.count, None))
            self._next = first

    def size_of_next(self, count: int) -> int:
        """About the bytes that `take` gives."""
        return min(count, self.count - self._next) * (_ROW_BYTES + self._mean_aux)

    def rows_to_search(self, count: int) -> int:
        return min(count, self.count - self._next) if self._is_quick else self.count

    def take(self, count: int, stop: int | None, rate: float) -> Annotations:
        """Up to `count` of those left that are before `stop`, with times at `rate`."""
        parts: list[Annotations] = []
        for first, rows in self._candidates(stop, rate, max(count, _LEAST_SEARCHED)):
            time = rescale_times(rows.time, self.resolution, rate)
            wanted = np.ones(len(rows), bool) if stop is None else time < stop
            if self._sought:
                wanted &= rescale_times(rows.time, self.resolution, self._sought[1]) >= self._sought[0]
            chosen = np.flatnonzero(wanted)[:count]
            scaled = dataclasses.replace(rows, time=time)
            parts.append(scaled if len(chosen) == len(rows) else scaled.take(chosen))
            if len(chosen):
                self._next = first + int(chosen[-1]) + 1
            count -= len(chosen)
            if not count:
                break
        kind = type(self._index.leading)  # EDF's have more columns
        return parts[0] if len(parts) == 1 else kind.concatenate(parts)

    def _candidates(self, stop: int | None, rate: float, step: int) -> Iterator[tuple[int, Annotations]]:
        """Runs of the rows left that may lie in the span, each after the number of its first row."""
        low = -_FARTHEST if self._sought is None else self._tick_near(*self._sought, -1)
        high = _FARTHEST if stop is None else self._tick_near(stop, rate, 1)
        for number, block in enumerate(self._index.blocks):
            offset = self._first_rows[number]
            start, end = max(self._next - offset, 0), block.rows
            if start >= end or block.latest < low or block.earliest > high:
                continue
            rows = self._block(number)
            if block.is_sorted:
                earliest, end = np.searchsorted(rows.time, (low, high)).tolist()
                start = max(start, earliest)
            for at in range(start, end, step):
                yield offset + at, rows.take(slice(at, min(at + step, end)))

    def _tick_near(self, time: int, rate: float, side: int) -> int:
        """A tick of the file that is just to one side of `time`, however times round."""
        return int(max(min((time + side) * self.resolution / rate + 2 * side, _FARTHEST), -_FARTHEST))

    def _block(self, number: int) -> Annotations:
        if self._decoded is None or self._decoded[0] != number:
            self._decoded = number, self._index.blocks[number].decode()
        return self._decoded[1]


def open_reader(
    annotators: Annotators, annotator: str, directory: str | None = None, room: int | None = None
) -> AnnotationReader:
    """`room` is how many more annotations the caller may hold open."""
    record = annotators.record
    path = annotators.find_edf(annotator, directory)
    if path is None:
        path = annotators.find(annotator, directory)
        try:
            return _wfdb_reader(annotators, annotator, path, room)
        except NeedsEdfReader:
            if record.snapshot.is_raw:
                raise
    index = load_edf_index(path, record, MOST_ANNOTATIONS if room is None else room)
    return AnnotationReader(path, index, TICKS_A_SECOND, [])


def _wfdb_reader(annotators: Annotators, annotator: str, path: str, room: int | None) -> AnnotationReader:
    record = annotators.record
    if room is None or room + _PREAMBLE_ROWS >= record.library.limits.annotations:
        index = load_index(path, record.library)
    else:
        try:
            index = load_index(path, record.library, room + _PREAMBLE_ROWS)
        except LimitExceeded as error:
            raise LimitExceeded(f"{error}; there is room for {room} more (open_annotations)") from None
    warnings = annotators.hidden_edit(annotator, path)
    return AnnotationReader(path, index, resolution_of(index, record), warnings)
