"""Which sessions exist, who is in each, and how long a named one outlives them."""

import itertools
from collections.abc import Iterator

import trio

from wfdbd.actors.actor import Caller
from wfdbd.actors.read_threads import ReadThreads
from wfdbd.actors.session import SessionActor
from wfdbd.failures import log
from wfdbd.sessions.session import Session
from wfdbd_protocol.errors import Busy, LimitExceeded, NotFound
from wfdbd_protocol.limits import Limits


class Sessions:
    """No method waits, so each is atomic."""

    def __init__(self, nursery: trio.Nursery, threads: ReadThreads, limits: Limits, linger: float) -> None:
        self._nursery = nursery
        self._threads = threads
        self._limits = limits
        self._linger = linger
        self._ids = itertools.count(1)
        self._all: dict[int, SessionActor] = {}
        self._named: dict[str, SessionActor] = {}
        self._lingering: dict[SessionActor, trio.CancelScope] = {}  # the longest first

    def __iter__(self) -> Iterator[SessionActor]:
        return iter(self._all.values())

    def add(self, session: Session, name: str | None, caller: Caller) -> SessionActor:
        self._make_room(name)
        session.id, session.name = next(self._ids), name
        actor = self._all[session.id] = SessionActor(session, self._threads)
        actor.members[caller.id] = caller
        if name is not None:
            self._named[name] = actor
            log.info("client %d shares record %s as %s", caller.id, session.view.record.name, name)
        self._nursery.start_soon(actor.run)
        return actor

    def _make_room(self, name: str | None) -> None:
        """A session that only lingers gives up its name, or its place."""
        if name is not None and (holder := self._named.get(name)):
            if holder.members:
                record = holder.session.view.record.name
                raise Busy(f"a session named {name!r} is open on {record}; attach to it")
            self._end(holder)
        if len(self._all) >= self._limits.open_sessions:
            if not self._lingering:
                raise LimitExceeded(f"the daemon has {len(self._all)} sessions open (open_sessions)")
            self._end(next(iter(self._lingering)))

    def attach(self, name: str, caller: Caller) -> SessionActor:
        actor = self._named.get(name)
        if actor is None:
            raise NotFound(f"no session is named {name!r}; open a record with that name first")
        self._stop_lingering(actor)
        actor.members[caller.id] = caller
        return actor

    def leave(self, actor: SessionActor, caller: Caller) -> None:
        del actor.members[caller.id]
        if actor.members:
            return
        if actor.session.name is None:
            self._end(actor)
        else:
            scope = self._lingering[actor] = trio.CancelScope()
            self._nursery.start_soon(self._expire, actor, scope)

    async def _expire(self, actor: SessionActor, scope: trio.CancelScope) -> None:
        with scope:
            await trio.sleep(self._linger)
        if not scope.cancel_called:
            self._end(actor)

    def _stop_lingering(self, actor: SessionActor) -> None:
        if scope := self._lingering.pop(actor, None):
            scope.cancel()

    def _end(self, actor: SessionActor) -> None:
        self._stop_lingering(actor)
        del self._all[actor.session.id]
        if actor.session.name is not None:
            del self._named[actor.session.name]
        actor.stop()
