"""The data records of an EDF file: their samples, their annotation lists and their times."""

from collections.abc import Iterator

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.formats.codecs import CODECS
from wfdbd.formats.edf import EdfHeader
from wfdbd.formats.edf_lists import Lists, parse_lists
from wfdbd.formats.edf_timeline import Shape, Timeline, continuous, find_timeline
from wfdbd.records.context import ReadContext
from wfdbd.storage.pinned import PinnedFile, changed
from wfdbd.storage.store import Bytes

_BLOCK_BYTES = 2 << 20
_CHEAP_BYTES = 64 << 10  # on a remote store, so many cost about as much as the request itself
_ANNOTATIONS_ALONE = 0.001  # seconds a frame, in a file with no signal to give it a rate


class EdfFile:
    def __init__(self, file: PinnedFile, edf: EdfHeader) -> None:
        self.file = file
        self.edf = edf
        self.warnings: list[str] = []
        self.records = self._count_records()
        self._block = max(_BLOCK_BYTES // max(edf.record_bytes, 1), 1)

    def _count_records(self) -> int:
        """A recorder that is cut off leaves a wrong count. But an uneven rest may be a device's own data."""
        stated, location = self.edf.stated_records, self.file.location
        if not self.edf.record_bytes:
            return 0
        held, spare = divmod(self.file.size - self.edf.size, self.edf.record_bytes)
        records = min(stated, held) if stated and spare else held
        holds = f"the file holds {held}" + (f" and {spare} bytes more" if spare else "")
        if stated is not None and (stated != held or spare):
            self.warnings.append(
                f"{location}: the header counts {stated} data records, but {holds}; {records} are read"
            )
        elif spare:
            self.warnings.append(
                f"{location}: the header counts no data records, and {holds}, which are not read"
            )
        return records

    def _bytes(self, start: int, size: int, may_wait: bool = True) -> Bytes:
        data = self.file.read(self.edf.size + start, size, may_wait)
        if len(data) < size:
            raise changed(self.file.location)
        return data

    def samples(self, start: int, stop: int, context: ReadContext) -> Iterator[Samples]:
        """Whole data records, as [records, samples], in blocks."""
        codec, width, size = CODECS[self.edf.format], self.edf.width, self.edf.record_bytes
        for first in range(start, stop, self._block):
            if first > start:
                context.before_slow_work()
            count = min(self._block, stop - first)
            data = self._bytes(first * size, count * size, context.may_wait)
            yield codec.decode(np.frombuffer(data, np.uint8), count * width).reshape(count, width)

    def lists(self, start: int, stop: int, channels: int | None = None) -> Iterator[list[Lists]]:
        """For each data record, what each of its first annotation `channels` holds."""
        size, each = self.edf.record_bytes, self.edf.format // 8
        spans = [(own.start * each, own.stop * each) for own in self.edf.annotation_columns[:channels]]
        skipped, end = spans[0][0], spans[-1][1]
        block = 1 if size - (end - skipped) > _CHEAP_BYTES else self._block  # 1 skips the samples between
        for first in range(start, stop, block):
            count = min(block, stop - first)
            data = bytes(self._bytes(first * size + skipped, (count - 1) * size + end - skipped))
            for origin in range(-skipped, count * size - skipped, size):
                yield [
                    parse_lists(data[origin + low : origin + high], keeps_time=low == skipped)
                    for low, high in spans
                ]

    def _starts(self, start: int, stop: int) -> list[float | None]:
        return [first.start for (first,) in self.lists(start, stop, channels=1)]

    def timeline(self) -> Timeline:
        edf = self.edf
        keeps_time = bool(edf.annotation_columns and self.records)
        if not edf.signal_columns:
            # Such a file's first data record may begin at its first event, which is not the file's start.
            start = (self._starts(0, 1)[0] or 0.0) if keeps_time else 0.0
            return continuous(0, _ANNOTATIONS_ALONE, start if 0 < start < 1 else 0.0)
        if not keeps_time:
            return continuous(self.records, edf.duration or 1.0)
        widths = [signal.samples_per_frame for signal in edf.header.signals]
        together = _CHEAP_BYTES // edf.record_bytes
        shape = Shape(self.file.location, self.records, edf.duration, widths, edf.is_discontinuous, together)
        return find_timeline(shape, self._starts)
