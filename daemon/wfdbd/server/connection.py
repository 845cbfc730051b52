"""One connection: requests in, in order where they share a session, and replies out."""

import contextlib
import inspect
import select
import socket
from collections.abc import Coroutine, Mapping
from typing import Any

import trio

from wfdbd.actors.actor import log, own_error
from wfdbd.server.budget import FLOOR, Account
from wfdbd.server.client import Call, Client
from wfdbd.server.listener import Peer
from wfdbd.server.methods.table import Method
from wfdbd.server.outbox import ALLOWANCE, Outbox
from wfdbd.server.services import Services
from wfdbd_protocol.errors import BadRequest, LimitExceeded, Unavailable, WfdbdError
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.messages import Buffer, Notification, Request, Response, encode_parts
from wfdbd_protocol.requests import Refusal, RequestDecoder

_RECEIVE = 32 << 10
_SEND_BUFFER = ALLOWANCE
_PENDING_BYTES = 4 << 20
_ROOM_SECONDS = 10.0
_FAREWELL_SECONDS = 1.0
_HANG_UP_CHECK_SECONDS = 0.25

Incoming = Request | Notification


class Connection:
    def __init__(
        self, id: int, link: socket.socket, peer: Peer, services: Services, methods: Mapping[str, Method]
    ) -> None:
        link.setblocking(False)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._socket = link
        self._services = services
        self._methods = methods
        self._limits = services.config.limits
        self._decoder = RequestDecoder(self._limits)
        self._replies = Account(services.budget, self._evict)
        self._requests = Account(services.budget, self._evict)
        self._outbox = Outbox(link, self._replies)
        self._client = Client(id, peer, self._outbox, services)
        self._turns: dict[int, trio.Event] = {}  # set when each session's last request is in place
        self._pending = self._pending_bytes = 0
        self._finished_one = trio.lowlevel.ParkingLot()
        self._serving = trio.CancelScope()

    async def run(self) -> None:
        """Requests that have begun always run to their end, so that each actor stays consistent."""
        client = self._client
        self._services.clients[client.caller.id] = client
        try:
            async with trio.open_nursery() as self._nursery:
                self._nursery.start_soon(self._send)
                self._nursery.start_soon(self._drain_when_stopping)
                try:
                    with self._serving:
                        await self._serve()
                except Exception as error:
                    own_error(error)
                self._serving.cancel()
                self._outbox.close()
                self._end_open_ended(Unavailable("the client has gone"))
                await self._idle()
                self._nursery.cancel_scope.cancel()
            for session in list(client.sessions.values()):
                await client.leave(session)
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

    async def _idle(self) -> None:
        while self._pending:
            await self._finished_one.park()

    async def _drain_when_stopping(self) -> None:
        await self._services.stopping.wait()
        for stream in self._client.streams.values():
            stream.interrupt(Unavailable("the daemon is stopping"))
        with trio.move_on_after(self._services.config.drain + _FAREWELL_SECONDS):
            await self._all_answered()
        self._serving.cancel()

    async def _all_answered(self) -> None:
        while self._pending or self._client.streams:
            await self._finished_one.park()
        await self._outbox.drained_to(0)

    # Receiving

    async def _serve(self) -> None:
        while await self._receive():
            while (before := self._decoder.buffered) and (message := self._decoder.next()):
                if not isinstance(message, Refusal):
                    if not self._has_room(message):
                        await self._wait_for_room(message)
                    self._dispatch(message, before - self._decoder.buffered)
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
            account.charge(2 * buffered + self._pending_bytes - account.held)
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
        working = self._pending - len(self._client.waits)
        return (
            working < self._limits.pending_requests
            and self._pending_bytes < _PENDING_BYTES
            and (self._outbox.queued <= ALLOWANCE or isinstance(message, Notification))  # it has no reply
        )

    async def _wait_for_room(self, message: Incoming | Refusal) -> None:
        """Back-pressure: a client that asks faster than it is answered, or than it reads, is not read."""
        while not self._has_room(message):
            if self._outbox.queued > ALLOWANCE:
                await self._outbox.drained_to(ALLOWANCE)
            else:
                with trio.move_on_after(_HANG_UP_CHECK_SECONDS):  # a request may turn into a wait
                    await self._finished_one.park()

    async def _refuse(self, refusal: Refusal) -> bool:
        """Whether the connection can go on."""
        await self._wait_for_room(refusal)
        self._answer(refusal.id, "", refusal.error)
        if refusal.fatal:
            log.info("closing client %d: %s", self._client.caller.id, refusal.error)
            with trio.move_on_after(_FAREWELL_SECONDS):
                await self._all_answered()
            await discard_input(self._socket)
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

    # Running

    def _dispatch(self, message: Incoming, size: int) -> None:
        self._services.counters["requests"] += 1
        call, session = Call(self._client), self._session_of(message)
        earlier = self._turns.get(session) if session else None
        work = None
        if earlier is None or earlier.is_set():
            earlier, work = None, self._begin(call, message)
            if not inspect.iscoroutine(work):
                self._conclude(call, message, work)
                return
        if session:
            call.turn = self._turns[session] = trio.Event()
        self._pending += 1
        self._pending_bytes += size
        self._nursery.start_soon(self._complete, call, message, work, earlier, session, size)

    def _session_of(self, message: Incoming) -> int | None:
        session, handle = message.params.get("session"), message.params.get("handle")
        if isinstance(handle, int | float) and handle in self._client.handles:
            return self._client.handles[int(handle)].session.id
        return int(session) if isinstance(session, int | float) and session in self._client.sessions else None

    def _begin(self, call: Call, message: Incoming) -> Any:
        """The result, an error, or a coroutine that gives the result."""
        try:
            method = self._methods.get(message.method)
            if method is None:
                raise BadRequest(f"there is no method {message.method!r:.80}; hello lists them")
            if self._services.stopping.is_set():
                raise Unavailable("the daemon is stopping")
            return method.handler(call, **method.signature.bind(message.params, message.method))
        except Exception as error:
            return own_error(error)

    async def _complete(
        self,
        call: Call,
        message: Incoming,
        work: Coroutine[Any, Any, Any] | None,
        earlier: trio.Event | None,
        session: int | None,
        size: int,
    ) -> None:
        try:
            if earlier is not None:
                await earlier.wait()
                await self._outbox.drained_to(ALLOWANCE)
                work = self._begin(call, message)
            outcome = await work if inspect.iscoroutine(work) else work
        except Exception as error:
            outcome = own_error(error)
        self._conclude(call, message, outcome)
        call.pass_turn()
        if session and self._turns.get(session) is call.turn:
            del self._turns[session]
        self._pending -= 1
        self._pending_bytes -= size
        if self._requests.held:
            self._requests.charge(-min(size, self._requests.held))
        self._finished_one.unpark_all()

    def _conclude(self, call: Call, message: Incoming, outcome: Any) -> None:
        if isinstance(message, Request):
            self._answer(message.id, message.method, outcome)
        elif isinstance(outcome, WfdbdError):
            self._answer(None, message.method, outcome)
        if call.reserved:
            self._outbox.release(call.reserved)
        if call.then:
            self._nursery.start_soon(self._follow_up, call)

    async def _follow_up(self, call: Call) -> None:
        assert call.then
        await call.then()
        self._finished_one.unpark_all()

    def _answer(self, id: int | None, method: str, outcome: Any) -> None:
        """With no id to answer, an error goes as a notification."""
        if not isinstance(outcome, WfdbdError):
            assert id is not None
            try:
                self._outbox.put(self._encoded(Response(id, None, outcome)))
                return
            except Exception as error:
                outcome = own_error(error)
        self._services.counters["errors"] += 1
        log.debug("client %d: %s: %s: %s", self._client.caller.id, method, outcome.code, outcome)
        if id is None:
            self._outbox.put_latest("error", _encoded_error(id, outcome))
        else:
            self._outbox.put(_encoded_error(id, outcome))

    def _encoded(self, response: Response) -> list[Buffer]:
        parts = encode_parts(response)
        if sum(map(len, parts)) > self._limits.reply_bytes + FLOOR:
            raise LimitExceeded(
                f"the reply is over {self._limits.reply_bytes} bytes (reply_bytes); ask for less"
            )
        return parts


def _encoded_error(id: int | None, error: WfdbdError) -> list[Buffer]:
    return encode_parts(
        Notification("error", error.to_wire()) if id is None else Response(id, error.to_wire(), None)
    )


async def discard_input(link: socket.socket) -> None:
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
        link.sendmsg(_encoded_error(decoder.partial_id, error))
    await discard_input(link)
