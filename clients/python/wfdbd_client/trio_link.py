"""The link of the trio client. Any number of tasks may share it, and any call may be cancelled."""

import socket
from collections.abc import Callable

import trio

from wfdbd_client.link import Link

_RECEIVE_EVERY = 0.01  # seconds, while sending: a daemon whose replies go unread stops reading


class TrioLink(Link):
    """Needs no task of its own: one of the waiting tasks does the I/O for all."""

    is_blocking = False

    def __init__(self, connection: socket.socket, on_warning: Callable[[str], None]) -> None:
        super().__init__(connection, on_warning)
        connection.setblocking(False)
        self._leader: trio.CancelScope | None = None
        self._followers = trio.lowlevel.ParkingLot()

    async def until(self, condition: Callable[[], object]) -> None:
        await trio.lowlevel.checkpoint()
        while True:
            if self.core.unsent:
                self.send_some()
            if condition():
                return
            if self._leader is None:
                await self._lead()
            else:
                if self.core.unsent:  # the leader may be waiting only to read
                    self._leader.cancel()
                await self._followers.park()

    async def _lead(self) -> None:
        if self._socket.fileno() < 0:
            raise self._lost()
        try:
            with trio.CancelScope() as self._leader:
                await self._ready()
                self._receive_some()
        except trio.ClosedResourceError:
            raise self._lost() from None
        finally:
            self._leader = None
            self._followers.unpark_all()

    async def _ready(self) -> None:
        if not self.core.unsent:
            await trio.lowlevel.wait_readable(self._socket)
            return
        self._leader = trio.CancelScope()  # this wait already covers sending, so nobody need end it
        with trio.move_on_after(_RECEIVE_EVERY):
            await trio.lowlevel.wait_writable(self._socket)

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            trio.lowlevel.notify_closing(self._socket)
        super().close()
