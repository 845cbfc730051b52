"""A place in an annotation file that was opened for reading."""

from collections.abc import Sequence

import numpy as np

from wfdbd.annotations.annotators import Annotators
from wfdbd.annotations.description import describe_opened
from wfdbd.annotations.sources import load_annotations, resolution_of
from wfdbd.formats.annotation_file import AnnotationFile
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd_protocol.annotation_results import AnnopenResult

_ROW_BYTES = 13  # in a reply, without aux


class AnnotationReader:
    """Gives annotations in file order. Seeking filters by time, so it is right in unsorted files too."""

    def __init__(self, path: str, file: AnnotationFile, resolution: float, warnings: Sequence[str]) -> None:
        self.path = path
        self.count = len(file.annotations)
        self.warnings = [*file.warnings, *warnings]
        self._file = file
        self._annotations = file.annotations
        self._resolution = resolution
        self._is_sorted = bool((np.diff(file.annotations.time) >= 0).all())
        sample = self._annotations.aux[:: len(self._annotations) // 256 + 1].tolist()
        self._mean_aux = sum(len(aux or b"") for aux in sample) // max(len(sample), 1)
        self._next = 0
        self._sought: tuple[int, float] | None = None  # a time, and the rate that it is at

    def describe(self, handle: int, rate: float) -> AnnopenResult:
        opened = describe_opened(handle, self.path, self._file.preamble, rate, self.count, self.warnings)
        opened["preamble"] = self._file.leading.to_wire()
        return opened

    def seek(self, time: int, rate: float) -> None:
        self._next, self._sought = 0, (time, rate)
        if self._is_sorted:
            self._next = self._row_near(time, rate, -1)

    def _row_near(self, time: int, rate: float, side: int) -> int:
        """A row of a sorted file that is just to one side of `time`, however times round."""
        tick = max(min((time + side) * self._resolution / rate + 2 * side, 2.0**62), -(2.0**62))
        return int(np.searchsorted(self._annotations.time, int(tick)))

    def size_of_next(self, count: int) -> int:
        """About the bytes that `take` gives."""
        return min(count, len(self._annotations) - self._next) * (_ROW_BYTES + self._mean_aux)

    def rows_to_search(self, count: int) -> int:
        left = len(self._annotations) - self._next
        return min(left, count) if self._is_sorted else left

    def take(self, count: int, stop: int | None, rate: float) -> Annotations:
        """Up to `count` of those left that are before `stop`, with times at `rate`."""
        parts: list[Annotations] = []
        end = len(self._annotations)
        if self._is_sorted and stop is not None:
            end = self._row_near(stop, rate, 1)
        at = self._next
        while count and at < end:
            rows = self._annotations.take(slice(at, min(at + max(count, 4096), end)))
            time = rescale_times(rows.time, self._resolution, rate)
            wanted = np.ones(len(rows), bool) if stop is None else time < stop
            if self._sought:
                wanted &= rescale_times(rows.time, self._resolution, self._sought[1]) >= self._sought[0]
            chosen = np.flatnonzero(wanted)[:count]
            scaled = Annotations(time, rows.anntyp, rows.subtyp, rows.chan, rows.num, rows.aux)
            parts.append(scaled if len(chosen) == len(rows) else scaled.take(chosen))
            if len(chosen):
                self._next = at + int(chosen[-1]) + 1
            at, count = at + len(rows), count - len(chosen)
        return parts[0] if len(parts) == 1 else Annotations.concatenate(parts)


def open_reader(annotators: Annotators, annotator: str, directory: str | None = None) -> AnnotationReader:
    record = annotators.record
    path = annotators.find(annotator, directory)
    file = load_annotations(path, record.library)
    return AnnotationReader(path, file, resolution_of(file, record), annotators.hidden_edit(annotator, path))
