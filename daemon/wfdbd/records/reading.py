"""One pass over a record, and what it notices on the way."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.checksum import as_signed, column_sums
from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats.model import Signal
from wfdbd_protocol.errors import Truncated

_MOST_WARNINGS = 100


class WouldWait(Exception):
    """A reading that must not wait needs the disk, or long work."""


class CutShort(Truncated):
    """Only what lies before `available` can be read. Each layer restates that in its own units."""

    available = 0

    def at(self, available: int) -> "CutShort":
        self.available = max(available, 0)
        return self


class Checksummed(NamedTuple):
    """A signal file whose header says what its samples add up to."""

    path: str
    frames: int
    signals: tuple[Signal, ...]


@dataclass
class _Run:
    file: Checksummed
    first: int
    next: int
    sums: NDArray[np.uint16]


class Reading:
    """Collects warnings, and checks each file's checksums once all of it has gone by.

    `share` is the range of frames that this reading answers for, where several divide a record
    and are merged afterwards.
    """

    def __init__(self, *, wait: bool = True, share: tuple[int, int | None] = (0, None)) -> None:
        self.wait = wait
        self.padded = False
        self.warnings: list[str] = []
        self._share = share
        self._runs: dict[tuple[int, str], _Run] = {}

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if len(self.warnings) < _MOST_WARNINGS and message not in self.warnings:
                self.warnings.append(message)
                if len(self.warnings) == _MOST_WARNINGS:
                    self.warnings.append("there may be more warnings than these")

    def must_be_able_to_wait(self) -> None:
        if not self.wait:
            raise WouldWait

    def count(self, file: Checksummed, origin: int, start: int, frames: Samples) -> None:
        """Add stored frames from `start` of a file that begins at frame `origin` of the record."""
        key = origin, file.path
        run = self._runs.get(key)
        low, high = self._share
        first = run.next if run else max(low - origin, 0)
        stop = start + len(frames) if high is None else min(start + len(frames), high - origin)
        if start <= first < stop:
            self._extend(key, _Run(file, first, stop, column_sums(frames[first - start : stop - start])))

    def merge(self, later: "Reading") -> None:
        self.warn(later.warnings)
        for key, run in later._runs.items():
            self._extend(key, run)

    def _extend(self, key: tuple[int, str], more: _Run) -> None:
        run = self._runs.get(key)
        if run and run.next == more.first:
            more = _Run(run.file, run.first, more.next, run.sums + more.sums)
        self._runs[key] = more
        if more.first == 0 and more.next == more.file.frames:
            del self._runs[key]
            self.warn(_mismatches(more))


def _mismatches(run: _Run) -> Iterable[str]:
    sums = run.sums.tolist()
    columns = signal_columns([signal.samples_per_frame for signal in run.file.signals])
    for signal, own in zip(run.file.signals, columns, strict=True):
        found = sum(sums[own])
        if signal.checksum is not None and (found - signal.checksum) % 0x10000:
            yield (
                f"{run.file.path}: checksum error in signal {signal.name!r}: "
                f"the header says {signal.checksum}, the samples add up to {as_signed(found)}"
            )
