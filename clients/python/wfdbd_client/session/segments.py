"""Which segments of a record have been read."""

import bisect
from collections.abc import Iterable

from wfdbd_protocol.results import RecordInfo

# A snapshot lists every segment read so far, so fetching one for each would cost the square of their number.
_ALWAYS_SAVED = 256
_GROWTH = 1.125


class SegmentsRead:
    """Says when the snapshot that the client holds lacks segments which the daemon's has."""

    def __init__(self, info: RecordInfo) -> None:
        self._seconds = [segment["start"] / info["settings"]["ifreq"] for segment in info["segments"]]
        self._read: set[int] = set()
        self._saved = 0

    @property
    def count(self) -> int:
        return len(self._read)

    def add(self, starts: Iterable[int], rows: int, frequency: float) -> None:
        for start in starts:
            first = bisect.bisect_right(self._seconds, start / frequency) - 1
            self._read.update(range(first, bisect.bisect_left(self._seconds, (start + rows) / frequency)))

    @property
    def needs_saving(self) -> bool:
        if self.count <= _ALWAYS_SAVED:
            return self.count > self._saved
        return self.count >= self._saved * _GROWTH

    def note_saved(self, count: int) -> None:
        self._saved = count
