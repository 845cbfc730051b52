"""Reading any span of one signal file. The file is open only while it is read."""

import os

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats import flac
from wfdbd.formats.codecs import CODECS
from wfdbd.formats.model import Signal
from wfdbd.records.reading import CutShort, Reading, WouldWait
from wfdbd.storage.access import Access, Fingerprint
from wfdbd.storage.os_errors import doing, translate
from wfdbd_protocol.errors import NotFound, Stale

_CHECKPOINT_SAMPLES = 1 << 17


def changed(path: str) -> Stale:
    return Stale(f"{path} was changed or replaced while the record was open; open the record again")


class SignalFile:
    """A file of packed samples, in which any frame's place can be calculated."""

    def __init__(self, path: str, signals: tuple[Signal, ...], access: Access) -> None:
        self.path = path
        self.signals = signals
        self.format = signals[0].format
        self.width = sum(signal.samples_per_frame for signal in signals)
        self._offset = signals[0].offset
        self._access = access
        self._can_skip_waiting: bool | None = None
        self._should_probe = False  # only once someone has wanted to know
        descriptor, self.fingerprint = access.open(path)
        os.close(descriptor)

    def frame_count(self) -> int:
        """The whole frames that the file held when the record was opened."""
        return CODECS[self.format].capacity(max(self.fingerprint.size - self._offset, 0)) // self.width

    def prepare(self, stop: int) -> None:
        """Do now whatever makes seeking before `stop` quick, so that copies need not repeat it."""

    def read(self, start: int, stop: int, expected: int, reading: Reading) -> Samples:
        """Frames as stored, [stop - start, width], of a file that should hold `expected` frames."""
        if not reading.wait and not self._can_skip_waiting:
            self._should_probe = self._can_skip_waiting is None
            raise WouldWait
        try:
            descriptor, now = self._access.open(self.path)
        except NotFound:
            raise changed(self.path) from None
        try:
            self._check_unchanged(now, expected)
            frames = self._decode(descriptor, start, stop, reading)
        except OSError as error:
            raise translate(error, f"read {self.path}") from error
        finally:
            os.close(descriptor)
        if len(frames) < stop - start:
            raise self._cut_short(now.size, expected).at(start + len(frames))
        return frames

    def _check_unchanged(self, now: Fingerprint, expected: int) -> None:
        then = self.fingerprint
        if now == then or (now.inode == then.inode and now.size > then.size):  # still being recorded
            return
        if now.inode == then.inode and now.size < then.size:
            raise self._cut_short(now.size, expected)
        raise changed(self.path)

    def _cut_short(self, size: int, expected: int) -> CutShort:
        needed = self._offset + CODECS[self.format].size(expected * self.width)
        return CutShort(
            f"{self.path} is cut short: it has {size} bytes, but the header's {expected} frames need {needed}"
        )

    def _decode(self, descriptor: int, start: int, stop: int, reading: Reading) -> Samples:
        codec = CODECS[self.format]
        group, skip = divmod(start * self.width, codec.group_samples)
        count = skip + (stop - start) * self.width
        position = self._offset + group * codec.group_bytes
        data = self._bytes(descriptor, position, codec.size(count), reading.wait)
        frames = max(min(count, codec.capacity(len(data))) - skip, 0) // self.width
        if not frames:
            return np.empty((0, self.width), codec.dtype)
        return codec.decode(data, skip + frames * self.width)[skip:].reshape(frames, self.width)

    def _bytes(self, descriptor: int, position: int, size: int, wait: bool) -> NDArray[np.uint8]:
        data = np.empty(size if position + size < 1 << 63 else 0, np.uint8)
        if not len(data):
            return data
        if not wait:
            if _read_cached(descriptor, data, position) != size:
                raise WouldWait
            return data
        got = 0
        while got < size and (more := os.preadv(descriptor, [data[got:].data], position + got)):
            got += more
        if self._should_probe and got:  # network file systems cannot promise not to wait
            self._should_probe = False
            self._can_skip_waiting = _read_cached(descriptor, np.empty(1, np.uint8), position) == 1
        return data[:got]


def _read_cached(descriptor: int, into: NDArray[np.uint8], position: int) -> int:
    """Read only what the page cache holds."""
    try:
        return os.preadv(descriptor, [into.data], position, os.RWF_NOWAIT)
    except OSError:
        return 0


class DifferenceFile(SignalFile):
    """Format 8. A value is the sum of all differences before it, so sums are kept along the way."""

    def __init__(self, path: str, signals: tuple[Signal, ...], access: Access) -> None:
        super().__init__(path, signals, access)
        self._columns = list(signal_columns([signal.samples_per_frame for signal in signals]))
        self._stride = max(_CHECKPOINT_SAMPLES // self.width, 1)
        # Threads may fill in the same entry at once, but always with the same value.
        self._checkpoints = {0: np.array([signal.initial for signal in signals], np.int64)}

    def prepare(self, stop: int) -> None:
        descriptor, _ = self._access.open(self.path)
        with doing(f"read {self.path}"), open(descriptor, "rb", buffering=0):
            self._values_before(descriptor, min(stop, self.frame_count()), Reading())

    def _values_before(self, descriptor: int, frame: int, reading: Reading) -> NDArray[np.int64]:
        index = min(frame // self._stride, len(self._checkpoints) - 1)
        values, at = self._checkpoints[index], index * self._stride
        while at < frame:
            steps = super()._decode(descriptor, at, min(at + self._stride, frame), reading)
            if not len(steps):
                break
            values = values + [steps[:, own].sum(dtype=np.int64) for own in self._columns]
            at += len(steps)
            if at % self._stride == 0:
                self._checkpoints[at // self._stride] = values
        return values

    def _decode(self, descriptor: int, start: int, stop: int, reading: Reading) -> Samples:
        reading.must_be_able_to_wait()
        steps = super()._decode(descriptor, start, stop, reading)
        frames = np.empty(steps.shape, np.int32)
        if len(steps):
            for own, value in zip(
                self._columns, self._values_before(descriptor, start, reading), strict=True
            ):
                frames[:, own] = (steps[:, own].cumsum(dtype=np.int64) + value).reshape(len(steps), -1)
        return frames


class FlacFile(SignalFile):
    """A FLAC stream with a channel for each signal. Its offset counts samples, not bytes."""

    def frame_count(self) -> int:
        descriptor, _ = self._access.open(self.path)
        with doing(f"read {self.path}"), open(descriptor, "rb", buffering=0) as file:
            samples = flac.flac_length(file, self.path)
        return max(samples - self._offset, 0) // self.signals[0].samples_per_frame

    def _cut_short(self, size: int, expected: int) -> CutShort:
        return CutShort(
            f"{self.path} is cut short: its {size} bytes do not hold the header's {expected} frames"
        )

    def _decode(self, descriptor: int, start: int, stop: int, reading: Reading) -> Samples:
        channels, each = len(self.signals), self.signals[0].samples_per_frame
        with open(descriptor, "rb", buffering=0, closefd=False) as file:
            first, count = self._offset + start * each, (stop - start) * each
            rows = flac.read_flac(file, self.path, self.format, channels, first, count)
        frames = len(rows) // each
        by_signal = rows[: frames * each].reshape(frames, each, channels).transpose(0, 2, 1)
        return np.ascontiguousarray(by_signal).reshape(frames, self.width)


def open_signal_file(path: str, signals: tuple[Signal, ...], access: Access) -> SignalFile:
    fmt = signals[0].format
    kind = FlacFile if fmt in flac.FLAC_FORMATS else DifferenceFile if fmt == 8 else SignalFile
    return kind(path, signals, access)
