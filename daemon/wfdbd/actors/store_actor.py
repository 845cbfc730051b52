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

    async def use(self, action: Callable[[JobStore], T]) -> T:
        """Run `action` in a thread, alone with the store."""
        return await self.ask(lambda: trio.to_thread.run_sync(lambda: action(self._opened())))

    def _opened(self) -> JobStore:
        self._store = self._store or JobStore(self._directory)
        return self._store

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            if self._store:
                self._store.close()
