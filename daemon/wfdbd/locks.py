"""One holder for a file at a time, on any file system."""

import contextlib
import errno
import os
import stat
import time
from typing import Self

from wfdbd import system
from wfdbd.claims import Claim, is_claimed

_LONGEST_PAUSE = 0.05
_BEING_REMOVED = (errno.ESTALE, errno.ENOENT, errno.EBUSY)  # by its last holder, as NFS and SMB report it
_TRIES_WHILE_REMOVED = 5
NO_LOCKS_WARNING = (
    "this file system has no locks, so marker files stand in: "
    "work left by a crash on another host stays busy for a minute"
)

_open_locks: set["FileLock"] = set()
_forks = 0


class FileLock:
    """An exclusive lock on a file: against other hosts, other processes and other locks in this one.

    It ends with its process, and a forked child has no share in it. `descriptor` is the file, open for
    reading and writing; use no other, since SMB would refuse it. `warnings` are for the user.
    """

    def __init__(self, path: str, dir_fd: int | None, descriptor: int) -> None:
        self.path = path
        self.descriptor = descriptor
        self.warnings: list[str] = []
        self._dir_fd = dir_fd
        self._claim: Claim | None = None
        self._is_locked = False

    @classmethod
    def acquire(
        cls, path: str, *, wait: float = 0, mode: int = 0o600, dir_fd: int | None = None
    ) -> "FileLock | None":
        """Lock `path`, made if it is missing. None if another still holds it after `wait` seconds.

        `dir_fd` must stay open until the lock is released.
        """
        deadline, pause, failures = time.monotonic() + wait, 0.001, 0
        while True:
            try:
                lock = cls._attempt(path, mode, dir_fd)
            except OSError as error:
                failures += 1
                if error.errno not in _BEING_REMOVED or failures == _TRIES_WHILE_REMOVED:
                    raise
            else:
                if lock is not None or time.monotonic() >= deadline:
                    return lock
                failures = 0
            time.sleep(pause)
            pause = min(pause * 2, _LONGEST_PAUSE)

    @classmethod
    def acquire_in(cls, folder: int, name: str, *, wait: float = 0) -> "FileLock | None":
        """As `acquire`, for a lock that all who may write in `folder` can wait for or take over."""
        lock = cls.acquire(name, wait=wait, mode=0o666, dir_fd=folder)
        if lock is not None:
            _open_to_other_users(lock.descriptor, folder)
        return lock

    @classmethod
    def _attempt(cls, path: str, mode: int, dir_fd: int | None) -> "FileLock | None":
        while True:
            forks = _forks
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, mode, dir_fd=dir_fd)
            lock = cls(path, dir_fd, descriptor)
            _open_locks.add(lock)
            try:
                if forks == _forks:  # else a child has a copy of the descriptor that it knows nothing of
                    if not lock._try_lock():
                        lock.release()
                        return None
                    if lock._is_at_its_path():  # else its last holder has just removed it
                        return lock
            except BaseException:
                lock.release()
                raise
            lock.release()

    def _try_lock(self) -> bool:
        is_locked = system.try_lock(self.descriptor)
        if is_locked is not None:
            self._is_locked = is_locked
            return is_locked
        if not system.FALLBACKS_FORCED:
            self.warnings.append(NO_LOCKS_WARNING)
        self._claim = Claim.make(self.path, self._dir_fd)
        return self._claim is not None

    def _is_at_its_path(self) -> bool:
        try:
            named = os.stat(self.path, dir_fd=self._dir_fd, follow_symlinks=False)
        except FileNotFoundError:
            return False
        return os.path.samestat(named, os.fstat(self.descriptor))

    def is_held(self) -> bool:
        """False once released, in a forked child, and if a marker file was taken for a dead process's."""
        return self._is_locked or (self._claim is not None and self._claim.stands())

    def release(self, *, remove: bool = False) -> None:
        """Unlock and close, and with `remove` delete the file. Never fails, and may be repeated."""
        if self not in _open_locks:
            return
        try:
            with contextlib.suppress(OSError):
                if remove and self.is_held():
                    os.unlink(self.path, dir_fd=self._dir_fd)
        finally:
            self._unlock()

    def _unlock(self) -> None:
        if self._is_locked:
            with contextlib.suppress(OSError):  # closing would not do, while a subprocess is starting
                system.unlock(self.descriptor)
        if self._claim is not None:
            self._claim.withdraw()
        self._is_locked, self._claim = False, None
        _open_locks.discard(self)
        with contextlib.suppress(OSError):
            os.close(self.descriptor)

    def _disown(self) -> None:
        # The number stays taken, so that a stray write fails instead of landing in some other file.
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, self.descriptor, inheritable=False)
        os.close(nothing)
        self._is_locked, self._claim = False, None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.release()


def is_taken(path: str, descriptor: int) -> bool:
    """Whether a `FileLock` holds `path`, which is open for reading. It takes the lock for an instant."""
    is_free = system.try_lock(descriptor, shared=True)
    if is_free:
        system.unlock(descriptor)
    return is_free is False or is_claimed(path)


def _open_to_other_users(descriptor: int, folder: int) -> None:
    """The usual umask would keep them from a lock file, and after a crash from all that it guards."""
    with contextlib.suppress(OSError):  # it is another user's, or the file system has no modes
        if os.fstat(folder).st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            status = os.fstat(descriptor)
            if status.st_nlink == 1 and not status.st_size:  # not some real file, linked to that name
                os.fchmod(descriptor, 0o666)


def _count_fork() -> None:
    global _forks
    _forks += 1


def _disown_locks() -> None:
    for lock in _open_locks:
        lock._disown()


os.register_at_fork(before=_count_fork, after_in_parent=_count_fork, after_in_child=_disown_locks)
