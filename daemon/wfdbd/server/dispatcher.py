"""Running one connection's requests, in order where they share a session, and answering them."""

import inspect
from collections.abc import Mapping
from typing import Any

import trio

from wfdbd.failures import log, own_error
from wfdbd.server.budget import FLOOR, Account
from wfdbd.server.client import Call, Client
from wfdbd.server.methods.method import Method
from wfdbd.server.outbox import ALLOWANCE
from wfdbd_protocol.errors import BadRequest, LimitExceeded, Unavailable, WfdbdError
from wfdbd_protocol.messages import Buffer, Notification, Request, Response, encode_parts

Incoming = Request | Notification

_PENDING_BYTES = 4 << 20


def encoded_error(id: int | None, error: WfdbdError) -> list[Buffer]:
    """With no id to answer, an error goes as a notification."""
    wire = error.to_wire()
    return encode_parts(Notification("error", wire) if id is None else Response(id, wire, None))


class Dispatcher:
    def __init__(
        self, client: Client, methods: Mapping[str, Method], account: Account, nursery: trio.Nursery
    ) -> None:
        """`account` is charged for requests as they arrive, and credited here as each is answered."""
        self.pending = self.pending_bytes = 0
        self.finished_one = trio.lowlevel.ParkingLot()
        self._client = client
        self._outbox = client.outbox
        self._services = client.services
        self._limits = client.services.config.limits
        self._methods = methods
        self._account = account
        self._nursery = nursery
        self._in_order: dict[int, trio.Event] = {}  # set when each session's last request is in place

    @property
    def is_full(self) -> bool:
        working = self.pending - len(self._client.waits)
        return working >= self._limits.pending_requests or self.pending_bytes >= _PENDING_BYTES

    def dispatch(self, message: Incoming, size: int) -> None:
        """A request that can be answered at once needs no task."""
        self._services.counters["requests"] += 1
        call = Call(self._client, message.id if isinstance(message, Request) else None)
        session = self._session_of(message)
        earlier = self._in_order.get(session) if session else None
        work = None
        if earlier is None or earlier.is_set():
            earlier, work = None, self._begin(call, message)
            if not inspect.iscoroutine(work):
                self._conclude(call, message, work)
                return
        if session:
            call.in_order = self._in_order[session] = trio.Event()
        self.pending += 1
        self.pending_bytes += size
        self._nursery.start_soon(self._complete, call, message, work, earlier, session, size)

    def _session_of(self, message: Incoming) -> int | None:
        """A record's writer keeps order as a session does, under the negative of its number."""
        writer = message.params.get("writer")
        if isinstance(writer, int | float) and writer in self._client.recorders:
            return -int(writer)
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
        work: Any,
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
        call.let_next_begin()
        if session and self._in_order.get(session) is call.in_order:
            del self._in_order[session]
        self.pending -= 1
        self.pending_bytes -= size
        self._account.charge(-min(size, self._account.held))
        self.finished_one.unpark_all()

    def _conclude(self, call: Call, message: Incoming, outcome: Any) -> None:
        if isinstance(outcome, WfdbdError):
            self.refuse(call.request, message.method, outcome)
        elif isinstance(message, Request):
            self._answer(message, outcome)
        if call.reserved:
            self._outbox.release(call.reserved)
        if call.then:
            self._nursery.start_soon(self._follow_up, call)

    async def _follow_up(self, call: Call) -> None:
        assert call.then
        await call.then()
        self.finished_one.unpark_all()

    def _answer(self, request: Request, result: Any) -> None:
        most = self._limits.reply_bytes
        try:
            parts = encode_parts(Response(request.id, None, result))
            if sum(map(len, parts)) > most + FLOOR:
                raise LimitExceeded(f"the reply is over {most} bytes (reply_bytes); ask for less")
        except Exception as error:
            self.refuse(request.id, request.method, own_error(error))
        else:
            self._outbox.put(parts)

    def refuse(self, id: int | None, method: str, error: WfdbdError) -> None:
        self._services.counters["errors"] += 1
        log.debug("client %d: %s: %s: %s", self._client.caller.id, method, error.code, error)
        if id is None:
            self._outbox.put_latest("error", encoded_error(id, error))
        else:
            self._outbox.put(encoded_error(id, error))
