"""Named locks over all of a user's threads and processes. They end with their process."""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterator
from typing import Self

from wfdbd.locks import FileLock
from wfdbd.storage import waiting
from wfdbd.storage.remote import folders, settings

_FIRST_PAUSE, _LONGEST_PAUSE = 0.001, 0.02

_held: dict[str, "UserLock"] = {}  # in this process


class UserLock:
    """Where no lock file can be made at all, it holds only against this process's threads."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._file: FileLock | None = None

    @classmethod
    def take(cls, name: str) -> "UserLock | None":
        """None if another has it."""
        lock = cls(name)
        if _held.setdefault(name, lock) is not lock:
            return None
        is_taken = False
        try:
            is_taken = lock._take_file()
        finally:
            if not is_taken:
                lock.release()
        return lock if is_taken else None

    def _take_file(self) -> bool:
        for folder in folders.lock_paths():
            with contextlib.suppress(OSError):
                if folder.startswith(folders.cache_path()):
                    folders.claim(folders.cache_path())
                folders.claim(folder)
                self._file = FileLock.acquire(_path(folder, self._name))
                return self._file is not None
        return True

    def release(self) -> None:
        if self._file:
            self._file.release(remove=True)
        if _held.get(self._name) is self:
            del _held[self._name]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.release()


def _path(folder: str, name: str) -> str:
    return os.path.join(folder, hashlib.sha256(os.fsencode(name)).hexdigest()[:32])


def is_held_elsewhere(name: str) -> bool:
    """By another process. A lock's file is there only while it is held, or after a crash."""
    if name in _held or not any(os.path.exists(_path(folder, name)) for folder in folders.lock_paths()):
        return False
    lock = UserLock.take(name)
    if lock:
        lock.release()
    return lock is None


def attempts(seconds: float) -> Iterator[None]:
    """Yields at once, and then after ever longer pauses until the time is up."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    yield
    while time.monotonic() < deadline:
        waiting.pause(pause)
        pause = min(pause * 2, _LONGEST_PAUSE)
        yield


def in_turn(name: str) -> UserLock:
    """For a lock that only saves work: if its holder never lets go, the caller goes on without it."""
    for _ in attempts(settings.patience()):
        if lock := UserLock.take(name):
            return lock
    return UserLock(name)


os.register_at_fork(after_in_child=_held.clear)
