"""Building files out of sight, then putting them in place whole or not at all."""

import contextlib
import errno
import os
import shutil
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from wfdbd.storage.access import Access
from wfdbd.storage.durable import write_at
from wfdbd.storage.os_errors import doing

_NO_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.EMLINK)
_OPEN = os.O_NOFOLLOW | os.O_CLOEXEC


@dataclass(frozen=True)
class Staging:
    """A hidden folder inside `directory`. The same `token` finds it again after a crash."""

    directory: str
    token: str
    access: Access

    @property
    def _folder(self) -> str:
        return f".wfdbd-{self.token}"

    @contextlib.contextmanager
    def _descriptors(self, action: str) -> Iterator[tuple[int, int]]:
        with doing(action), contextlib.ExitStack() as stack:
            outer = self.access.open_for_writing(self.directory)
            stack.callback(os.close, outer)
            with contextlib.suppress(FileExistsError):
                os.mkdir(self._folder, 0o700, dir_fd=outer)
            inner = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY | _OPEN, dir_fd=outer)
            stack.callback(os.close, inner)
            yield outer, inner

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """A staged file, made if missing, for reading and writing anywhere in it."""
        with self._descriptors(f"write {os.path.join(self.directory, name)}") as (_, inner):
            descriptor = os.open(name, os.O_RDWR | os.O_CREAT | _OPEN, 0o666, dir_fd=inner)
            with open(descriptor, "r+b", buffering=0) as file:
                yield file

    def write(self, name: str, data: bytes) -> None:
        with self.open(name) as file:
            file.truncate(0)
            write_at(file.fileno(), data, 0)
            os.fsync(file.fileno())

    def clear(self) -> None:
        """Remove the folder. Failing to is no reason to fail, or to hide why something else did."""
        with contextlib.suppress(Exception):
            if os.path.lexists(os.path.join(self.directory, self._folder)):
                with self._descriptors("tidy up") as (outer, _):
                    shutil.rmtree(self._folder, dir_fd=outer)

    @contextlib.contextmanager
    def publishing(self, what: str) -> Iterator["Publication"]:
        """If anything inside fails, the files put in place so far are taken back."""
        with self._descriptors(f"write {os.path.join(self.directory, what)}") as (outer, inner):
            publication = Publication(outer, inner)
            try:
                yield publication
            except BaseException:
                with contextlib.suppress(OSError):
                    publication.undo()
                raise


class Publication:
    def __init__(self, outer: int, inner: int) -> None:
        self._outer, self._inner = outer, inner
        self._replaced: list[tuple[str, str | None]] = []

    def exists(self, name: str) -> bool:
        return self._status(name) is not None

    def _status(self, name: str) -> os.stat_result | None:
        try:
            return os.stat(name, dir_fd=self._outer, follow_symlinks=False)
        except FileNotFoundError:
            return None

    def put(self, staged: str, name: str) -> None:
        """Move a staged, synced file into place, durably. A link there is replaced, not followed."""
        backup, before = None, self._status(name)
        if before:
            if not stat.S_ISREG(before.st_mode) and not stat.S_ISLNK(before.st_mode):
                raise OSError(errno.EEXIST, f"{name} exists and is not a regular file")
            backup = f" before {len(self._replaced)}"  # no record's file has a space in its name
            self._duplicate(self._outer, name, backup)
            if stat.S_ISREG(before.st_mode):
                with contextlib.suppress(PermissionError):  # some file systems have no modes
                    os.chmod(staged, before.st_mode & 0o777, dir_fd=self._inner)
        os.rename(staged, name, src_dir_fd=self._inner, dst_dir_fd=self._outer)
        self._replaced.append((name, backup))
        os.fsync(self._outer)

    def put_copy(self, staged: str, name: str) -> None:
        self._duplicate(self._inner, staged, " copy")
        self.put(" copy", name)

    def discard(self, name: str) -> None:
        with contextlib.suppress(OSError):
            os.unlink(name, dir_fd=self._outer)

    def _duplicate(self, directory: int, name: str, staged: str) -> None:
        try:
            os.link(name, staged, src_dir_fd=directory, dst_dir_fd=self._inner, follow_symlinks=False)
        except OSError as error:
            if error.errno not in _NO_LINKS:
                raise
            create = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _OPEN
            with (
                open(os.open(name, os.O_RDONLY | _OPEN, dir_fd=directory), "rb") as source,
                open(os.open(staged, create, 0o666, dir_fd=self._inner), "wb") as copy,
            ):
                shutil.copyfileobj(source, copy)
                copy.flush()
                os.fsync(copy.fileno())

    def undo(self) -> None:
        for name, backup in reversed(self._replaced):
            if backup:
                os.rename(backup, name, src_dir_fd=self._inner, dst_dir_fd=self._outer)
            else:
                os.unlink(name, dir_fd=self._outer)
        os.fsync(self._outer)
