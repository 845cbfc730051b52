"""What every kind of record can do: give any span of its frames, skew removed."""

import abc
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples, is_invalid
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.model import Header, Signal
from wfdbd.records.library import Library
from wfdbd.records.reading import CutShort, Reading
from wfdbd.records.signal_file import changed
from wfdbd.storage.access import Fingerprint
from wfdbd_protocol.errors import BadRequest

BLOCK_SAMPLES = 1 << 19  # decoded at a time: enough to hide Python's overhead, few enough for the cache
_FIRST_LOOK_BACK = 256


class Source(NamedTuple):
    """A header, and the file that it came from."""

    header: Header
    path: str
    fingerprint: Fingerprint | None  # None where there is no header file
    is_edf: bool = False


class Selection(NamedTuple):
    """Which signals to read and in what form. Only records with `own_gains` take the last two."""

    signals: tuple[int, ...]
    physical: bool = False
    averaged: bool = False  # one value a frame for each signal


class Record(abc.ABC):
    """Safe to read from several threads at once, and to pickle for a worker."""

    stdin: str | None = None  # the file that stands for standard input
    own_gains = False  # whether parts of the record may differ in gain
    dtype: np.dtype[Any]

    def __init__(
        self, name: str, source: Source, signals: tuple[Signal, ...], stored_length: int, library: Library
    ) -> None:
        self.name = name
        self.source = source
        self.header = source.header
        self.library = library
        self.signals = signals
        self.everything = tuple(range(len(signals)))
        self.widths = tuple(signal.samples_per_frame for signal in signals)
        self.frame_width = sum(self.widths)
        self.warnings = list(source.header.warnings)
        self.stored_length = stored_length
        self._skew = max((signal.skew_frames for signal in signals), default=0)
        self._near_skew = self._skew * self.frame_width <= BLOCK_SAMPLES
        self.length = max(stored_length - self._skew, 0)
        # For each signal, a frame and the last one before it that holds a valid sample.
        self._looked_back: dict[int, tuple[int, int]] = {}

    @property
    def directory(self) -> str:
        return os.path.dirname(self.source.path)

    @property
    def fits_16_bits(self) -> bool:
        return all(
            FORMAT_BITS[signal.format] <= 16 and (signal.format not in (0, 8) or signal.resolution <= 16)
            for signal in self.signals
        )

    @abc.abstractmethod
    def stored(self, start: int, stop: int, selection: Selection, reading: Reading) -> Samples:
        """Frames before skew is removed, invalid samples marked. The caller may overwrite them."""

    @abc.abstractmethod
    def fingerprints(self) -> list[Fingerprint | None]:
        """Of every file that the samples come from."""

    def unreadable_files(self) -> list[str]:
        """Why each signal file that is known to be unreadable is so."""
        return []

    def check_readable(self) -> None:
        """Raise why no sample can be read, if that is so."""
        if not self.signals:
            raise BadRequest(f"record {self.name} has no signals")

    def prepare(self, stop: int) -> None:  # noqa: B027
        """Do now whatever makes seeking before `stop` quick, so that copies need not repeat it."""

    def padding_before_start(self, signal: int) -> int:
        return self.signals[signal].initial

    def end_of_presence(self, signal: int, start: int, stop: int, reading: Reading) -> int:
        """Where the signal was last stored in this span of stored frames; `start` if it never was."""
        return stop

    def check_unchanged(self) -> None:
        if Fingerprint.at(self.source.path) != self.source.fingerprint:
            raise changed(self.source.path)

    def widths_of(self, selection: Selection) -> Sequence[int]:
        if selection.averaged:
            return (1,) * len(selection.signals)
        if selection.signals is self.everything:
            return self.widths
        return [self.widths[signal] for signal in selection.signals]

    def frames(self, start: int, stop: int, selection: Selection, reading: Reading) -> Samples:
        """The selected signals' samples side by side, a row for each frame."""
        try:
            if self._skew:
                frames = self._without_skew(start, stop, selection, reading)
            else:
                frames = self.stored(start, stop, selection, reading)
        except CutShort as error:
            self.check_unchanged()
            raise error.at(error.available - self._skew) from None
        # Last, because a new signal file under the old header would otherwise go unnoticed.
        self.check_unchanged()
        return frames

    def _without_skew(self, start: int, stop: int, selection: Selection, reading: Reading) -> Samples:
        skews = [self.signals[signal].skew_frames for signal in selection.signals]
        if self._near_skew:
            stored = self.stored(start, stop + self._skew, selection, reading)
            columns = signal_columns(self.widths_of(selection))
            parts = [stored[skew:, own][: stop - start] for skew, own in zip(skews, columns, strict=True)]
        else:
            parts = [
                self.stored(start + skew, stop + skew, selection._replace(signals=(signal,)), reading)
                for skew, signal in zip(skews, selection.signals, strict=True)
            ]
        return np.concatenate(parts, axis=1)

    def last_valid_frame(self, signal: int, before: int, reading: Reading) -> int:
        """The last frame before `before` with a valid sample of the signal, or -1."""
        known_until, found = self._looked_back.get(signal, (0, -1))
        if found < before <= known_until:
            return found
        if before < known_until:
            known_until, found = 0, -1
        found = max(found, self._search_back(signal, known_until, before, reading))
        self._looked_back[signal] = before, found
        return found

    def _search_back(self, signal: int, low: int, high: int, reading: Reading) -> int:
        skew, step = self.signals[signal].skew_frames, _FIRST_LOOK_BACK
        longest = max(BLOCK_SAMPLES // self.frame_width, 1)
        aside = Reading(wait=reading.wait)  # these frames are no part of the caller's checksums
        while (high := self.end_of_presence(signal, low + skew, high + skew, aside) - skew) > low:
            start = max(high - min(step, longest), low)
            frames = self.frames(start, high, Selection((signal,)), aside)
            valid = np.flatnonzero(~is_invalid(frames))
            if len(valid):
                return start + int(valid[-1]) // self.widths[signal]
            reading.must_be_able_to_wait()
            high, step = start, min(step * 8, longest)
        return -1

    def signal_index(self, wanted: int | str) -> int:
        if isinstance(wanted, int):
            if not 0 <= wanted < len(self.signals):
                raise BadRequest(f"record {self.name} has no signal {wanted}: it has {len(self.signals)}")
            return wanted
        names = [signal.name.strip() for signal in self.signals]
        found = [index for index, name in enumerate(names) if name == wanted.strip()]
        if not found:
            known = ", ".join(map(repr, names[:40]))
            raise BadRequest(f"record {self.name} has no signal {wanted!r}; its signals are {known}")
        if len(found) > 1:
            raise BadRequest(f"signals {', '.join(map(str, found))} are all named {wanted!r}; ask by index")
        return found[0]
