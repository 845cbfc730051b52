"""The session actor: it owns a session, and puts its members' changes in one order."""

from collections.abc import Callable
from typing import TypeVar

from wfdbd.actors.actor import Actor, Caller
from wfdbd.actors.read_threads import ReadThreads
from wfdbd.records.context import ReadContext
from wfdbd.records.reopening import grown
from wfdbd.sessions.reads import Read
from wfdbd.sessions.session import Session
from wfdbd_protocol.results import SettingsChanged, SettingsResult

T = TypeVar("T")


class SessionActor(Actor):
    """Only its own task changes the session's settings and cursor. Any task may look at them."""

    def __init__(self, session: Session, threads: ReadThreads) -> None:
        super().__init__()
        self.session = session
        self.members: dict[int, Caller] = {}
        self._threads = threads

    async def change(self, operation: Callable[[], T]) -> T:
        async def in_order() -> T:
            return operation()

        return await self.ask(in_order)

    async def configure(self, caller: Caller, operation: Callable[[], SettingsResult]) -> SettingsResult:
        """Change the settings, and tell the other members."""

        def configure_and_tell() -> SettingsResult:
            result = operation()
            self._tell_all_but(caller)
            return result

        return await self.change(configure_and_tell)

    async def refresh(self, caller: Caller) -> None:
        """Take in what has been appended to the record, and tell the other members."""
        session = self.session

        async def in_order() -> None:
            record, revision = session.view.record, session.revision
            session.move_on_to(
                await self._threads.in_thread(lambda: grown(record, ReadContext()), record.volume)
            )
            if session.revision != revision:
                self._tell_all_but(caller)

        await self.ask(in_order)

    def _tell_all_but(self, caller: Caller) -> None:
        session = self.session
        news: SettingsChanged = {
            **session.settings_info(),
            "revision": session.revision,
            "session": session.id,
        }
        for member in self.members.values():
            if member.id != caller.id:
                member.notify("changed", news)

    async def read_at_cursor(self, plan: Callable[[], Read[T]]) -> T:
        """It is planned once its time has come, since another member may move the cursor until then."""
        return await self.ask(lambda: self._threads.run(plan()))
