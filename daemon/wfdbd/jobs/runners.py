"""Which of the processes that run a store's jobs are alive. Each holds the lock on a file of its own.

A lock means the same in every container and on every host, as a process id does not.
"""

import contextlib
import os
import secrets

from wfdbd.locks import FileLock
from wfdbd.storage.durable import make_private_directory


class Runners:
    """Use it only with the store open, or one process's look at a lock could pass for its holder."""

    def __init__(self, state: str | None) -> None:
        # Digits, since a daemon of version 1 that is still running reads a number out of each name.
        self.own_name = str(10**19 + secrets.randbelow(9 * 10**19))
        self._folder = state and os.path.join(state, "runners")
        self._lock: FileLock | None = None

    def join(self) -> None:
        """Count as alive from now until `leave`, or the end of the process."""
        if not self._folder or (self._lock and self._lock.is_held()):
            return
        self.leave()
        make_private_directory(self._folder)
        for name in filter(str.isdecimal, os.listdir(self._folder)):
            self.is_alive(name)  # which removes the files of the dead
        self._lock = FileLock.acquire(os.path.join(self._folder, self.own_name))

    def is_alive(self, name: str) -> bool:
        """For another process's name."""
        if not self._folder:
            return False
        # Opening is the test of whether it is there: NFS may remember a name as missing.
        with contextlib.suppress(FileNotFoundError):
            lock = FileLock.acquire(os.path.join(self._folder, name))
            if lock is None:
                return True
            lock.release(remove=True)
        return False

    def leave(self) -> None:
        if self._lock:
            self._lock.release(remove=True)
