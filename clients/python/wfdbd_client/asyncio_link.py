"""The link of the asyncio client. Any number of tasks may share it, and any call may be cancelled."""

import asyncio
import socket

from wfdbd_client.link import AsyncTurns, Condition, Link, Turns


class AsyncioLink(Link):
    """The event loop watches the socket only while some task waits."""

    is_blocking = False

    def __init__(self, connection: socket.socket) -> None:
        super().__init__(connection)
        self._waiters: set[asyncio.Future[None]] = set()
        self._watcher: asyncio.AbstractEventLoop | None = None

    def new_turns(self) -> Turns:
        return AsyncTurns(asyncio.Lock())

    async def until(self, condition: Condition) -> None:
        await asyncio.sleep(0)
        while not self._holds(condition):
            loop = self._watcher = asyncio.get_running_loop()
            woken = loop.create_future()
            if not self._waiters:
                loop.add_reader(self._socket, self._receive_some)
            if self.core.unsent:
                loop.add_writer(self._socket, self._wake_waiters)
            self._waiters.add(woken)
            try:
                await woken
            finally:
                self._waiters.discard(woken)
                if not self._waiters:
                    self._stop_watching()

    def _stop_watching(self) -> None:
        if self._watcher is not None and self._socket.fileno() >= 0:
            self._watcher.remove_reader(self._socket)
            self._watcher.remove_writer(self._socket)
        self._watcher = None

    def _wake_waiters(self) -> None:
        self._stop_watching()
        while self._waiters:
            woken = self._waiters.pop()
            if not woken.done():
                woken.set_result(None)

    def _leave_to_parent(self) -> None:
        self._waiters, self._watcher = set(), None  # the event loop is the parent's too
        super()._leave_to_parent()
