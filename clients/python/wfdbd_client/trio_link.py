"""The link of the trio client. Any number of tasks may share it, and any call may be cancelled."""

import contextlib
import socket

import trio

from wfdbd_client.link import AsyncTurns, Condition, Link, Turns

_RECEIVE_EVERY = 0.01  # seconds, while sending: a daemon whose replies go unread stops reading


class TrioLink(Link):
    """Needs no task of its own: one of the waiting tasks, the leader, does the I/O for all."""

    is_blocking = False

    def __init__(self, connection: socket.socket) -> None:
        super().__init__(connection)
        self._leader: trio.CancelScope | None = None
        self._followers = trio.lowlevel.ParkingLot()

    def new_turns(self) -> Turns:
        return AsyncTurns(trio.Lock())

    async def until(self, condition: Condition) -> None:
        await trio.lowlevel.checkpoint()
        while not self._holds(condition):
            if self._leader is None:
                await self._lead()
            else:
                if self.core.unsent:  # the leader may be waiting only to read
                    self._leader.cancel()
                await self._followers.park()

    async def _lead(self) -> None:
        try:
            with trio.CancelScope() as self._leader, contextlib.suppress(trio.ClosedResourceError):
                await self._ready()
            self._leader = None
            self._receive_some()
        finally:
            self._leader = None
            self._followers.unpark_all()

    async def _ready(self) -> None:
        if not self.core.unsent:
            await trio.lowlevel.wait_readable(self._socket)
            return
        self._leader = trio.CancelScope()  # this wait is short and covers sending, so nobody need end it
        with trio.move_on_after(_RECEIVE_EVERY):
            await trio.lowlevel.wait_writable(self._socket)

    def _wake_waiters(self) -> None:
        if self._leader is not None:  # which wakes its followers
            self._leader.cancel()

    def close(self) -> None:
        if self._leader is not None and self._socket.fileno() >= 0:
            trio.lowlevel.notify_closing(self._socket)
        super().close()
