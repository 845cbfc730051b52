"""Building files out of sight, then putting them in place whole or not at all.

    staging = Staging(directory, token, access)  # a token of its own for each attempt
    try:
        staging.write("a", data)  # or `create`, write in order, and `sync`
        with staging.publishing("a") as publication:
            publication.put("a", "a", is_last=True)
    finally:
        staging.clear()
    ...pass `staging.warnings` on to the user...

Whoever reads a file in order to replace it calls `staging.repair` first.
"""

import contextlib
import errno
import hashlib
import os
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from wfdbd import system
from wfdbd.locks import FileLock
from wfdbd.storage import durable
from wfdbd.storage.access import Access
from wfdbd.storage.os_errors import doing
from wfdbd.storage.undo import Stamp, Step, UndoLog
from wfdbd_protocol.errors import Busy, IoFailure, Stale, WfdbdError

FOLDER_PREFIX = ".wfdbd-"

_LOCK_SECONDS = 300  # enough for another publisher to copy a large file, or for a dead one's claim to lapse
_WRITABLE_BY_SOMEONE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH

# Staged files of our own. No record's file has a space in its name.
_COPY = " copy"
_PUBLISHING = " publishing"  # holds the name being published, while an undo log of it is on disk


@dataclass(frozen=True)
class Staging:
    """A hidden folder inside `directory`. The same `token` finds it again after a crash.

    `warnings` gathers, once each, what the user should hear about the file system and about repairs.
    """

    directory: str
    token: str
    access: Access
    warnings: list[str] = field(default_factory=list, compare=False)

    @property
    def _folder(self) -> str:
        return FOLDER_PREFIX + self.token

    @property
    def path(self) -> str:
        return os.path.join(self.directory, self._folder)

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self.warnings:
                self.warnings.append(warning)

    def sync(self, descriptor: int) -> None:
        if not system.sync(descriptor):
            self.warn([durable.NO_SYNC_WARNING])

    @contextlib.contextmanager
    def _outer(self, name: str) -> Iterator[int]:
        with doing(f"write {os.path.join(self.directory, name)}"):
            outer = self.access.open_for_writing(self.directory)
            try:
                yield outer
            finally:
                with contextlib.suppress(OSError):  # nothing was written through it
                    os.close(outer)

    @contextlib.contextmanager
    def _inner(self, outer: int, *, make: bool) -> Iterator[int]:
        if make:
            with contextlib.suppress(FileExistsError):
                os.mkdir(self._folder, 0o700, dir_fd=outer)
        with self._must_exist(""):
            inner = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=outer)
        try:
            yield inner
        finally:
            with contextlib.suppress(OSError):
                os.close(inner)

    @contextlib.contextmanager
    def _must_exist(self, name: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise IoFailure(
                f"{os.path.join(self.directory, self._folder, name)} has gone while it was being written: "
                "it was removed, or the hosts at work do not share that folder"
            ) from None

    @contextlib.contextmanager
    def create(self, name: str) -> Iterator[BinaryIO]:
        """A new, empty staged file. Some mounts let it be written only now, and only in order."""
        with (
            self._outer(name) as outer,
            self._inner(outer, make=True) as inner,
            durable.created(name, inner) as descriptor,
            open(descriptor, "r+b", buffering=0, closefd=False) as file,
        ):
            yield file

    @contextlib.contextmanager
    def reopen(self, name: str) -> Iterator[BinaryIO]:
        """A file that was staged before, for reading. It is an error if that is missing."""
        with self._outer(name) as outer, self._inner(outer, make=False) as inner:
            with self._must_exist(name):
                descriptor = os.open(name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=inner)
            with open(descriptor, "rb", buffering=0) as file:
                yield file

    def write(self, name: str, data: bytes) -> None:
        with self.create(name) as file:
            durable.write_at(file.fileno(), data, 0)
            self.sync(file.fileno())

    def settle(self, name: str) -> int:
        """Sync a file that was staged and closed before, and return its size."""
        with self._outer(name) as outer, self._inner(outer, make=False) as inner, self._must_exist(name):
            try:
                with durable.opened(name, os.O_RDONLY, inner) as descriptor:
                    self.sync(descriptor)
                    return os.fstat(descriptor).st_size
            except OSError as error:
                if not isinstance(error, PermissionError) and not system.is_unsupported(error):
                    raise
            self.warn([durable.NO_SYNC_WARNING])
            return os.stat(name, dir_fd=inner).st_size

    def remove(self, name: str) -> None:
        """Remove a staged file that has served its purpose."""
        with self._outer(name) as outer, self._inner(outer, make=False) as inner:
            durable.remove_if_there(name, inner)

    def clear(self) -> None:
        """Remove the folder, which never holds a replaced file, and undo a publication that died.

        Failing to is no reason to fail, or to hide why something else did.
        """
        with contextlib.suppress(OSError, WfdbdError):
            if not os.path.lexists(os.path.join(self.directory, self._folder)):
                return
            with self._outer(self._folder) as outer:
                with contextlib.suppress(OSError, WfdbdError):  # the next publisher will report it
                    with self.reopen(_PUBLISHING) as note:
                        what = os.fsdecode(note.read())
                    with self._locked(outer, what, wait=0):
                        pass
                durable.remove_folder(self._folder, outer)

    def repair(self, what: str) -> None:
        """Undo a publication of `what` that died, as `publishing` does first of all."""
        if os.path.lexists(os.path.join(self.directory, _log_name(what))):
            with self.between_publications(what):
                pass

    @contextlib.contextmanager
    def between_publications(self, what: str) -> Iterator[None]:
        """Inside, no publication of `what` is under way or left half done."""
        with self._outer(what) as outer, self._locked(outer, what, _LOCK_SECONDS):
            yield

    @contextlib.contextmanager
    def _locked(self, outer: int, what: str, wait: float) -> Iterator[FileLock]:
        path = os.path.join(self.directory, what)
        lock = FileLock.acquire_in(outer, f"{_log_name(what)}.lock", wait=wait)
        if lock is None:
            raise Busy(f"another process has been putting {path} in place for over {wait:g} seconds")
        try:
            self.warn(lock.warnings)
            left = UndoLog(self.directory, outer, _log_name(what))
            with _telling_whereabouts(left, f"an earlier write of {path} was cut short"):
                self.warn(left.repair(path))
            yield lock
        finally:
            lock.release(remove=True)

    @contextlib.contextmanager
    def publishing(self, what: str) -> Iterator["Publication"]:
        """Holds the lock on the name `what`. If anything inside fails, all that was put is taken back."""
        with (
            self._outer(what) as outer,
            self._inner(outer, make=False) as inner,
            self._locked(outer, what, _LOCK_SECONDS) as lock,
        ):
            log = UndoLog(self.directory, outer, _log_name(what))
            publication = Publication(self, what, outer, inner, lock, log)
            try:
                yield publication
                log.commit(publication.leftovers)
            except BaseException as error:
                with contextlib.suppress(OSError):  # or `clear` would move what the error points to
                    os.unlink(_PUBLISHING, dir_fd=inner)
                cause = getattr(error, "strerror", None) or str(error) or "interrupted"
                path = os.path.join(self.directory, what)
                if lock.is_held():
                    with _telling_whereabouts(log, f"cannot write {path}: {cause}"):
                        log.undo()
                raise
            with contextlib.suppress(OSError):  # the work is in place, and the next publisher tidies up
                log.finish(publication.leftovers)


def check_not_read_only(name: str, status: os.stat_result) -> None:
    """A rename asks only the folder, so it would ignore how people protect their originals."""
    if stat.S_ISREG(status.st_mode) and not status.st_mode & _WRITABLE_BY_SOMEONE:
        raise OSError(errno.EACCES, f"{name} is read-only; chmod u+w allows replacing it")


def _log_name(what: str) -> str:
    """Short whatever the name, and one for all the spellings that SMB and macOS take for one."""
    return f".wfdbd-undo-{hashlib.sha256(os.fsencode(what.casefold())).hexdigest()[:16]}"


@contextlib.contextmanager
def _telling_whereabouts(log: UndoLog, trouble: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        parts = [trouble, f"taking it back failed: {error.strerror}", log.whereabouts()]
        raise IoFailure("; ".join(filter(None, parts))) from error


class Publication:
    """Changes to one directory under the publishing lock, where no other wfdbd changes the same name."""

    def __init__(
        self, staging: Staging, what: str, outer: int, inner: int, lock: FileLock, log: UndoLog
    ) -> None:
        self._staging, self._what, self._lock, self._log = staging, what, lock, log
        self._outer, self._inner = outer, inner
        self.leftovers: list[Step] = []

    @property
    def warnings(self) -> list[str]:
        return self._staging.warnings

    def exists(self, name: str) -> bool:
        return Stamp.at(name, self._outer) is not None

    def check_replaceable(self, names: Iterable[str]) -> None:
        """Raise now what `put` would, so that readers never see a part of what is then taken back."""
        for name in names:
            self._replaceable(name)

    def expect(self, name: str, stamp: Stamp | None) -> None:
        """Raise Stale unless `name` is still that file, or with None, still missing."""
        path = os.path.join(self._staging.directory, name)
        try:
            descriptor, _ = self._staging.access.open(path)  # opening makes NFS ask the server
        except WfdbdError:
            if self.exists(name):
                raise
            found = None
        else:
            try:
                found = Stamp.of(os.fstat(descriptor))
            finally:
                os.close(descriptor)
        if found != stamp:
            raise Stale(f"{path} was changed by another program meanwhile, and has been left as it is")

    def put(self, staged: str, name: str, *, is_last: bool = False) -> None:
        """Move a staged, synced file into place, durably. A link there is replaced, not followed.

        Give `is_last` with the last change. A crash that follows this rename is then never undone, so a
        whole result that users may have seen and built on stays.
        """
        before = self._replaceable(name)
        with self._staging._must_exist(staged):
            new = Stamp.of(os.stat(staged, dir_fd=self._inner, follow_symlinks=False))
        if before and stat.S_ISREG(before.st_mode) and not self._is_link(staged):
            durable.copy_mode(before, staged, self._inner)
        if is_last:
            self._log.note_leftovers(self.leftovers)
        self._note(Step(name, Stamp.of(before) if before else None, new, is_last))
        os.rename(staged, name, src_dir_fd=self._inner, dst_dir_fd=self._outer)
        self._staging.sync(self._outer)

    def put_copy(self, staged: str, name: str) -> None:
        """As `put`, but the file also stays staged."""
        self._begin_log()
        with self._staging._must_exist(staged):
            durable.duplicate(staged, self._inner, _COPY, self._inner)
        self.put(_COPY, name)

    def stage(self, name: str, staged: str) -> None:
        """Stage the file now at `name`, to `put` it back later."""
        durable.duplicate(name, self._outer, staged, self._inner)

    def remove(self, name: str) -> None:
        """Remove a file now, if it is there. It comes back if the publication fails."""
        if before := self._replaceable(name):
            self._note(Step(name, Stamp.of(before), None))
            os.unlink(name, dir_fd=self._outer)
            self._staging.sync(self._outer)

    def discard(self, name: str) -> None:
        """Remove a file, if it is there, once the publication has succeeded."""
        if stamp := Stamp.at(name, self._outer):
            self.leftovers.append(Step(name, stamp, None))

    def _is_link(self, staged: str) -> bool:
        return stat.S_ISLNK(os.stat(staged, dir_fd=self._inner, follow_symlinks=False).st_mode)

    def _replaceable(self, name: str) -> os.stat_result | None:
        try:
            status = os.stat(name, dir_fd=self._outer, follow_symlinks=False)
        except FileNotFoundError:
            return None
        if not stat.S_ISREG(status.st_mode) and not stat.S_ISLNK(status.st_mode):
            raise OSError(errno.EEXIST, f"{name} exists and is not a regular file")
        check_not_read_only(name, status)
        return status

    def _note(self, step: Step) -> None:
        if not self._lock.is_held():
            raise Busy(f"this process stalled for so long that another took over writing {self._what}")
        if step.old:
            self._begin_log()
        self._log.note(step)

    def _begin_log(self) -> None:
        if not self._log.is_on_disk:
            with durable.created(_PUBLISHING, self._inner) as note:
                durable.write_at(note, os.fsencode(self._what), 0)
            self._log.begin()
