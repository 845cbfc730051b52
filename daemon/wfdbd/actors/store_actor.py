"""The actor that owns the job store."""

from collections.abc import Callable
from typing import TypeVar

import trio

from wfdbd.actors.actor import Actor
from wfdbd.jobs.store import JobStore

T = TypeVar("T")


class StoreActor(Actor):
    def __init__(self, directory: str | None) -> None:
        super().__init__()
        self._directory = directory
        self._store: JobStore | None = None
        self._thread = trio.CapacityLimiter(1)  # its own, since threads of the common pool wait for it

    async def use(self, action: Callable[[JobStore], T]) -> T:
        """Run `action` in a thread, alone with the store among all the processes that share it."""
        return await self.ask(lambda: trio.to_thread.run_sync(self._use, action, limiter=self._thread))

    async def use_for(self, job: str, action: Callable[[JobStore], T]) -> T:
        """As `use`, but raises Busy if the job is no longer this process's."""

        def checked(store: JobStore) -> T:
            store.check_claim(job)
            return action(store)

        return await self.use(checked)

    def _use(self, action: Callable[[JobStore], T]) -> T:
        self._store = self._store or JobStore(self._directory)
        with self._store.file.opened():
            return action(self._store)

    @property
    def warnings(self) -> list[str]:
        """About the file system that holds the store."""
        return self._store.file.warnings if self._store else []

    def note_read(self, job: str) -> None:
        if self._store:
            self._store.note_read(job)

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            if self._store:
                self._store.close()
