"""A file held to the version at which it was first seen.

A new version need not be another file: a recorder appends, and some file systems renumber their files.
Nor does any version prove mere growth, since copying over a file keeps its inode. So the bytes decide.
"""

import contextlib
import copy
import zlib
from collections.abc import Hashable, Iterator
from typing import BinaryIO, NamedTuple

from wfdbd.storage.probes import COMPARED_WHOLE, NOTHING, Probes, Rewritable
from wfdbd.storage.store import Bytes, Store, Version, WouldWait
from wfdbd.storage.stores import check_size
from wfdbd_protocol.errors import NotFound, Stale, Truncated

_HEAD_BYTES = 16
_BEGINNING = "beginning"  # in place of a tag, where a fingerprint is of a file's first bytes alone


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

    @property
    def has_all_bytes(self) -> bool:
        return len(self.head) == self.size and zlib.crc32(self.head) == self.digest


class _Appended(NamedTuple):
    """What has been vouched for since a file was pinned."""

    size: int = 0  # of the whole file
    digest: int = 0


class PinnedFile:
    """Every byte that it gives belongs to the pinned file, or was appended to it. Threads may share it."""

    def __init__(self, store: Store, location: str, fingerprint: Fingerprint, may_grow: bool) -> None:
        self.location = location
        self.fingerprint = fingerprint
        self.first_version: Version | None = None  # as the store gave it, which says more than a fingerprint
        self._store = store
        self._may_grow = may_grow
        self._rewritable = NOTHING
        self._first = fingerprint  # this and the next leave out what is rewritable
        self._latest = fingerprint  # covers what has been appended since
        self._confirmed = Version(fingerprint.size, fingerprint.tag)  # the last that needed no comparing
        self._appended = _Appended()

    @classmethod
    def pin(
        cls, store: Store, location: str, may_grow: bool = False, rewritable: Rewritable = NOTHING
    ) -> "PinnedFile":
        if store.has_exact_versions:
            version = store.version(location)
            return cls(store, location, Fingerprint(version.size, version.tag), may_grow)._as_of(version)
        data, version = store.read(location, 0, COMPARED_WHOLE)
        if len(data) == version.size:
            probes = Probes(version.size, [(0, data)])
        else:
            probes = Probes.take(store, location, version.size)
        file = cls(store, location, _fingerprint(probes, version.tag), may_grow)
        if rewritable != NOTHING:
            file._leave_out(rewritable, probes)
        return file._as_of(version)

    @classmethod
    def pin_beginning(
        cls, store: Store, location: str, rewritable: Rewritable = NOTHING, most: int | None = None
    ) -> "PinnedFile":
        """Pin what a file that is being recorded holds now, up to `most` bytes. The rest may come and go."""
        if store.has_exact_versions:
            return cls.pin(store, location, may_grow=True)
        version = store.version(location)
        probes = Probes.take(store, location, version.size if most is None else min(version.size, most))
        file = cls(store, location, _fingerprint(probes, _BEGINNING, rewritable), may_grow=True)
        file._rewritable = rewritable
        return file._as_of(version)

    @classmethod
    def load(cls, store: Store, location: str, limit: int) -> tuple["PinnedFile", bytes]:
        """Pin a file of at most `limit` bytes, and give them all. A short one takes a single read."""
        data, version = store.read(location, 0, min(limit, COMPARED_WHOLE))
        check_size(location, version.size, limit)
        if len(data) == version.size:
            fingerprint = _fingerprint(Probes(version.size, [(0, data)]), version.tag)
            return cls(store, location, fingerprint, False)._as_of(version), bytes(data)
        file = cls.pin(store, location)
        return file, file.read_all(limit)

    def vouched_for(self, size: int, may_wait: bool) -> "PinnedFile | None":
        """A copy that is held to `size` bytes, on its writer's word that it has only been appended to.

        Only the new bytes are read. None if it is time to pin it again.
        """
        if self.fingerprint.tag != _BEGINNING or size - self.size > COMPARED_WHOLE:
            return None
        start = self._settled(max(self.size, self._appended.size))
        read = self._store.read if may_wait else self._store.read_cached
        data, version = read(self.location, start, size - start)
        if len(data) < size - start:
            return None
        later = copy.copy(self)
        digest = zlib.crc32(data[: self._settled(size) - start], self._appended.digest)
        later._appended = _Appended(size, digest)
        return later._as_of(version)

    def _settled(self, size: int) -> int:
        return max(size - self._rewritable.tail, 0)

    def allow_rewriting(self, rewritable: Rewritable) -> None:
        """For a file that was made from a fingerprint, which does not say what is rewritable."""
        if rewritable == NOTHING or self._rewritable != NOTHING or self._store.has_exact_versions:
            return
        if self.fingerprint.tag == _BEGINNING:
            self._rewritable = rewritable
        elif rewritable.stripes:
            with contextlib.suppress(NotFound):  # the next check says so
                probes = Probes.take(self._store, self.location, self.size)
                if probes.digest() == self.fingerprint.digest:
                    self._leave_out(rewritable, probes)

    def _leave_out(self, rewritable: Rewritable, probes: Probes) -> None:
        self._rewritable = rewritable
        self._first = self._latest = _fingerprint(probes, self.fingerprint.tag, rewritable)

    def _as_of(self, version: Version) -> "PinnedFile":
        self.first_version = self.first_version or version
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
        return self.size <= COMPARED_WHOLE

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

    def check(self, may_wait: bool = True) -> Version:
        """Raise unless the file still holds what it held. Returns the version that it has now."""
        version = self.version_now(may_wait)
        if version != self._confirmed:
            self._confirm(version, may_wait)
        return version

    def version_now(self, may_wait: bool = True) -> Version:
        """Of whatever is at its location. Raises Stale if nothing is."""
        if not may_wait and not self._store.never_stalls(self._confirmed):
            raise WouldWait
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
        self._as_of(version)

    def _compare_bytes(self) -> None:
        # Taken afresh and in this order, since another thread may have seen more of the growth.
        latest = self._latest
        version = self.version_now()
        if version.size != latest.size and not self._may_grow:
            raise changed(self.location)
        if version.size < latest.size:
            raise self._shorter(version.size)
        if self.fingerprint.tag == _BEGINNING:
            self._compare_with(self._first)
            self._compare_appended(version)
            return
        # The new probes come first: were the file replaced in between, the old ones would show it.
        probes = Probes.take(self._store, self.location, version.size)
        now = _fingerprint(probes, version.tag, self._rewritable)
        for known in {self._first, latest}:
            self._compare_with(known, now)
        # An edit in place may lie between the probes. An append, which sets the time just before the
        # size, can look like one for a moment.
        is_rewritten = now.size == self.size and now.tag != self.fingerprint.tag
        if is_rewritten and not self.is_compared_whole:
            is_by_recorder = probes.digest() != self.fingerprint.digest  # and so in what is rewritable
            if not is_by_recorder and self.version_now().size == self.size:
                raise changed(self.location)
        self._latest = now

    def _compare_with(self, known: Fingerprint, now: Fingerprint | None = None) -> None:
        if now is not None and now.size == known.size:
            digest = now.digest
        else:
            digest = Probes.take(self._store, self.location, known.size).digest(self._rewritable)
        if digest != known.digest:
            raise changed(self.location)

    def _compare_appended(self, version: Version) -> None:
        size, digest = self._appended
        if not size:
            return
        if version.size < size:
            raise self._shorter(version.size)
        start = self._settled(self.size)
        data, _ = self._store.read(self.location, start, self._settled(size) - start)
        if zlib.crc32(data) != digest:
            raise changed(self.location)

    def _shorter(self, size: int) -> Shrunk | Stale:
        head, _ = self._store.read(self.location, 0, len(self.fingerprint.head))
        if not self.fingerprint.head.startswith(head):
            return changed(self.location)
        return Shrunk(f"{self.location} was cut to {size} bytes while the record was open", size)


def _fingerprint(probes: Probes, tag: int | str, rewritable: Rewritable = NOTHING) -> Fingerprint:
    _, first = probes.blocks[0]
    return Fingerprint(probes.size, tag, probes.digest(rewritable), bytes(first[:_HEAD_BYTES]))
