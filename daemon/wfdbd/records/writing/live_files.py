"""The files of a live record, open for appending. Their methods raise OSError."""

import contextlib
import os
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.formats.codecs import CODECS, lowest_value
from wfdbd.records.encoding import differences
from wfdbd.records.writer import OutputFile
from wfdbd.records.writing.place import Place
from wfdbd.storage import durable
from wfdbd_protocol.errors import Stale


class OpenFile:
    def __init__(self, place: Place, name: str) -> None:
        self._place = place
        self._name = name
        self.descriptor = os.open(name, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=place.folder)

    def check_in_place(self, size: int) -> None:
        """What is written to a file that has been removed or replaced would be acknowledged, and lost."""
        with contextlib.suppress(FileNotFoundError):
            named = os.stat(self._name, dir_fd=self._place.folder, follow_symlinks=False)
            if os.path.samestat(named, os.fstat(self.descriptor)) and named.st_size == size:
                return
        path = self._place.path_of(self._name)
        raise Stale(f"{path} was changed or removed by another program while it was being recorded")

    def close(self) -> None:
        with contextlib.suppress(OSError):  # all that matters has been synced
            os.close(self.descriptor)


class End(NamedTuple):
    """Where a signal file ends. A group of samples that is only begun is written again with the next."""

    whole_bytes: int
    begun: Samples
    begun_bytes: bytes

    @property
    def size(self) -> int:
        return self.whole_bytes + len(self.begun_bytes)


class GrowingFile(OpenFile):
    """A signal file. The bits of the samples that it holds are never changed by an append."""

    def __init__(self, place: Place, output: OutputFile) -> None:
        super().__init__(place, output.name)
        self._output = output
        self._codec = CODECS[output.format]

    def end_after(self, frames: int) -> End:
        groups, rest = divmod(frames * self._output.width, self._codec.group_samples)
        position = self._output.signals[0].offset + groups * self._codec.group_bytes
        data = os.pread(self.descriptor, self._codec.size(rest), position) if rest else b""
        return self._end_with(position, self._codec.decode(np.frombuffer(data, np.uint8), rest))

    def _end_with(self, whole_bytes: int, begun: Samples) -> End:
        if not len(begun):
            return End(whole_bytes, begun, b"")
        padded = begun
        if len(begun) == 2:  # which take the bytes of three. Whoever goes by the size must find a gap there
            padded = np.append(begun, lowest_value(self._output.format))
        return End(whole_bytes, begun.copy(), self._codec.encode(padded).tobytes())

    def write(self, end: End, frames: Samples, before: Samples) -> End:
        """`before` is the frame before these; for the first of all, that frame itself."""
        own = frames[:, self._output.columns]
        if self._output.format == 8:
            own, _ = differences(own, self._output.widths, before[self._output.columns])
        samples = np.concatenate((end.begun, own.reshape(-1))) if len(end.begun) else own.reshape(-1)
        whole = len(samples) - len(samples) % self._codec.group_samples
        data = self._codec.encode(samples[:whole]).tobytes() if whole else b""
        after = self._end_with(end.whole_bytes + len(data), samples[whole:])
        durable.write_at(self.descriptor, data + after.begun_bytes, end.whole_bytes)
        return after

    def cut_to(self, end: End) -> None:
        """A file that is right already is not touched, since readers would take that for a change."""
        if os.fstat(self.descriptor).st_size != end.size:
            os.ftruncate(self.descriptor, end.size)
        if os.pread(self.descriptor, len(end.begun_bytes), end.whole_bytes) != end.begun_bytes:
            durable.write_at(self.descriptor, end.begun_bytes, end.whole_bytes)
