"""A lock that a forked child does not inherit."""

from __future__ import annotations

import os
import threading


class LockPerProcess:
    """The thread that holds a lock at a fork is not in the child, so nothing there would release it."""

    __slots__ = ("_locks",)

    def __init__(self) -> None:
        self._locks: dict[int, threading.RLock] = {}

    def here(self) -> threading.RLock:
        return self._locks.setdefault(os.getpid(), threading.RLock())  # `on_warning` may use the record
