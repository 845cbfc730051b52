"""What every kind of record can do: give any span of its frames, skew removed."""

import abc
import os
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.model import Signal
from wfdbd.records.context import CutShort, ReadContext
from wfdbd.records.gaps import KnownGaps
from wfdbd.records.header_watch import HeaderWatch, continues
from wfdbd.records.headers import HeaderFile
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile, changed
from wfdbd.storage.store import Version
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.lazy import lazy
from wfdbd_protocol.signal_names import SignalNames

BLOCK_SAMPLES = 1 << 19  # decoded at a time: enough to hide Python's overhead, few enough for the cache
MOST_FILES_READ_QUICKLY = 16  # each is opened for each block, however few its samples


class Selection(NamedTuple):
    """Which signals to read and in what form. Only records with `own_gains` take the middle two."""

    signals: tuple[int, ...]
    physical: bool = False
    averaged: bool = False  # one value a frame for each signal
    keeps_skew: bool = False  # frames are then as in the files, up to `stored_length`


class Contents(NamedTuple):
    """The signals that a span of stored frames holds, each as the span's own header describes it."""

    start: int | Fraction
    stop: int | Fraction
    signals: dict[int, Signal]


class Record(abc.ABC):
    """Safe to read from several threads at once, and to pickle for a worker."""

    stdin: str | None = None  # the file that stands for standard input
    own_gains = False  # whether parts of the record may differ in gain
    has_variable_layout = False
    is_live = False  # wfdbd was recording it when it was opened, or had been interrupted
    overhang = Fraction(0)  # the part of the last frame that lies past the record's end
    dtype: np.dtype[Any]

    def __init__(
        self,
        name: str,
        header_file: HeaderFile,
        signals: tuple[Signal, ...],
        stored_length: int,
        snapshot: Snapshot,
    ) -> None:
        self.name = name
        self.header_file = header_file
        self.header = header_file.header
        self.snapshot = snapshot
        self.library = snapshot.library
        self.signals = signals
        self.everything = tuple(range(len(signals)))
        self.widths = tuple([signal.samples_per_frame for signal in signals])
        self.frame_width = sum(self.widths)
        self.warnings = list(self.header.warnings)
        self._skew = max([signal.skew_frames for signal in signals if signal.skew], default=0)
        self.promised_length = stored_length  # whatever `stored_length` is set to
        self.set_stored_length(stored_length)
        self.known_gaps: dict[tuple[int, bool], KnownGaps] = {}  # by signal, and whether it was physical
        self._descriptions: list[HeaderWatch] = []  # the files that hold `signals`
        self._add_description(header_file)

    def _add_description(self, found: HeaderFile) -> None:
        if found.file:
            self._descriptions.append(
                HeaderWatch(found.file, None if found.edf else found.header, self.library)
            )

    def set_stored_length(self, frames: int) -> None:
        """Only before it is read, or by its one reader."""
        self.stored_length = frames
        self.length = max(frames - self._skew, 0)

    @abc.abstractmethod
    def stored(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        """Frames before skew is removed, invalid samples marked. The caller may overwrite them."""

    @abc.abstractmethod
    def end_of_presence(self, signal: int, start: int, stop: int, context: ReadContext) -> int:
        """Where the signal was last stored in this span of stored frames; `start` if it never was."""

    @abc.abstractmethod
    def contents(self, context: ReadContext) -> Iterator[Contents]:
        """What is stored when. It reads headers only, and warns of each that cannot be read."""

    @abc.abstractmethod
    def files(self) -> list[PinnedFile]:
        """Every file that the samples come from, headers included."""

    def absences(self, signal: int, start: int, stop: int, context: ReadContext) -> list[tuple[int, int]]:
        """The parts of this span of frames that lie in segments without the signal."""
        return []

    def interruptions(self) -> list[tuple[Fraction, Fraction]]:
        """The spans of frames in which nothing was recorded, other than segments that are gaps."""
        return []

    def unreadable_files(self) -> list[str]:
        """Why each signal file that is known to be unreadable is so."""
        return []

    def check_readable(self) -> None:
        """Raise why no sample can be read, if that is so."""
        if not self.signals:
            raise BadRequest(f"record {self.name} has no signals")

    def prepare(self, stop: int) -> None:  # noqa: B027
        """Do now whatever makes seeking before `stop` quick, so that copies need not repeat it."""

    @property
    def is_decoded_in_threads(self) -> bool:
        """Each block then has a cost of its own, in starting them and in their seeks."""
        return False

    @property
    def directory(self) -> str:
        return os.path.dirname(self.header_file.location)

    @property
    def volume(self) -> Hashable:
        """The same for records that would stall together."""
        return self.header_file.file.volume if self.header_file.file else None

    @lazy
    def fits_16_bits(self) -> bool:
        return all(map(_fits_16_bits, self.signals))

    @lazy
    def _names(self) -> SignalNames:
        return SignalNames(self.name, (signal.name for signal in self.signals))

    def choose(self, wanted: Sequence[int | str] | None) -> tuple[int, ...]:
        """The indexes of these signals, or of all."""
        self.check_readable()
        if wanted is None:
            return self.everything
        chosen = tuple(map(self._names.index, wanted))
        if len(chosen) > len(self.signals):  # repeats multiply what a frame holds
            limits, width = self.library.limits, sum(self.widths[signal] for signal in chosen)
            if len(chosen) > limits.signals or width > limits.frame_samples:
                raise LimitExceeded(f"signals: {len(chosen)} are too many at once")
        return chosen

    def widths_of(self, selection: Selection) -> Sequence[int]:
        if selection.averaged:
            return (1,) * len(selection.signals)
        if selection.signals is self.everything:
            return self.widths
        return [self.widths[signal] for signal in selection.signals]

    def padding_before_start(self, signal: int) -> int:
        described = self.signals[signal]
        return described.baseline if self.has_variable_layout else described.initial

    def check_header(self, context: ReadContext) -> None:
        for description in self._descriptions:
            description.check(context.may_wait)

    def identity(self) -> Hashable | None:
        """Equal for two openings that read alike, while their `checked_versions` are equal too.

        None where that cannot be told without reading.
        """
        # What an opening has learnt, such as sums of differences, may be of any version since its first.
        files = tuple((file.location, file.fingerprint, file.first_version) for file in self.files())
        return type(self), files, self.header, self.stored_length, self.snapshot.is_raw

    def checked_versions(self, context: ReadContext) -> list[Version]:
        """Of its files now. Raises unless each still holds what it held."""
        files = self.files()
        if len(files) > MOST_FILES_READ_QUICKLY:
            context.before_slow_work()
        return [file.check(context.may_wait) for file in files]

    # Growth

    @property
    def stated_length(self) -> int | None:
        """The frames that its header counts, if it does."""
        return self.header.length

    @property
    def is_to_be_compressed(self) -> bool:
        """Whether its writer will put other signal files in place of these when it finishes."""
        return False

    def held_length(self) -> int:
        """The stored frames that can be read now, which may be fewer than a header promises."""
        return self.stored_length

    def growing_files(self) -> list[PinnedFile]:
        """Those that a recorder would change."""
        return self.files()

    def appended(self, frames: int, context: ReadContext) -> Self | None:
        """A live record with so many frames, on its writer's word. None if it must be opened again."""
        return None

    def take_over(self, earlier: Self) -> None:
        """Raise Stale unless this is that record, opened later. Keep what reading it has found out."""
        if not continues(earlier.header, self.header):
            raise changed(self.header_file.location)
        self.known_gaps = earlier.known_gaps

    # Frames

    def frames(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        """The selected signals' samples side by side, a row for each frame."""
        skew = 0 if selection.keeps_skew else self._skew
        try:
            if skew:
                frames = self._without_skew(start, stop, selection, context)
            else:
                frames = self.stored(start, stop, selection, context)
        except CutShort as error:
            self.check_header(context)
            raise error.at(error.available - skew) from None
        # Last, because a new signal file under the old header would otherwise go unnoticed.
        if context.checks_header:
            self.check_header(context)
        return frames

    def _without_skew(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        skews = [self.signals[signal].skew_frames for signal in selection.signals]
        if self._skew * self.frame_width <= BLOCK_SAMPLES:
            stored = self.stored(start, stop + self._skew, selection, context)
            columns = signal_columns(self.widths_of(selection))
            parts = [stored[skew:, own][: stop - start] for skew, own in zip(skews, columns, strict=True)]
        else:  # too much lies between the signals to read it all
            parts = [
                self.stored(start + skew, stop + skew, selection._replace(signals=(signal,)), context)
                for skew, signal in zip(skews, selection.signals, strict=True)
            ]
        return np.concatenate(parts, axis=1)


def _fits_16_bits(signal: Signal) -> bool:
    if signal.format in (0, 8):  # these formats do not bound a value
        return signal.resolution <= 16
    return FORMAT_BITS[signal.format] <= 16
