"""What one connection holds: its sessions, annotation handles, writers of records and streams."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Iterator, Sized
from typing import Any, NamedTuple, TypeVar

import trio

from wfdbd.actors.actor import Caller
from wfdbd.actors.recorder import Recorder
from wfdbd.actors.session import SessionActor
from wfdbd.actors.writer import Writer
from wfdbd.annotations.reader import AnnotationReader
from wfdbd.records.context import Cancellation
from wfdbd.server.listener import Peer
from wfdbd.server.outbox import Outbox
from wfdbd.server.services import Services
from wfdbd.server.stream import Stream
from wfdbd.sessions.session import Session
from wfdbd.storage.waiting import cancelled_by
from wfdbd_protocol.errors import BadRequest, LimitExceeded, NotFound
from wfdbd_protocol.messages import Notification, Params, encode_parts


class ReadHandle(NamedTuple):
    session: Session
    reader: AnnotationReader


class WriteHandle(NamedTuple):
    session: Session
    writer: Writer
    author: int
    annotator: str
    rate: float  # of the times that it takes


Handle = ReadHandle | WriteHandle
H = TypeVar("H", ReadHandle, WriteHandle)


class Client:
    def __init__(self, id: int, peer: Peer, outbox: Outbox, services: Services) -> None:
        self.caller = Caller(id, peer.uid, self._notify)
        self.peer = peer
        self.outbox = outbox
        self.services = services
        self.sessions: dict[int, SessionActor] = {}
        self._attachments = collections.Counter[int]()  # how often each session must be closed
        self.handles: dict[int, Handle] = {}
        self.recorders: dict[int, Recorder] = {}  # by the number that the wire calls `writer`
        self.streams: dict[int, Stream] = {}
        self.waits: set[trio.CancelScope] = set()
        self.reads: dict[Cancellation, int | None] = {}  # those under way, with their requests' ids
        self.last_stream = 0
        self._handle_ids = itertools.count(1)
        self._writer_ids = itertools.count(1)
        self._writers_opening: set[int] = set()

    def _notify(self, method: str, params: Params) -> None:
        self.outbox.put_latest((method, params["session"]), encode_parts(Notification(method, params)))

    def status(self) -> dict[str, Any]:
        return {
            "client": self.caller.id,
            "pid": self.peer.pid,
            "uid": self.peer.uid,
            "sessions": list(self.sessions),
            "streams": len(self.streams),
            "handles": len(self.handles),
            "queued_bytes": self.outbox.queued,
        }

    def check_room(self, held: Sized, limit: str) -> None:
        most = getattr(self.services.config.limits, limit)
        if len(held) >= most:
            raise LimitExceeded(f"this connection has {most} {limit} open, which is the limit; close some")

    def actor(self, id: int) -> SessionActor:
        if id not in self.sessions:
            raise NotFound(f"this connection has no session {id}; open or attach one")
        return self.sessions[id]

    def session(self, id: int) -> Session:
        return self.actor(id).session

    def join(self, actor: SessionActor) -> None:
        self.sessions[actor.session.id] = actor
        self._attachments[actor.session.id] += 1

    async def close_session(self, id: int) -> None:
        actor = self.actor(id)
        self._attachments[id] -= 1
        if not self._attachments[id]:
            await self.leave(actor)

    def running_stream(self, id: int) -> Stream | None:
        """None for one that has ended: its `end` may have crossed the request."""
        if not 0 < id <= self.last_stream:
            raise NotFound(f"this connection has no stream {id}")
        return self.streams.get(id)

    def cancel_read(self, request: int) -> None:
        for cancellation, id in self.reads.items():
            if id == request:
                cancellation.request()

    def add_handle(self, handle: Handle) -> int:
        id = next(self._handle_ids)
        self.handles[id] = handle
        return id

    def any_handle(self, id: int) -> Handle:
        if id not in self.handles:
            raise NotFound(f"this connection has no annotation handle {id}; annopen gives one")
        return self.handles[id]

    def handle(self, id: int, kind: type[H]) -> H:
        handle = self.any_handle(id)
        if not isinstance(handle, kind):
            opened_for = "reading" if isinstance(handle, ReadHandle) else "writing"
            raise BadRequest(f"handle {id} was opened for {opened_for}; open another for this")
        return handle

    def forget_handle(self, id: int) -> None:
        handle = self.handles.pop(id, None)
        if isinstance(handle, WriteHandle):
            self.services.writers.release(handle.writer)
        elif handle:
            self.services.counters["open_annotations"] -= handle.reader.count

    @contextlib.contextmanager
    def new_writer_id(self) -> Iterator[int]:
        """It counts towards the limit while its writer is being opened."""
        self.check_room(self._writers_opening | self.recorders.keys(), "writers")
        id = next(self._writer_ids)
        self._writers_opening.add(id)
        try:
            yield id
        finally:
            self._writers_opening.remove(id)

    def recorder(self, id: int) -> Recorder:
        if id not in self.recorders:
            raise NotFound(f"this connection has no writer {id}; create gives one")
        return self.recorders[id]

    async def close_recorder(self, id: int) -> None:
        await self.services.recorders.close(self.recorders.pop(id))

    async def leave(self, actor: SessionActor) -> None:
        """Writers that are still open keep their journals, as if the client had vanished."""
        session = actor.session
        del self.sessions[session.id], self._attachments[session.id]
        for id, handle in list(self.handles.items()):
            if handle.session is session:
                if isinstance(handle, WriteHandle):
                    await handle.writer.abandon(handle.author)
                self.forget_handle(id)
        if session.id not in self.sessions:  # unless it has attached again meanwhile
            self.services.sessions.leave(actor, self.caller)


class Call:
    """One request, as its method sees it."""

    __slots__ = ("client", "in_order", "request", "reserved", "services", "then")

    def __init__(self, client: Client, request: int | None) -> None:
        self.client = client
        self.services = client.services
        self.request = request  # its id; a notification has none
        self.reserved = 0
        self.in_order: trio.Event | None = None  # what the next request on its session waits for
        self.then: Callable[[], Any] | None = None  # a task to start once the reply is on its way

    def let_next_begin(self) -> None:
        """This request has taken its place in its session's order."""
        if self.in_order is not None:
            self.in_order.set()

    @contextlib.contextmanager
    def cancellable(self) -> Iterator[Cancellation]:
        """For a read, which is of no use once its client has cancelled it or gone."""
        cancellation = Cancellation()
        if self.client.outbox.is_closed:
            cancellation.request()
        self.client.reads[cancellation] = self.request
        try:
            with cancelled_by(cancellation.check):
                yield cancellation
        finally:
            del self.client.reads[cancellation]

    async def reserve(self, size: int) -> None:
        """Wait for the memory that the reply will need."""
        await self.client.outbox.reserve(size)
        self.reserved += size
