"""The bytes by which a file is known again: all of a short one, and blocks from end to end of a long one."""

import zlib
from typing import NamedTuple

from wfdbd.storage.store import Bytes, Store

COMPARED_WHOLE = 256 << 10
_PROBES, _PROBE_BYTES = 10, 4096  # few, since each is a seek on a disk and a request on a mounted bucket


class Stripe(NamedTuple):
    """`size` bytes from `start`, and as many again after every `period`, unless that is 0."""

    start: int
    size: int
    period: int = 0

    def blank(self, data: bytearray, offset: int) -> None:
        """Set its bytes to zero in `data`, which lies at that offset in the file."""
        end = offset + len(data)
        starts = range(self.start, self.start + 1)
        if self.period:
            passed = max(offset - self.start, 0) // self.period
            starts = range(self.start + passed * self.period, end, self.period)
        for start in starts:
            low, high = max(start, offset), min(start + self.size, end)
            if low < high:
                data[low - offset : high - offset] = bytes(high - low)


class Rewritable(NamedTuple):
    """The bytes that a recorder may write again without making it another file."""

    stripes: tuple[Stripe, ...] = ()
    tail: int = 0  # the last bytes, where a group of samples may yet be filled


NOTHING = Rewritable()


class Probes(NamedTuple):
    size: int  # of the part of the file that they stand for
    blocks: list[tuple[int, Bytes]]  # each after its offset

    @classmethod
    def take(cls, store: Store, location: str, size: int) -> "Probes":
        """Of the file's first `size` bytes."""
        if size <= COMPARED_WHOLE:
            return cls(size, [(0, store.read(location, 0, size)[0])])
        blocks: list[tuple[int, Bytes]] = []
        with store.open(location) as file:
            for probe in range(_PROBES):
                offset = (size - _PROBE_BYTES) * probe // (_PROBES - 1)
                file.seek(offset)
                blocks.append((offset, file.read(_PROBE_BYTES)))
        return cls(size, blocks)

    def digest(self, rewritable: Rewritable = NOTHING) -> int:
        digest = 0
        for offset, data in self.blocks:
            settled: Bytes | bytearray = memoryview(data)[: max(self.size - rewritable.tail - offset, 0)]
            if rewritable.stripes:
                settled = bytearray(settled)
                for stripe in rewritable.stripes:
                    stripe.blank(settled, offset)
            digest = zlib.crc32(settled, digest)
        return digest
