"""One connection's life, and how fast its requests are taken in."""

import contextlib
import select
import socket
from collections.abc import Mapping

import trio

from wfdbd.failures import log, own_error
from wfdbd.server.budget import FLOOR, Account
from wfdbd.server.client import Client
from wfdbd.server.dispatcher import Dispatcher, Incoming, encoded_error
from wfdbd.server.listener import Peer
from wfdbd.server.methods.method import Method
from wfdbd.server.outbox import ALLOWANCE, Outbox
from wfdbd.server.services import Services
from wfdbd_protocol.errors import LimitExceeded, Unavailable, WfdbdError
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Notification
from wfdbd_protocol.requests import Refusal, RequestDecoder

_RECEIVE = 32 << 10
_SEND_BUFFER = ALLOWANCE
_ROOM_SECONDS = 10.0
_FAREWELL_SECONDS = 1.0
_HANG_UP_CHECK_SECONDS = 0.25


class Connection:
    def __init__(
        self, id: int, link: socket.socket, peer: Peer, services: Services, methods: Mapping[str, Method]
    ) -> None:
        link.setblocking(False)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._socket = link
        self._services = services
        self._methods = methods
        self._decoder = RequestDecoder(services.config.limits)
        self._replies = Account(services.budget, self._evict)
        self._requests = Account(services.budget, self._evict)
        self._outbox = Outbox(link, self._replies)
        self._client = Client(id, peer, self._outbox, services)
        self._serving = trio.CancelScope()

    async def run(self) -> None:
        """Requests that have begun run to their end, to keep each actor consistent. Reads stop early."""
        client = self._client
        self._services.clients[client.caller.id] = client
        try:
            async with trio.open_nursery() as nursery:
                self._dispatcher = Dispatcher(client, self._methods, self._requests, nursery)
                nursery.start_soon(self._send)
                nursery.start_soon(self._drain_when_stopping)
                try:
                    with self._serving:
                        await self._serve()
                except Exception as error:
                    own_error(error)
                self._serving.cancel()
                self._outbox.close()
                self._end_open_ended(Unavailable("the client has gone"))
                await self._idle()
                nursery.cancel_scope.cancel()
            for writer in list(client.recorders):
                await client.close_recorder(writer)
            for actor in list(client.sessions.values()):
                await client.leave(actor)
        finally:
            self._requests.charge(-self._requests.held)
            del self._decoder  # now, since this object is in a cycle that may not be collected soon
            del self._services.clients[client.caller.id]

    async def _send(self) -> None:
        await self._outbox.run()
        self._serving.cancel()

    def _evict(self) -> None:
        log.warning(
            "disconnecting client %d (process %d): it has stalled while holding %d bytes that others need",
            *(self._client.caller.id, self._client.peer.pid, self._replies.held + self._requests.held),
        )
        self._services.counters["evictions"] += 1
        self._requests.waiting_on_client_since = None
        self._outbox.close()

    def _end_open_ended(self, cause: WfdbdError) -> None:
        for stream in self._client.streams.values():
            stream.interrupt(cause)
        for wait in self._client.waits:
            wait.cancel()
        for read in self._client.reads:
            read.request()

    async def _idle(self) -> None:
        while self._dispatcher.pending:
            await self._dispatcher.finished_one.park()

    async def _drain_when_stopping(self) -> None:
        await self._services.stopping.wait()
        for stream in self._client.streams.values():
            stream.interrupt(Unavailable("the daemon is stopping"))
        with trio.move_on_after(self._services.config.drain + _FAREWELL_SECONDS):
            await self._all_answered()
        self._serving.cancel()

    async def _all_answered(self) -> None:
        while self._dispatcher.pending or self._client.streams:
            await self._dispatcher.finished_one.park()
        await self._outbox.drained_to(0)

    # Receiving

    async def _serve(self) -> None:
        while await self._receive():
            while (before := self._decoder.buffered) and (message := self._decoder.next()):
                if not isinstance(message, Refusal):
                    if not self._has_room(message):
                        await self._wait_for_room(message)
                    self._dispatcher.dispatch(message, before - self._decoder.buffered)
                elif not await self._refuse(message):
                    return
                if self._decoder.buffered:
                    await trio.lowlevel.checkpoint()
        await self._outlast_half_close()

    async def _receive(self) -> bool:
        """Whether there is more input. A large request is paid for as it comes."""
        account, buffered = self._requests, self._decoder.buffered
        size = _RECEIVE if buffered < FLOOR else 16 * _RECEIVE
        if buffered >= FLOOR or account.held:
            account.charge(2 * buffered + self._dispatcher.pending_bytes - account.held)
            if buffered >= FLOOR and not await self._may_receive(2 * size):
                error = LimitExceeded("the daemon has no memory to spare for this request (buffered_bytes)")
                return await self._refuse(Refusal(self._decoder.partial_id, error, fatal=True))
            account.waiting_on_client_since = trio.current_time() if buffered else None
        while True:
            await trio.lowlevel.wait_readable(self._socket)
            try:
                data = self._socket.recv(size)
            except BlockingIOError:
                continue
            except OSError:
                return False
            account.waiting_on_client_since = None
            self._decoder.feed(data)
            return bool(data)

    async def _may_receive(self, size: int) -> bool:
        with trio.move_on_after(_ROOM_SECONDS):
            while not self._requests.can_take(size):
                await self._requests.wait_for_room()
        return self._requests.can_take(size)

    def _has_room(self, message: Incoming | Refusal) -> bool:
        has_no_reply = isinstance(message, Notification)
        return not self._dispatcher.is_full and (has_no_reply or self._outbox.queued <= ALLOWANCE)

    async def _wait_for_room(self, message: Incoming | Refusal) -> None:
        """Back-pressure: a client that asks faster than it is answered, or than it reads, is not read."""
        while not self._has_room(message):
            if self._outbox.queued > ALLOWANCE:
                await self._outbox.drained_to(ALLOWANCE)
            else:
                with trio.move_on_after(_HANG_UP_CHECK_SECONDS):  # a request may turn into a wait
                    await self._dispatcher.finished_one.park()

    async def _refuse(self, refusal: Refusal) -> bool:
        """Whether the connection can go on."""
        await self._wait_for_room(refusal)
        self._dispatcher.refuse(refusal.id, "", refusal.error)
        if refusal.fatal:
            log.info("closing client %d: %s", self._client.caller.id, refusal.error)
            with trio.move_on_after(_FAREWELL_SECONDS):
                await self._all_answered()
            await _discard_input(self._socket)
            self._serving.cancel()
        return not refusal.fatal

    async def _outlast_half_close(self) -> None:
        """A client that has closed only its sending side still gets its answers."""
        poller = select.poll()
        poller.register(self._socket, select.POLLHUP)
        while not poller.poll(0):
            with trio.move_on_after(_HANG_UP_CHECK_SECONDS):
                return await self._all_answered()
        return None


async def _discard_input(link: socket.socket) -> None:
    """Say no more, but let the client finish sending, so that it gets to read why."""
    with contextlib.suppress(OSError), trio.move_on_after(_FAREWELL_SECONDS):
        link.shutdown(socket.SHUT_WR)
        while True:
            await trio.lowlevel.wait_readable(link)
            if not link.recv(1 << 18):
                return


async def turn_away(link: socket.socket, error: WfdbdError) -> None:
    """Answer the first request with the error, and close."""
    decoder = RequestDecoder(Limits(request_bytes=_RECEIVE))
    link.setblocking(False)
    with contextlib.suppress(OSError):
        with trio.move_on_after(_FAREWELL_SECONDS):
            await trio.lowlevel.wait_readable(link)
            decoder.feed(link.recv(_RECEIVE))
        link.sendmsg(encoded_error(decoder.partial_id, error))
    await _discard_input(link)
