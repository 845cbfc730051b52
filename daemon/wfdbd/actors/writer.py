"""The writer actor: one for each annotation file that is being written."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import trio

from wfdbd.actors.actor import Actor, Reply
from wfdbd.annotations.edits import Put
from wfdbd.annotations.writer import SharedWriter
from wfdbd.failures import own_error
from wfdbd.records.library import Library
from wfdbd_protocol.errors import WfdbdError

T = TypeVar("T")


class Writer(Actor):
    """Owns a `SharedWriter`, and calls it off the event loop, one call at a time."""

    def __init__(self, shared: SharedWriter) -> None:
        super().__init__()
        self.path = shared.path
        self._shared = shared
        self._thread = trio.CapacityLimiter(1)  # its own, so that a stuck disk holds up no other writer
        self._unsynced: list[tuple[Put, Reply[int]]] = []

    @property
    def session(self) -> int | None:
        sharing = self._shared.sharing
        return sharing.session if sharing else None

    @property
    def authors(self) -> list[int]:
        return list(self._shared.authors)

    @property
    def count(self) -> int:
        return self._shared.count

    async def call(self, action: Callable[[SharedWriter], T]) -> T:
        return await self.ask(functools.partial(self._in_thread, action))

    async def _in_thread(self, action: Callable[[SharedWriter], T]) -> T:
        return await trio.to_thread.run_sync(action, self._shared, limiter=self._thread)

    async def abandon(self, author: int) -> None:
        await self.call(lambda shared: shared.abandon(author))

    async def put(self, put: Put) -> Reply[int]:
        """Puts that arrive during one sync share the next."""
        reply = Reply[int]()
        self._unsynced.append((put, reply))
        if len(self._unsynced) == 1:  # else the sync that is queued will take this one too
            await self.post(self._sync)
        return reply

    async def _sync(self) -> None:
        waiting, self._unsynced = self._unsynced, []
        puts = [put for put, _ in waiting]
        outcomes: Sequence[int | WfdbdError]
        try:
            outcomes = await self._in_thread(lambda shared: shared.put_many(puts))
        except Exception as error:
            outcomes = [own_error(error)] * len(waiting)
        for (_, reply), outcome in zip(waiting, outcomes, strict=True):
            reply.settle(outcome)


class Writers:
    """Finds each file's writer, which runs for as long as anyone holds it."""

    def __init__(self, nursery: trio.Nursery, state: str, library: Library, daemon_uid: int) -> None:
        self._nursery = nursery
        self._share = functools.partial(SharedWriter, state=state, library=library, daemon_uid=daemon_uid)
        self._writers: dict[str, Writer] = {}
        self._holds: dict[str, int] = {}

    def __iter__(self) -> Iterator[Writer]:
        return iter(self._writers.values())

    def hold(self, path: str) -> Writer:
        if path not in self._writers:
            self._writers[path], self._holds[path] = Writer(self._share(path)), 0
            self._nursery.start_soon(self._writers[path].run)
        self._holds[path] += 1
        return self._writers[path]

    def release(self, writer: Writer) -> None:
        self._holds[writer.path] -= 1
        if not self._holds[writer.path]:
            del self._holds[writer.path], self._writers[writer.path]
            writer.stop()

    async def call(self, path: str, action: Callable[[SharedWriter], T]) -> T:
        """One call on the writer of `path`, after those that it has been sent already."""
        writer = self.hold(path)
        try:
            return await writer.call(action)
        finally:
            self.release(writer)
