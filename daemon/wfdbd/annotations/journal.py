"""An append-only file of checksummed entries, which survives a crash at any moment.

After the magic line, each entry is its length (8 bytes, little-endian), the CRC-32 of that length,
the CRC-32 of its payload, and the payload, in MessagePack. So an entry can be recognised wherever it
lies, and damage costs only the entries that it touches. The versions differ in their entries alone.
"""

import contextlib
import functools
import os
import re
import secrets
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from wfdbd import system
from wfdbd.locks import FileLock
from wfdbd.storage.durable import NO_SYNC_WARNING, sync_directory, write_at
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRecord, Busy

VERSION = 2
_MAGIC = b"wfdbd journal %04d\n"
_START = _MAGIC % VERSION
_FRAME = struct.Struct("<QII")
_LENGTH_BYTES = 8
_SEARCH_BYTES = 1 << 18


class _Frame(NamedTuple):
    start: int  # of the payload
    end: int
    check: int


class Journal:
    """Locked while it is open, against other processes and hosts too."""

    def __init__(self, path: str, subject: str, wait: float = 0) -> None:
        """Opens the journal at `path`, or starts an empty one. `subject` is what it is for."""
        self.path = path
        self.damaged_bytes = 0  # that are no entry, and stay where they are
        self.torn_bytes = 0  # of an entry in which the file ends; the next append cuts them off
        self._subject = subject
        self._end: int | None = None  # known once the entries have been read
        self._has_tail = False
        self._has_current_magic = False
        with doing(f"open the journal {path}"):
            lock = FileLock.acquire(path, wait=wait)
        if lock is None:
            raise Busy(
                f"{subject} is being written by another process; "
                "wait for that to close it, or write another annotator"
            )
        self._lock = lock
        self.warnings = list(lock.warnings)  # about the file system

    def entries(self) -> Iterator[Any]:
        """Every sound entry. Read them all, or `restart`, before appending."""
        with doing(f"read the journal {self.path}"):
            size = os.fstat(self._lock.descriptor).st_size if self._end is None else self._end
            position, damaged = self._read_magic(size)
            while position and size - position >= _FRAME.size:
                frame = self._frame_at(position)
                if frame and frame.end > size:
                    break
                if frame and (payload := self._payload_of(frame)) is not None:
                    position = frame.end
                    yield msgpack.unpackb(payload, strict_map_key=False, unicode_errors="surrogateescape")
                else:
                    following = self._after_damage(position, frame, size)
                    damaged += following - position
                    position = following
        self.damaged_bytes = damaged
        if self._end is None:
            self._end, self.torn_bytes, self._has_tail = position, size - position, size > position

    def _read(self, position: int, size: int) -> bytearray:
        data = bytearray(size)
        filled = system.read_into(self._lock.descriptor, memoryview(data), position)
        return data if filled == size else data[:filled]

    def _read_magic(self, size: int) -> tuple[int, int]:
        """Where the entries start, which is 0 if none was ever written, and how many bytes are damaged."""
        start = self._read(0, min(size, len(_START)))
        self._has_current_magic = start == _START
        if size < len(_START):
            return 0, 0
        magic = re.fullmatch(rb"wfdbd journal (\d{4})\n", start)
        version = int(magic[1]) if magic else 0
        if version > VERSION:
            raise BadRecord(
                f"{self.path} says that it is a version {version} journal, and this wfdbd reads up to "
                f"version {VERSION}; upgrade wfdbd, or move the journal away"
            )
        return len(_START), 0 if version else len(_START)

    def _frame_at(self, position: int) -> _Frame | None:
        data = self._read(position, _FRAME.size)
        if len(data) < _FRAME.size:
            return None
        length, length_check, payload_check = _FRAME.unpack(data)
        if not length or zlib.crc32(data[:_LENGTH_BYTES]) != length_check:
            return None
        return _Frame(position + _FRAME.size, position + _FRAME.size + length, payload_check)

    def _payload_of(self, frame: _Frame) -> bytearray | None:
        payload = self._read(frame.start, frame.end - frame.start)
        return payload if zlib.crc32(payload) == frame.check else None

    def _after_damage(self, position: int, damaged: _Frame | None, size: int) -> int:
        """Where the next entry starts, or else the file ends."""
        if damaged and (damaged.end == size or self._frame_at(damaged.end)):
            return damaged.end
        for start in range(position + 1, size, _SEARCH_BYTES):
            for offset in _checked_lengths(self._read(start, _SEARCH_BYTES + _FRAME.size - 1)):
                frame = self._frame_at(start + offset)
                if frame and frame.end <= size and self._payload_of(frame) is not None:
                    return start + offset
        return size

    def restart(self) -> None:
        """Forget every entry. The next append cuts them off."""
        self._has_tail = self._has_tail or self._end != 0
        self._end, self.damaged_bytes, self.torn_bytes = 0, 0, 0
        self._has_current_magic = False

    def append(self, entries: Iterable[Any]) -> None:
        """All of them are on disk when this returns. If it raises, they are taken back if the disk allows."""
        assert self._end is not None
        self.check_held()
        with doing(f"write the journal of {self._subject}"):
            try:
                self._end = self._write(entries, self._end)
            except BaseException:
                self._has_tail = True
                with contextlib.suppress(OSError):  # the next append will try again
                    self._cut_tail(self._end)
                raise
        self._has_current_magic = True

    def _write(self, entries: Iterable[Any], end: int) -> int:
        descriptor = self._lock.descriptor
        if self._has_tail:
            self._cut_tail(end)
        if not self._has_current_magic:
            write_at(descriptor, _START, 0)
        position = end or len(_START)
        for entry in entries:
            data = _framed(entry)
            write_at(descriptor, data, position)
            position += len(data)
        self._note_sync(system.sync(descriptor))
        if not end:
            self._note_sync(sync_directory(os.path.dirname(self.path)))
        return position

    def _note_sync(self, was_possible: bool) -> None:
        if not was_possible and NO_SYNC_WARNING not in self.warnings:
            self.warnings.append(NO_SYNC_WARNING)

    def _cut_tail(self, end: int) -> None:
        os.ftruncate(self._lock.descriptor, end)
        system.sync(self._lock.descriptor)
        self._has_tail, self.torn_bytes = False, 0

    def check_held(self) -> None:
        if not self._lock.is_held():
            raise Busy(f"this process stalled for so long that it lost its hold on {self._subject}")

    def close(self) -> None:
        self._lock.release()

    def delete(self) -> None:
        """Remove and close it. It is closed even if this fails."""
        with self._leaving("remove"):
            try:
                os.unlink(self.path)
            except OSError:  # an empty journal is as good as none
                self._cut_tail(0)

    def set_aside(self) -> str:
        """As `delete`, but it is kept under the name that this returns."""
        kept = f"{self.path}.damaged-{secrets.token_hex(4)}"
        with self._leaving("rename"):
            os.rename(self.path, kept)
        return kept

    @contextlib.contextmanager
    def _leaving(self, action: str) -> Iterator[None]:
        try:
            self.check_held()
            with doing(f"{action} the journal {self.path}"):
                yield
            with contextlib.suppress(OSError):  # if it comes back, it is only listed as unfinished again
                sync_directory(os.path.dirname(self.path))
        finally:
            self.close()


def _framed(entry: Any) -> bytes:
    payload = msgpack.packb(entry, unicode_errors="surrogateescape")
    length = len(payload).to_bytes(_LENGTH_BYTES, "little")
    framed: bytes = _FRAME.pack(len(payload), zlib.crc32(length), zlib.crc32(payload)) + payload
    return framed


def _checked_lengths(data: bytearray) -> list[int]:
    """The offsets at which eight bytes are followed by their CRC-32."""
    count = len(data) - _FRAME.size + 1
    if count <= 0:
        return []
    values = np.frombuffer(data, np.uint8)
    checks = np.full(count, zlib.crc32(bytes(_LENGTH_BYTES)), np.uint32)
    for place, table in enumerate(_crc_changes()):
        checks ^= table[values[place : place + count]]
    stored = np.ndarray(count, "<u4", data, _LENGTH_BYTES, strides=(1,))
    offsets: list[int] = np.flatnonzero(checks == stored).tolist()
    return offsets


@functools.cache
def _crc_changes() -> NDArray[np.uint32]:
    """A CRC is linear: what each value at each place of a length does to that of zero."""
    changed = [
        [zlib.crc32((value << 8 * place).to_bytes(_LENGTH_BYTES, "little")) for value in range(256)]
        for place in range(_LENGTH_BYTES)
    ]
    return np.array(changed, np.uint32) ^ np.uint32(zlib.crc32(bytes(_LENGTH_BYTES)))
