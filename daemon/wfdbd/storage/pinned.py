"""A file held to the version at which it was first seen.

A new version need not be another file: a recorder appends, and some file systems renumber their files.
Nor does any version prove mere growth, since copying over a file keeps its inode. So the bytes decide.
A short file's are all compared with what they were; of a long file, blocks from end to end.
"""

import contextlib
import zlib
from collections.abc import Hashable, Iterator
from typing import BinaryIO, NamedTuple

from wfdbd.storage.store import Bytes, Store, Version, WouldWait
from wfdbd.storage.stores import check_size
from wfdbd_protocol.errors import NotFound, Stale, Truncated

_COMPARED_WHOLE = 256 << 10
_PROBES, _PROBE_BYTES = 10, 4096  # few, since each is a seek on a disk and a request on a mounted bucket
_HEAD_BYTES = 16


def changed(location: str) -> Stale:
    return Stale(f"{location} was changed or replaced while the record was open; open the record again")


class Shrunk(Truncated):
    """The file has lost its end."""

    def __init__(self, message: str, size: int = 0) -> None:
        super().__init__(message)
        self.size = size


class Fingerprint(NamedTuple):
    """A file's version and contents, in plain values that hold in any process and on any host."""

    size: int
    tag: int | str
    digest: int = 0
    head: bytes = b""


class PinnedFile:
    """Every byte that it gives belongs to the pinned file, or was appended to it. Threads may share it."""

    def __init__(self, store: Store, location: str, fingerprint: Fingerprint, may_grow: bool) -> None:
        self.location = location
        self.fingerprint = fingerprint
        self._store = store
        self._may_grow = may_grow
        self._latest = fingerprint  # covers what has been appended since
        self._confirmed = Version(fingerprint.size, fingerprint.tag)  # the last that needed no comparing

    @classmethod
    def pin(cls, store: Store, location: str, may_grow: bool = False) -> "PinnedFile":
        if store.has_exact_versions:
            version = store.version(location)
            return cls(store, location, Fingerprint(version.size, version.tag), may_grow)._as_of(version)
        data, version = store.read(location, 0, _COMPARED_WHOLE)
        if len(data) == version.size:
            fingerprint = _of_contents(data, version)
        else:
            fingerprint = _probed(store, location, version.size, version.tag)
        return cls(store, location, fingerprint, may_grow)._as_of(version)

    @classmethod
    def load(cls, store: Store, location: str, limit: int) -> tuple["PinnedFile", bytes]:
        """Pin a file of at most `limit` bytes, and give them all. A short one takes a single read."""
        data, version = store.read(location, 0, min(limit, _COMPARED_WHOLE))
        check_size(location, version.size, limit)
        if len(data) == version.size:
            return cls(store, location, _of_contents(data, version), False)._as_of(version), bytes(data)
        file = cls.pin(store, location)
        return file, file.read_all(limit)

    def _as_of(self, version: Version) -> "PinnedFile":
        self._confirmed = version
        return self

    @property
    def size(self) -> int:
        """As pinned."""
        return self.fingerprint.size

    @property
    def latest_size(self) -> int:
        return self._latest.size

    @property
    def has_new_tag(self) -> bool:
        """Whether it has been seen to be written since it was pinned, if only with the same bytes."""
        return self._latest.tag != self.fingerprint.tag

    @property
    def is_compared_whole(self) -> bool:
        return self.size <= _COMPARED_WHOLE

    @property
    def volume(self) -> Hashable:
        """The same for files that would stall together."""
        return self._confirmed.volume or self.location.partition(":")[0]

    def read(self, start: int, size: int, may_wait: bool = True) -> Bytes:
        """Fewer bytes only at the file's end. Raises Stale, Shrunk, or WouldWait."""
        if not may_wait and not self._store.never_stalls(self._confirmed):
            raise WouldWait
        read = self._store.read if may_wait else self._store.read_cached
        try:
            data, version = read(self.location, start, size)
        except NotFound:
            raise changed(self.location) from None
        if version != self._confirmed:
            self._confirm(version, may_wait)
        return data

    def read_all(self, limit: int) -> bytes:
        check_size(self.location, self.size, limit)
        return bytes(self.read(0, self.size))

    @contextlib.contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """A seekable file. If it has been replaced, that error takes the place of what the block did."""
        try:
            with self._store.open(self.location) as file:
                yield file
        finally:
            self.check()

    def check(self, may_wait: bool = True) -> None:
        """Raise unless the file still holds what it held."""
        if not may_wait and not self._store.never_stalls(self._confirmed):
            raise WouldWait
        version = self._version_now()
        if version != self._confirmed:
            self._confirm(version, may_wait)

    def _version_now(self) -> Version:
        try:
            return self._store.version(self.location)
        except NotFound:
            raise changed(self.location) from None

    def _confirm(self, version: Version, may_wait: bool) -> None:
        if not may_wait:
            raise WouldWait
        if self._store.has_exact_versions:
            if (version.size, version.tag) != (self.size, self.fingerprint.tag):
                raise changed(self.location)
        else:
            try:
                self._compare_bytes()
            except NotFound:
                raise changed(self.location) from None
        self._confirmed = version

    def _compare_bytes(self) -> None:
        # Taken afresh and in this order, since another thread may have seen more of the growth.
        latest = self._latest
        version = self._version_now()
        if version.size != latest.size and not self._may_grow:
            raise changed(self.location)
        if version.size < latest.size:
            raise self._shorter(version.size)
        # The new probes come first: were the file replaced in between, the old ones would show it.
        now = _probed(self._store, self.location, version.size, version.tag)
        for known in {self.fingerprint, latest}:
            found = now if known.size == now.size else _probed(self._store, self.location, known.size, 0)
            if found.digest != known.digest:
                raise changed(self.location)
        # An edit in place may lie between the probes. An append, which sets the time just before the
        # size, can look like one for a moment.
        is_rewritten = now.size == self.size and now.tag != self.fingerprint.tag
        if is_rewritten and not self.is_compared_whole and self._version_now().size == self.size:
            raise changed(self.location)
        self._latest = now

    def _shorter(self, size: int) -> Shrunk | Stale:
        head, _ = self._store.read(self.location, 0, len(self.fingerprint.head))
        if not self.fingerprint.head.startswith(head):
            return changed(self.location)
        return Shrunk(f"{self.location} was cut to {size} bytes while the record was open", size)


def _of_contents(data: Bytes, version: Version) -> Fingerprint:
    return Fingerprint(version.size, version.tag, zlib.crc32(data), bytes(data[:_HEAD_BYTES]))


def _probed(store: Store, location: str, size: int, tag: int | str) -> Fingerprint:
    """Of the file's first `size` bytes."""
    if size <= _COMPARED_WHOLE:
        data, _ = store.read(location, 0, size)
        return _of_contents(data, Version(size, tag))
    blocks = []
    with store.open(location) as file:
        for probe in range(_PROBES):
            file.seek((size - _PROBE_BYTES) * probe // (_PROBES - 1))
            blocks.append(file.read(_PROBE_BYTES))
    return _of_contents(b"".join(blocks), Version(size, tag))
