"""The link of the blocking client. Any number of threads may share it, and any call may be interrupted."""

from __future__ import annotations

import select
import socket
import threading
from collections.abc import Awaitable, Callable
from typing import TypeVar

from wfdbd_client.link import Condition, Link, Turns

T = TypeVar("T")

# No wait is longer, since Ctrl-C can cost a thread its waking, or be delivered to another thread.
_LONGEST_WAIT_MS = 200


class _ThreadTurns(Turns):
    def __init__(self) -> None:
        self._lock = threading.RLock()  # `on_warning` may use the record

    async def take(self, work: Callable[[], Awaitable[T]]) -> T:
        with self._lock:
            return await work()


class BlockingLink(Link):
    """Needs no thread of its own: one of the waiting threads, the leader, receives for all.

    It uses only bare locks, since Ctrl-C can leave a `threading.Condition` held for ever.
    """

    is_blocking = True

    def __init__(self, connection: socket.socket) -> None:
        super().__init__(connection)
        self._leader: int | None = None
        self._followers: list[threading.Lock] = []  # each is held until its thread is to wake

    def new_turns(self) -> Turns:
        return _ThreadTurns()

    async def until(self, condition: Condition) -> None:
        thread = threading.get_ident()
        try:
            while not self._holds(condition):
                with self.lock:
                    if condition():  # another thread has received since
                        return
                    if self._leader is None:
                        self._leader = thread
                    alarm = None if self._leader == thread else self._new_follower()
                if alarm is None:
                    self._lead()
                elif self.core.unsent:  # the leader may be waiting only to read
                    self._wait_for(select.POLLOUT)
                else:
                    alarm.acquire(timeout=_LONGEST_WAIT_MS / 1000)
        finally:
            if self._leader == thread:
                self._leader = None
                with self.lock:
                    self._wake_waiters()

    def _new_follower(self) -> threading.Lock:
        alarm = threading.Lock()
        alarm.acquire()
        self._followers.append(alarm)
        return alarm

    def _lead(self) -> None:
        # A daemon whose replies go unread stops reading, so waiting only to send could last for ever.
        self._wait_for(select.POLLIN | select.POLLOUT if self.core.unsent else select.POLLIN)
        self._receive_some()

    def _wait_for(self, events: int) -> None:
        poller = select.poll()
        descriptor = self._socket.fileno()
        if descriptor >= 0:  # or another thread has closed it
            poller.register(descriptor, events)
            poller.poll(_LONGEST_WAIT_MS)

    def look_for_end(self) -> None:
        if self._leader is None:  # or it would sleep through a reply that was taken from under it
            super().look_for_end()

    def _wake_waiters(self) -> None:
        while self._followers:
            self._followers.pop().release()
