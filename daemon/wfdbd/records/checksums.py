"""Adding up samples as they are read, to compare with the header once a whole file has gone by."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.checksum import as_signed, column_sums
from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats.model import Signal


class Checksummed(NamedTuple):
    """A signal file whose header says what its samples add up to."""

    location: str
    frames: int
    signals: tuple[Signal, ...]


class _Sums(NamedTuple):
    """Of consecutive frames of one file."""

    file: Checksummed
    start: int
    stop: int
    columns: NDArray[np.uint16]


class Checksums:
    """Answers for the record's frames from `start` to `stop`. The shares of several can be merged."""

    def __init__(self, start: int = 0, stop: int | None = None) -> None:
        self._start = start
        self._stop = stop
        self._sums: dict[tuple[int, str], _Sums] = {}  # by origin too: a file may serve several segments

    def add(self, file: Checksummed, origin: int, start: int, frames: Samples) -> list[str]:
        """Take in frames from `start` of a file that begins at frame `origin`. Returns any mismatches."""
        key = origin, file.location
        earlier = self._sums.get(key)
        first = earlier.stop if earlier else max(self._start - origin, 0)
        stop = start + len(frames)
        if self._stop is not None:
            stop = min(stop, self._stop - origin)
        if not start <= first < stop:
            return []
        return self._extend(key, _Sums(file, first, stop, column_sums(frames[first - start : stop - start])))

    def copy(self) -> "Checksums":
        other = Checksums(self._start, self._stop)
        other._sums = self._sums.copy()
        return other

    def merge(self, later: "Checksums") -> list[str]:
        return [mismatch for key, sums in later._sums.items() for mismatch in self._extend(key, sums)]

    def _extend(self, key: tuple[int, str], sums: _Sums) -> list[str]:
        earlier = self._sums.pop(key, None)
        if earlier and earlier.stop == sums.start:
            sums = _Sums(sums.file, earlier.start, sums.stop, earlier.columns + sums.columns)
        if (sums.start, sums.stop) == (0, sums.file.frames):
            return _mismatches(sums.file, sums.columns.tolist())
        self._sums[key] = sums
        return []


def _mismatches(file: Checksummed, sums: list[int]) -> list[str]:
    if len(sums) > len(file.signals):
        sums = [sum(sums[own]) for own in signal_columns([each.samples_per_frame for each in file.signals])]
    mismatches = []
    for signal, found in zip(file.signals, sums, strict=True):
        if signal.checksum is not None and (found - signal.checksum) % 0x10000:
            mismatches.append(
                f"{file.location}: checksum error in signal {signal.name!r}: "
                f"the header says {signal.checksum}, the samples add up to {as_signed(found)}"
            )
    return mismatches
