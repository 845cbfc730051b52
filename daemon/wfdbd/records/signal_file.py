"""Reading any span of one signal file."""

import functools
import itertools
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wfdbd import system
from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats import flac
from wfdbd.formats.codecs import CODECS
from wfdbd.formats.model import Signal
from wfdbd.records.context import CutShort, ReadContext
from wfdbd.storage.pinned import PinnedFile, Shrunk
from wfdbd.storage.probes import Rewritable
from wfdbd.storage.stores import is_local
from wfdbd_protocol.errors import BadRecord, Truncated

_FLAC_SAMPLES_A_CORE = 1 << 17  # fewer do not repay a thread, and a seek of its own
_MOST_FLAC_CORES = 4
_CHECKPOINT_SAMPLES = 1 << 17


class SignalFile:
    """A file of packed samples, in which any frame's place can be calculated."""

    def __init__(self, file: PinnedFile, signals: tuple[Signal, ...]) -> None:
        self.file = file
        self.signals = signals
        self.format = signals[0].format
        self.width = sum([signal.samples_per_frame for signal in signals])
        self._offset = signals[0].offset

    def frame_count(self) -> int:
        """The whole frames that the file held when the record was opened."""
        return packed_frames(self.file.size, self.signals)

    def holds_more_than(self, frames: int) -> bool:
        """Beyond the padding of its last group of samples, or of its last block."""
        codec, block = CODECS[self.format], self.signals[0].block_size or 1
        size = -(-frames * self.width // codec.group_samples) * codec.group_bytes
        return self.file.size > self._offset + size + -size % block and self.frame_count() > frames

    def size_conflict(self, stated: int) -> str | None:
        """A warning, unless the file holds just the frames that its header states."""
        held = self.frame_count()
        if held < stated:
            return str(self._cut_short(self.file.size, stated))
        if self.holds_more_than(stated):
            counts = f"{held} frames, but its header says {stated}"
            return f"{self.file.location} holds {counts}; the rest is not read"
        return None

    @property
    def cores(self) -> int:
        """How many a long read of it uses."""
        return 1

    def prepare(self, stop: int) -> None:
        """Do now whatever makes seeking before `stop` quick, so that copies need not repeat it."""

    def take_over(self, earlier: Self) -> None:
        """Keep what was learnt of the same file when it was shorter."""

    def read(self, start: int, stop: int, expected: int, context: ReadContext) -> Samples:
        """Frames as stored, [stop - start, width], of a file that should hold `expected` frames."""
        try:
            frames = self._decode(start, stop, context)
        except Shrunk as error:
            raise self._cut_short(error.size, expected) from None
        if len(frames) < stop - start:
            raise self._cut_short(self.file.latest_size, expected).at(start + len(frames))
        return frames

    def _cut_short(self, size: int, expected: int) -> CutShort:
        needed = self._offset + CODECS[self.format].size(expected * self.width)
        return CutShort(
            f"{self.file.location} is cut short: it has {size} bytes, "
            f"but the header's {expected} frames need {needed}"
        )

    def _decode(self, start: int, stop: int, context: ReadContext) -> Samples:
        """Fewer frames only at the file's end."""
        codec = CODECS[self.format]
        group, skip = divmod(start * self.width, codec.group_samples)
        count = skip + (stop - start) * self.width
        data = self.file.read(self._offset + group * codec.group_bytes, codec.size(count), context.may_wait)
        frames = max(min(count, codec.capacity(len(data))) - skip, 0) // self.width
        if not frames:
            return np.empty((0, self.width), codec.dtype)
        samples = codec.decode(np.frombuffer(data, np.uint8), skip + frames * self.width)
        return samples[skip:].reshape(frames, self.width)


def packed_frames(size: int, signals: tuple[Signal, ...]) -> int:
    """The whole frames in that many bytes of an uncompressed file."""
    samples = CODECS[signals[0].format].capacity(max(size - signals[0].offset, 0))
    return samples // sum([signal.samples_per_frame for signal in signals])


def packed_size(frames: int, signals: tuple[Signal, ...]) -> int:
    """The fewest bytes of an uncompressed file that hold so many frames."""
    samples = frames * sum(signal.samples_per_frame for signal in signals)
    return signals[0].offset + CODECS[signals[0].format].size(samples)


def rewritable_in(signals: tuple[Signal, ...]) -> Rewritable:
    """While the file is being recorded."""
    codec = CODECS.get(signals[0].format)
    return Rewritable(tail=codec.group_bytes if codec and codec.group_samples > 1 else 0)


class DifferenceFile(SignalFile):
    """Format 8. A value is the sum of all differences before it, so sums are kept along the way."""

    def __init__(self, file: PinnedFile, signals: tuple[Signal, ...]) -> None:
        super().__init__(file, signals)
        self._columns = list(signal_columns([signal.samples_per_frame for signal in signals]))
        self._stride = max(_CHECKPOINT_SAMPLES // self.width, 1)
        # Threads may fill in the same entry at once, but always with the same value.
        self._checkpoints = {0: np.array([signal.initial for signal in signals], np.int64)}

    def prepare(self, stop: int) -> None:
        self._values_before(min(stop, self.frame_count()), ReadContext())

    def take_over(self, earlier: Self) -> None:
        self._checkpoints = earlier._checkpoints

    def _values_before(self, frame: int, context: ReadContext) -> NDArray[np.int64]:
        index = min(frame // self._stride, len(self._checkpoints) - 1)
        values, at = self._checkpoints[index], index * self._stride
        while at < frame:
            context.check_cancelled()
            steps = super()._decode(at, min(at + self._stride, frame), context)
            if not len(steps):
                break
            values = values + [steps[:, own].sum(dtype=np.int64) for own in self._columns]
            at += len(steps)
            if at % self._stride == 0:
                self._checkpoints[at // self._stride] = values
        return values

    def _decode(self, start: int, stop: int, context: ReadContext) -> Samples:
        context.before_slow_work()
        steps = super()._decode(start, stop, context)
        frames = np.empty(steps.shape, np.int32)
        if len(steps):
            for own, value in zip(self._columns, self._values_before(start, context), strict=True):
                frames[:, own] = (steps[:, own].cumsum(dtype=np.int64) + value).reshape(len(steps), -1)
        return frames


class FlacFile(SignalFile):
    """A FLAC stream with a channel for each signal. Its offset counts samples, not bytes."""

    def __init__(self, file: PinnedFile, signals: tuple[Signal, ...]) -> None:
        super().__init__(file, signals)
        widths = sorted({signal.samples_per_frame for signal in signals})
        if len(widths) > 1:
            raise BadRecord(
                f"{file.location} is FLAC, whose signals share one rate, but the header gives them "
                f"{' and '.join(map(str, widths))} samples a frame"
            )

    def frame_count(self) -> int:
        with self.file.open() as stream:
            samples = flac.flac_length(stream, self.file.location)
        return max(samples - self._offset, 0) // self.signals[0].samples_per_frame

    def holds_more_than(self, frames: int) -> bool:
        return self.frame_count() > frames

    def size_conflict(self, stated: int) -> str | None:
        """Only by the length that the stream declares: any other fault takes decoding to find."""
        try:
            with self.file.open() as stream:
                if not flac.declares_length(stream, self.file.location):
                    return None
            return super().size_conflict(stated)
        except (BadRecord, Truncated):
            return None

    def _cut_short(self, size: int, expected: int) -> CutShort:
        return CutShort(
            f"{self.file.location} is cut short: its {size} bytes do not hold the header's {expected} frames"
        )

    @property
    def cores(self) -> int:
        return min(system.processors(), _MOST_FLAC_CORES) if is_local(self.file.location) else 1

    def _decode(self, start: int, stop: int, context: ReadContext) -> Samples:
        context.before_slow_work()
        channels, each = len(self.signals), self.signals[0].samples_per_frame
        first, count = self._offset + start * each, (stop - start) * each
        parts = min(count * channels // _FLAC_SAMPLES_A_CORE, self.cores)
        rows = self._rows_in_threads(first, count, parts) if parts > 1 else self._rows(first, count)
        frames = len(rows) // each
        by_signal = rows[: frames * each].reshape(frames, each, channels).transpose(0, 2, 1)
        return np.ascontiguousarray(by_signal).reshape(frames, self.width)

    def _rows(self, first: int, count: int, out: Samples | None = None) -> Samples:
        with self.file.open() as stream:
            channels = len(self.signals)
            return flac.read_flac(stream, self.file.location, self.format, channels, first, count, out)

    def _rows_in_threads(self, first: int, count: int, parts: int) -> Samples:
        from wfdbd.records.in_threads import in_threads

        rows = flac.empty_rows(self.format, len(self.signals), count)
        spans = list(itertools.pairwise(count * part // parts for part in range(parts + 1)))
        reads = [
            functools.partial(self._rows, first + low, high - low, rows[low:high]) for low, high in spans
        ]
        with in_threads(reads) as results:
            for (low, high), filled in zip(spans, results, strict=True):
                if len(filled) < high - low:  # the stream ends here
                    return rows[: low + len(filled)]
        return rows


def open_signal_file(file: PinnedFile, signals: tuple[Signal, ...]) -> SignalFile:
    if signals[0].format in flac.FLAC_FORMATS:
        return FlacFile(file, signals)
    if signals[0].format == 8:
        return DifferenceFile(file, signals)
    return SignalFile(file, signals)
