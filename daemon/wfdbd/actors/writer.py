"""The writer actor: one for each annotation file that is being written."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import trio
from trio.to_thread import run_sync as in_thread

from wfdbd.actors.actor import Actor, Caller, Reply, log, own_error
from wfdbd.annotations.draft import Batch, Beginning, Draft, Opening
from wfdbd.records.library import Library
from wfdbd_protocol.errors import Busy, Denied, NotFound, Unfinished, WfdbdError


class Seat(NamedTuple):
    """One handle's part in a writer."""

    author: int
    opening: Opening
    recovered: int  # annotations put before it joined
    warnings: list[str]


class Writer(Actor):
    """The journal is the state: nothing is acknowledged before it is synced there."""

    def __init__(self, path: str, journals: str, library: Library, daemon_uid: int) -> None:
        super().__init__()
        self.path = path
        self.session: int | None = None
        self.authors: dict[int, list[int]] = {}  # each seat, and the authors whose work it may discard
        self._journals = journals
        self._library = library
        self._daemon_uid = daemon_uid
        self._draft: Draft | None = None
        self._last_author = 0
        self._someone_finished = False
        self._unsynced: list[tuple[Batch, Reply[int]]] = []

    @property
    def count(self) -> int:
        return self._draft.count if self._draft else 0

    async def join(self, caller: Caller, session: int | None, begin: Callable[[], Beginning] | None) -> Seat:
        """Start the file with `begin`, or without it resume. A session's later callers share it."""
        return await self.ask(functools.partial(self._join, caller, session, begin))

    async def _join(self, caller: Caller, session: int | None, begin: Callable[[], Beginning] | None) -> Seat:
        warnings: list[str] = []
        adopted: list[int] = []
        if self._draft is None:
            self._draft, warnings = await in_thread(self._open, caller, begin)
            self.session, self._someone_finished = session, False
            self._last_author, adopted = self._draft.last_author, list(self._draft.counts)
        elif session is None or session != self.session:
            raise Busy(f"{self.path} is being written by another session; attach to that one to share it")
        self._last_author += 1
        self.authors[self._last_author] = [self._last_author, *adopted]
        assert self._draft.opening
        return Seat(self._last_author, self._draft.opening, self._draft.count, warnings)

    def _open(self, caller: Caller, begin: Callable[[], Beginning] | None) -> tuple[Draft, list[str]]:
        draft = Draft.for_target(self.path, self._journals)
        try:
            return draft, self._resume(draft, caller) if begin is None else self._start(draft, begin)
        except BaseException:
            _put_down(draft)
            raise

    def _start(self, draft: Draft, begin: Callable[[], Beginning]) -> list[str]:
        if draft.count:
            raise Unfinished(
                f"an earlier writer of {self.path} left {draft.count} annotations unfinished; "
                "open it with mode resume, or run wfdbd recover"
            )
        opening, base, warnings = begin()
        draft.start(opening, base)
        return warnings

    def _resume(self, draft: Draft, caller: Caller) -> list[str]:
        if draft.opening is None:
            raise NotFound(f"there is no unfinished writer of {self.path}")
        if caller.uid not in (draft.opening.owner, self._daemon_uid):
            raise Denied(f"the unfinished writer of {self.path} belongs to user {draft.opening.owner}")
        return draft.salvage()

    async def put(self, batch: Batch) -> Reply[int]:
        """Batches that arrive during one sync share the next."""
        reply = Reply[int]()
        self._unsynced.append((batch, reply))
        if len(self._unsynced) == 1:  # else the sync that is queued will take this one too
            await self.post(self._sync)
        return reply

    async def _sync(self) -> None:
        waiting, self._unsynced = self._unsynced, []
        accepted, more = [], 0
        for batch, reply in waiting:
            try:
                self._open_draft(batch.author).check_room(more + len(batch.annotations), self._library)
            except WfdbdError as error:
                reply.settle(error)
            else:
                accepted.append((batch, reply))
                more += len(batch.annotations)
        if not accepted:
            return
        assert self._draft
        failure = None
        try:
            await in_thread(self._draft.put, [batch for batch, _ in accepted])
        except Exception as error:
            failure = own_error(error)
        for batch, reply in accepted:
            reply.settle(failure or len(batch.annotations))

    def _open_draft(self, author: int) -> Draft:
        if self._draft is None or author not in self.authors:
            raise NotFound(f"this handle on {self.path} is closed")
        return self._draft

    async def finish(self, author: int, discard: bool) -> dict[str, Any]:
        """Close a seat. The last one publishes. If this fails, the seat stays open for another try."""
        return await self.ask(functools.partial(self._finish, author, discard))

    async def _finish(self, author: int, discard: bool) -> dict[str, Any]:
        draft = self._open_draft(author)
        is_last, publishes = len(self.authors) == 1, self._someone_finished or not discard
        own = self.authors[author]
        if discard and (not is_last or publishes or draft.counts.keys() - own):
            await in_thread(draft.drop, own)
        count = draft.count
        if is_last and publishes:
            count = await in_thread(draft.publish, self._library)
            self._draft = None
            log.info("wrote %d annotations to %s", count, self.path)
        elif is_last:
            self._draft = None
            await in_thread(draft.close if draft.counts.keys() - own else draft.delete)
            count = 0
        self._someone_finished = publishes
        del self.authors[author]
        return {"file": self.path, "count": count, "published": is_last and publishes}

    async def abandon(self, author: int) -> None:
        """Give up a seat without closing it. What it put stays in the journal."""

        async def leave() -> None:
            if self.authors.pop(author, None) and not self.authors and self._draft:
                draft, self._draft = self._draft, None
                if draft.count:
                    log.warning(
                        "%s is unfinished, with %d annotations; see wfdbd recover", self.path, draft.count
                    )
                await in_thread(_put_down, draft)

        await self.ask(leave)


def _put_down(draft: Draft) -> None:
    """Keep a journal only if it holds something that was acknowledged."""
    if draft.count:
        draft.close()
    else:
        with contextlib.suppress(WfdbdError):
            draft.delete()


class Writers:
    """Finds each file's writer, which runs for as long as anyone holds it."""

    def __init__(self, nursery: trio.Nursery, journals: str, library: Library, daemon_uid: int) -> None:
        self.journals = journals
        self._nursery = nursery
        self._make = functools.partial(Writer, journals=journals, library=library, daemon_uid=daemon_uid)
        self._writers: dict[str, Writer] = {}
        self._holds: dict[str, int] = {}

    def __iter__(self) -> Iterator[Writer]:
        return iter(self._writers.values())

    def hold(self, path: str) -> Writer:
        if path not in self._writers:
            self._writers[path], self._holds[path] = self._make(path), 0
            self._nursery.start_soon(self._writers[path].run)
        self._holds[path] += 1
        return self._writers[path]

    def release(self, writer: Writer) -> None:
        self._holds[writer.path] -= 1
        if not self._holds[writer.path]:
            del self._holds[writer.path], self._writers[writer.path]
            writer.stop()
