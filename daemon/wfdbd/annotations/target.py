"""The file that a writer replaces. It is never replaced unseen, and what it held is kept for an undo."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator

from wfdbd.annotations.replaced import Replaced, Replacement
from wfdbd.annotations.state import token_of
from wfdbd.storage.access import Access
from wfdbd.storage.durable import chunks_of, write_at
from wfdbd.storage.os_errors import doing
from wfdbd.storage.publishing import Publication, Staging, check_not_read_only
from wfdbd.storage.undo import Stamp
from wfdbd_protocol.errors import BadRecord, Denied, NotFound, WfdbdError

Guard = Callable[[bytes], None]  # raises if the file at this version must not be replaced


def version_of(chunks: Iterable[bytes]) -> bytes:
    """Contents alone count: times and inodes miss some changes, and on some mounts change by themselves."""
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()


class Target:
    def __init__(self, path: str, state: str, access: Access, token: str) -> None:
        """`token` names the staging folder. It must be this writer's alone, whatever state others use."""
        self.path = path
        self.replaced = Replaced(path, state)
        self.token = token or token_of(path)  # as version 1 named it
        self._access = access
        self._directory, self._name = os.path.split(path)
        self._staging = Staging(self._directory, self.token, access)
        self.warnings = self._staging.warnings

    def clear(self) -> None:
        """Remove what a crash has left staged. This never fails."""
        self._staging.clear()

    def tidy(self) -> None:
        """As `clear`, and put back a file that a crash has left missing."""
        self.clear()
        self._staging.repair(self._name)

    def check_replaceable(self) -> None:
        """Raise now the Denied that `publish` would for a read-only file."""
        with doing(f"write {self.path}"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            check_not_read_only(self._name, os.lstat(self.path))

    def version(self) -> bytes | None:
        """None if there is no such file."""
        with self._opened() as descriptor:
            return self._version(descriptor)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[int | None]:
        """None for a file that is missing, may not be read, or is no regular file."""
        try:
            descriptor, _ = self._access.open(self.path)
        except (NotFound, Denied, BadRecord):
            descriptor = None
        try:
            with doing(f"read {self.path}"):
                yield descriptor
        finally:
            if descriptor is not None:
                with contextlib.suppress(OSError):
                    os.close(descriptor)

    def _version(self, descriptor: int | None) -> bytes | None:
        if descriptor is not None:
            return version_of(chunks_of(descriptor))
        try:
            return b"unread %d %d" % Stamp.of(os.lstat(self.path))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def publish(self, contents: Iterable[bytes], owner: int, guard: Guard) -> None:
        """`guard` is not asked about a missing file, or one that already has these contents."""
        staging, name = self._staging, self._name
        staging.clear()
        self.check_replaceable()  # before the copy for an undo is touched
        try:
            new = self._stage(contents)
            with staging.publishing(name) as publication:
                self._prepare(publication, new, owner, guard)
                publication.put(name, name, is_last=True)
        finally:
            staging.clear()
        with contextlib.suppress(WfdbdError):  # whoever next needs the copy confirms it
            self.replaced.confirm(new)

    def _stage(self, contents: Iterable[bytes]) -> bytes:
        digest, size = hashlib.sha256(), 0
        with self._staging.create(self._name) as file:
            for chunk in contents:
                write_at(file.fileno(), chunk, size)
                digest.update(chunk)
                size += len(chunk)
            self._staging.sync(file.fileno())
        return digest.digest()

    def _prepare(self, publication: Publication, new: bytes, owner: int, guard: Guard) -> None:
        with self._opened() as descriptor:
            stamp = None if descriptor is None else Stamp.of(os.fstat(descriptor))
            old = self._version(descriptor)
            self.replaced.confirm(old)
            if old not in (None, new):
                assert old
                guard(old)
                if descriptor is not None and stamp is not None:
                    self.replaced.prepare(
                        Replacement(self.path, owner, stamp.size, new), chunks_of(descriptor)
                    )
                else:
                    self._staging.warn(
                        [f"the earlier {self.path} could not be read, so no copy of it is kept"]
                    )
        if old is None or stamp is not None:  # other programs take no lock, so look again at the last moment
            publication.expect(self._name, stamp)
