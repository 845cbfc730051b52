"""An append-only file of checksummed entries, which survives a crash at any moment.

After the magic line, each entry is its length (8 bytes, little-endian), the CRC-32 of that length,
the CRC-32 of its payload, and the payload, in MessagePack.
"""

import contextlib
import fcntl
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import msgpack

from wfdbd.storage.durable import sync_directory, write_at
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRecord, Busy, IoFailure

VERSION = 1
_MAGIC = b"wfdbd journal %04d\n"
_START = _MAGIC % VERSION
_FRAME = struct.Struct("<QII")


class Journal:
    """Locked while it is open, against other processes too."""

    def __init__(self, path: str, subject: str) -> None:
        """Opens the journal at `path`, or starts an empty one. `subject` is what it is for."""
        self.path = path
        self.torn_bytes = 0
        self._subject = subject
        self._broken = False
        self._end = 0
        with doing(f"open the journal {path}"):
            self._descriptor = self._lock()

    def _lock(self) -> int:
        while True:
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_CLOEXEC, 0o600)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise Busy(f"{self._subject} is being written by another session or process") from None
            if os.fstat(descriptor).st_nlink:  # else its last holder has just finished with it
                return descriptor
            os.close(descriptor)

    def entries(self) -> Iterator[Any]:
        """Every whole entry. Read them all before appending: that finds where the next one goes."""
        with doing(f"read the journal {self.path}"):
            size = os.fstat(self._descriptor).st_size
            position = self._check_start()
            while position and (payload := self._payload_at(position, size)) is not None:
                position += _FRAME.size + len(payload)
                yield msgpack.unpackb(payload, strict_map_key=False, unicode_errors="surrogateescape")
            self._end, self.torn_bytes = position, size - position

    def _check_start(self) -> int:
        start = os.pread(self._descriptor, len(_START), 0)
        if start == _START:
            return len(_START)
        if _START.startswith(start.rstrip(b"\0")):  # it was never synced, so it acknowledged nothing
            return 0
        raise BadRecord(
            f"{self.path} is not a version {VERSION} journal (it starts {start!r}); upgrade wfdbd"
        )

    def _payload_at(self, position: int, size: int) -> bytes | None:
        frame = os.pread(self._descriptor, _FRAME.size, position)
        if len(frame) < _FRAME.size:
            return None
        length, length_check, payload_check = _FRAME.unpack(frame)
        if zlib.crc32(frame[:8]) != length_check or position + _FRAME.size + length > size:
            return None
        payload = os.pread(self._descriptor, length, position + _FRAME.size)
        return payload if zlib.crc32(payload) == payload_check else None

    def restart(self) -> None:
        """Forget every entry. The next append cuts them off."""
        self._end, self.torn_bytes = 0, self._end + self.torn_bytes

    def append(self, entries: Sequence[Any]) -> None:
        """All of them are on disk when this returns, and none counts if it raises."""
        if self._broken:
            raise IoFailure(f"an earlier write to {self.path} could not be undone; close and resume")
        data = b"".join([b"" if self._end else _START, *map(_framed, entries)])
        with doing(f"write the journal of {self._subject}"):
            try:
                if self.torn_bytes:
                    self._drop_tail()
                write_at(self._descriptor, data, self._end)
                os.fsync(self._descriptor)
                if not self._end:
                    sync_directory(os.path.dirname(self.path))
            except OSError:
                self._take_back()
                raise
        self._end += len(data)

    def _drop_tail(self) -> None:
        os.ftruncate(self._descriptor, self._end)
        os.fsync(self._descriptor)
        self.torn_bytes = 0

    def _take_back(self) -> None:
        try:
            self._drop_tail()
        except OSError:
            self._broken = True

    def keep_damaged_copy(self) -> str:
        """Save the whole file under another name, before an append cuts off its unreadable tail."""
        copy = f"{self.path}.damaged"
        with doing(f"write {copy}"), open(copy, "wb") as file:
            position = 0
            while data := os.pread(self._descriptor, 1 << 20, position):
                position += file.write(data)
        return copy

    def close(self) -> None:
        os.close(self._descriptor)

    def delete(self) -> None:
        try:
            with doing(f"remove the journal {self.path}"):
                os.unlink(self.path)
            with contextlib.suppress(OSError):  # if it comes back, finishing it again changes nothing
                sync_directory(os.path.dirname(self.path))
        finally:
            self.close()


def _framed(entry: Any) -> bytes:
    payload = msgpack.packb(entry, unicode_errors="surrogateescape")
    length = len(payload).to_bytes(8, "little")
    framed: bytes = _FRAME.pack(len(payload), zlib.crc32(length), zlib.crc32(payload)) + payload
    return framed
