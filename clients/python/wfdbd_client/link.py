"""A conversation over one socket, in one process. Once it has ended, a `Connection` makes another.

Its coroutines suspend only on an event loop; on a blocking link they just run. Threads may share it:
`lock` guards the core and the socket, and is never held while waiting.
"""

import abc
import collections
import contextlib
import os
import socket
import sys
import threading
import weakref
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from wfdbd import system
from wfdbd_client.core import Core
from wfdbd_protocol.errors import Unavailable, WfdbdError, error_from_wire
from wfdbd_protocol.messages import Params
from wfdbd_protocol.replies import LOOK_AHEAD
from wfdbd_protocol.results import RevisedSettings

T = TypeVar("T")
Condition = Callable[[], object]

_RECEIVE_BYTES = 1 << 20


class Turns(abc.ABC):
    """Lets one thread or task work at a time."""

    @abc.abstractmethod
    async def take(self, work: Callable[[], Awaitable[T]]) -> T: ...


class AsyncTurns(Turns):
    def __init__(self, lock: contextlib.AbstractAsyncContextManager[None]) -> None:
        self._lock = lock

    async def take(self, work: Callable[[], Awaitable[T]]) -> T:
        async with self._lock:
            return await work()


class Link(abc.ABC):
    is_blocking: bool

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.setblocking(False)
        self.core = Core()
        self.settings = self.core.settings
        self.lock = threading.Lock()
        self._buffer = memoryview(bytearray(_RECEIVE_BYTES))
        self._chores: collections.deque[Callable[[], None]] = collections.deque()
        self._has_untaken = False  # the core's decoder may hold whole messages
        self._end: WfdbdError | None = None
        _LINKS.add(self)

    @abc.abstractmethod
    async def until(self, condition: Condition) -> None:
        """Send what is unsent, and receive until the condition holds. It is tested under the lock."""

    @abc.abstractmethod
    def new_turns(self) -> Turns: ...

    @abc.abstractmethod
    def _wake_waiters(self) -> None:
        """Have all who are in `until` test their conditions again."""

    # Requests

    async def call(self, method: str, /, **params: object) -> Any:
        if method == "annopen" and self.core.has_abandoned(method):  # or it might join the one given up
            await self.until(lambda: not self.core.has_abandoned(method))
        id = self.request(method, params)
        try:
            await self.until(lambda: id in self.core.responses)
            return self.core.result(id)
        except BaseException:
            self.abandon(id)
            raise

    def request(self, method: str, params: Params) -> int:
        """Queue a request, and give its id."""
        id = None
        try:
            with self.lock:
                self._do_chores()
                id = self.core.request(method, params)
        except BaseException:
            if id is not None:  # Ctrl-C came as the lock was released
                self.abandon(id)
            raise
        return id

    def abandon(self, id: int) -> None:
        """Nobody will take this request's response. This never waits and never fails."""
        self.soon(lambda: self.core.abandon(id))

    def notify(self, method: str, /, **params: object) -> None:
        """Send a request that gets no answer. This never waits and never fails."""
        self.soon(lambda: self.core.notify(method, params))

    def soon(self, chore: Callable[[], None]) -> None:
        """Change the core, and send: now if the link is free, or else before its next request.

        A `__del__` may call this, though the collector can run it in a thread that holds the lock.
        """
        if self._end is None and not sys.is_finalizing():  # exiting closes the socket, which frees it all
            self._chores.append(chore)
            self.send_some()

    def send_some(self) -> None:
        """Send what fits without waiting."""
        if not self.lock.locked():
            with self.lock:
                self._send()

    def note_settings(self, session: int, settings: RevisedSettings) -> None:
        with self.lock:
            self.core.note_settings(session, settings)

    # The socket

    def _holds(self, condition: Condition) -> bool:
        """Send, and test the condition. Raises if it can no longer come to hold."""
        with self.lock:
            if self._has_untaken:  # an interrupted call left them
                self._take_messages()
            self._send()
            if condition():
                return True
        if self._end is not None:
            raise error_from_wire(self._end.to_wire())
        return False

    def _do_chores(self) -> None:
        while self._chores:
            self._chores.popleft()()

    def _send(self) -> None:
        """A failure shows at the next receive, after any reason for it."""
        self._do_chores()
        if self.core.unsent:
            try:
                system.send_and_remove(self._socket, self.core.unsent)
            except BlockingIOError:
                pass
            except OSError as error:
                if error.errno is None:  # not the socket's: a signal's handler raised it
                    raise
                self.core.unsent.clear()

    def _receive_some(self) -> bool:
        """Never waits. Returns whether there may be more."""
        with self.lock:
            if self._end is not None:
                return False
            try:
                coming = self._socket.recv(LOOK_AHEAD, socket.MSG_PEEK)
                if has_data := bool(coming):
                    self._has_untaken = True
                    self.core.decoder.receive(self._socket.recv_into, coming, self._buffer)
            except BlockingIOError:
                return False
            except OSError as error:
                if error.errno is None:
                    raise
                has_data = False
            self._take_messages()
            if not has_data:
                self._stop(
                    self.core.complaint or Unavailable("the daemon closed the connection; its log says why")
                )
            return has_data

    def _take_messages(self) -> None:
        try:
            if self.core.take_messages():
                self._wake_waiters()
            self._has_untaken = False
        except Unavailable as error:
            self._stop(error)

    # Its end

    @property
    def has_ended(self) -> bool:
        """As far as is known."""
        return self._end is not None

    def look_for_end(self) -> None:
        """Find out, without sending, whether the daemon has hung up."""
        while self._receive_some():
            pass

    def _stop(self, reason: WfdbdError) -> None:
        self._end = self._end or reason
        self._wake_waiters()

    def close(self) -> None:
        self._end = Unavailable("this connection is closed")
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        if not self.lock.locked():  # a signal's handler may have called this; `__del__` then does the rest
            with self.lock:
                self._wake_waiters()
                self._socket.close()

    def _leave_to_parent(self) -> None:
        """In a forked child, which would otherwise take replies that are meant for others."""
        self.lock = threading.Lock()
        self._end = Unavailable(
            "this writer or stream belongs to the process that this one was forked from; open another here"
        )
        self._socket.close()

    def __del__(self) -> None:
        self._socket.close()


_LINKS: weakref.WeakSet[Link] = weakref.WeakSet()


def _leave_links_to_parent() -> None:
    for link in list(_LINKS):
        link._leave_to_parent()


os.register_at_fork(after_in_child=_leave_links_to_parent)
