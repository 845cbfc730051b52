"""Staged files that one process writes, once and in order, and that anyone can check afterwards."""

import contextlib
import os
import secrets
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from wfdbd import system
from wfdbd.storage.durable import write_at
from wfdbd.storage.publishing import Staging
from wfdbd.storage.waiting import check_cancelled
from wfdbd_protocol.errors import IoFailure

_READ_BYTES = 512 << 10  # stays in the processor's cache between reading and using it
_NAME_KEPT = 50  # characters; with four bytes for each, a staged name still fits


class Digest(NamedTuple):
    """Of consecutive bytes, taken while they were still in memory."""

    size: int = 0
    crc: int = 0

    def extended(self, data: bytes | memoryview) -> "Digest":
        return Digest(self.size + memoryview(data).nbytes, zlib.crc32(data, self.crc))


class StagedFile(NamedTuple):
    name: str
    digests: tuple[Digest, ...]  # from its start to its end


def as_one(shares: Sequence[StagedFile]) -> StagedFile:
    """The file that these were moved into, in order."""
    (name,) = {share.name for share in shares}
    return StagedFile(name, tuple(digest for share in shares for digest in share.digests))


def unique_name(name: str) -> str:
    """A task that was given up for lost may still be writing, so its successor never uses the same file."""
    return f"{name[:_NAME_KEPT]} {secrets.token_hex(4)}"


class Appender:
    """A new staged file, while it is open. Its methods raise OSError, which `appending` translates."""

    def __init__(self, staging: Staging, name: str, descriptor: int) -> None:
        self.name = name
        self._staging = staging
        self._descriptor = descriptor
        self.size = 0
        self._digests: list[Digest] = []

    @property
    def staged(self) -> StagedFile:
        return StagedFile(self.name, tuple(self._digests))

    def append(self, data: bytes | memoryview) -> None:
        self._write(data)
        last = self._digests.pop() if self._digests else Digest()
        self._digests.append(last.extended(data))

    def move_in(self, other: StagedFile) -> None:
        """Append another staged file and remove it. Its digests come along, so any damage still shows."""
        start = self.size
        for data in read_back(self._staging, other.name):
            self._write(data)
        self._digests += other.digests
        self._staging.remove(other.name)
        system.start_writing_back(self._descriptor, start)  # so that the last sync is short

    def _write(self, data: bytes | memoryview) -> None:
        write_at(self._descriptor, data, self.size)
        self.size += memoryview(data).nbytes


@contextlib.contextmanager
def appending(staging: Staging, name: str) -> Iterator[Appender]:
    with staging.create(name) as file:
        yield Appender(staging, name, file.fileno())


def stage(staging: Staging, name: str, chunks: Iterable[bytes | memoryview]) -> StagedFile:
    """Write a whole file under a staged name of its own."""
    with appending(staging, unique_name(name)) as file:
        for data in chunks:
            file.append(data)
    return file.staged


def read_back(staging: Staging, name: str, size: int = _READ_BYTES) -> Iterator[memoryview]:
    """`size` bytes at a time, in a buffer that the next ones overwrite."""
    with staging.reopen(name) as file:
        buffer, position = memoryview(bytearray(min(size, os.fstat(file.fileno()).st_size))), 0
        while count := system.read_into(file.fileno(), buffer, position):
            check_cancelled()
            yield buffer[:count]
            position += count


def load(staging: Staging, file: StagedFile) -> bytes:
    """All of a small file that was written at one go. Raises IoFailure unless it is as it was."""
    data = b"".join(map(bytes, read_back(staging, file.name, file.digests[0].size + 1)))
    if (Digest().extended(data),) != file.digests:
        raise _damaged(staging, file)
    return data


def check(staging: Staging, file: StagedFile) -> None:
    """Raise IoFailure unless the file holds exactly what was written."""
    with staging.reopen(file.name) as opened:
        size = os.fstat(opened.fileno()).st_size
        if size != sum(digest.size for digest in file.digests):
            raise _damaged(staging, file)
        buffer, position = memoryview(bytearray(min(size, _READ_BYTES))), 0
        for expected in file.digests:
            found = Digest()
            while count := system.read_into(opened.fileno(), buffer[: expected.size - found.size], position):
                check_cancelled()
                found = found.extended(buffer[:count])
                position += count
            if found != expected:
                raise _damaged(staging, file)


def settle(staging: Staging, file: StagedFile) -> None:
    """Make a file fit to publish: synced, and then found right."""
    staging.settle(file.name)
    check(staging, file)


def _damaged(staging: Staging, file: StagedFile) -> IoFailure:
    return IoFailure(
        f"{file.name.partition(' ')[0]} did not read back as it was written in {staging.directory}, so "
        "nothing was put in place: the file system lost data, or another program changed it"
    )
