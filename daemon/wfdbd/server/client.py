"""What one connection holds: its sessions, annotation handles and streams."""

import collections
import itertools
from collections.abc import Callable, Sized
from typing import Any, NamedTuple, TypeVar

import trio

from wfdbd.actors.actor import Caller
from wfdbd.actors.session import Session
from wfdbd.actors.writer import Writer
from wfdbd.annotations.reader import AnnotationReader
from wfdbd.server.listener import Peer
from wfdbd.server.outbox import Outbox
from wfdbd.server.services import Services
from wfdbd.server.stream import Stream
from wfdbd_protocol.errors import BadRequest, LimitExceeded, NotFound
from wfdbd_protocol.messages import Notification, encode_parts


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
        self.sessions: dict[int, Session] = {}
        self.attachments = collections.Counter[int]()  # how often each session must be closed
        self.handles: dict[int, Handle] = {}
        self.streams: dict[int, Stream] = {}
        self.waits: set[trio.CancelScope] = set()
        self.last_stream = 0
        self._handle_ids = itertools.count(1)

    def _notify(self, method: str, params: dict[str, Any]) -> None:
        self.outbox.put_latest((method, params["session"]), encode_parts(Notification(method, params)))

    def check_room(self, held: Sized, limit: str) -> None:
        most = getattr(self.services.config.limits, limit)
        if len(held) >= most:
            raise LimitExceeded(f"this connection has {most} {limit} open, which is the limit; close some")

    def session(self, id: int) -> Session:
        if id not in self.sessions:
            raise NotFound(f"this connection has no session {id}; open or attach one")
        return self.sessions[id]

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

    async def leave(self, session: Session) -> None:
        """Writers that are still open keep their journals, as if the client had vanished."""
        del self.sessions[session.id], self.attachments[session.id]
        for id, handle in list(self.handles.items()):
            if handle.session is session:
                if isinstance(handle, WriteHandle):
                    await handle.writer.abandon(handle.author)
                self.forget_handle(id)
        if session.id not in self.sessions:  # unless it has attached again meanwhile
            self.services.sessions.leave(session, self.caller)


class Call:
    """One request, as its method sees it."""

    __slots__ = ("client", "reserved", "services", "then", "turn")

    def __init__(self, client: Client) -> None:
        self.client = client
        self.services = client.services
        self.reserved = 0
        self.turn: trio.Event | None = None
        self.then: Callable[[], Any] | None = None  # a task to start once the reply is on its way

    def pass_turn(self) -> None:
        """Let the next request on this session begin: this one has taken its place in the order."""
        if self.turn is not None:
            self.turn.set()

    async def reserve(self, size: int) -> None:
        """Wait for the memory that the reply will need."""
        await self.client.outbox.reserve(size)
        self.reserved += size
