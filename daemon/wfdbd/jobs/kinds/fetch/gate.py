"""Stopping threads that cannot be interrupted."""

import contextlib
import threading
from collections.abc import Iterator

from wfdbd_protocol.errors import Cancelled


class Gate:
    """A thread that waits for a stalled host is left behind when its job stops. It must then change nothing,
    so threads touch the job's files only inside the gate, and wait for the network only outside it.
    """

    def __init__(self) -> None:
        self._is_shut = False
        self._inside = 0
        self._changed = threading.Condition()

    def check(self) -> None:
        if self._is_shut:
            raise Cancelled("the fetch was stopped")

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        with self._changed:
            self.check()
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()

    def shut(self) -> None:
        """Returns once nobody is inside."""
        with self._changed:
            self._is_shut = True
            self._changed.wait_for(lambda: not self._inside)
