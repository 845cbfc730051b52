"""Which sessions exist, who is in each, and how long a named one outlives them."""

import itertools
from collections.abc import Iterator

import trio

from wfdbd.actors.actor import Caller, log
from wfdbd.actors.readers import Readers
from wfdbd.actors.session import Session
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import Busy, LimitExceeded, NotFound
from wfdbd_protocol.limits import Limits


class Sessions:
    """No method waits, so each is atomic."""

    def __init__(self, nursery: trio.Nursery, readers: Readers, limits: Limits, linger: float) -> None:
        self._nursery = nursery
        self._readers = readers
        self._limits = limits
        self._linger = linger
        self._ids = itertools.count(1)
        self._all: dict[int, Session] = {}
        self._named: dict[str, Session] = {}
        self._lingering: dict[int, trio.CancelScope] = {}

    def __iter__(self) -> Iterator[Session]:
        return iter(self._all.values())

    def create(self, view: View, name: str | None, caller: Caller) -> Session:
        if name is not None and (holder := self._named.get(name)):
            if holder.members:
                raise Busy(f"a session named {name!r} is open on {holder.view.record.name}; attach to it")
            self._end(holder)
        if len(self._all) >= self._limits.open_sessions:
            if not self._lingering:
                raise LimitExceeded(f"the daemon has {len(self._all)} sessions open (open_sessions)")
            self._end(self._all[next(iter(self._lingering))])
        session = Session(next(self._ids), name, view, self._readers)
        session.members[caller.id] = caller
        self._all[session.id] = session
        if name is not None:
            self._named[name] = session
            log.info("client %d shares record %s as %s", caller.id, view.record.name, name)
        self._nursery.start_soon(session.run)
        return session

    def attach(self, name: str, caller: Caller) -> Session:
        session = self._named.get(name)
        if session is None:
            raise NotFound(f"no session is named {name!r}; open a record with that name first")
        self._stop_lingering(session)
        session.members[caller.id] = caller
        return session

    def leave(self, session: Session, caller: Caller) -> None:
        del session.members[caller.id]
        if session.members:
            return
        if session.name is None:
            self._end(session)
        else:
            scope = self._lingering[session.id] = trio.CancelScope()
            self._nursery.start_soon(self._expire, session, scope)

    async def _expire(self, session: Session, scope: trio.CancelScope) -> None:
        with scope:
            await trio.sleep(self._linger)
        if not scope.cancel_called:
            self._end(session)

    def _stop_lingering(self, session: Session) -> None:
        if scope := self._lingering.pop(session.id, None):
            scope.cancel()

    def _end(self, session: Session) -> None:
        self._stop_lingering(session)
        del self._all[session.id]
        if session.name is not None:
            del self._named[session.name]
        session.stop()
