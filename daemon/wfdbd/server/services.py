"""The actors that all connections share."""

import collections
import contextlib
import dataclasses
import os
import time
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

import trio

from wfdbd.actors.jobs import Jobs
from wfdbd.actors.readers import Readers
from wfdbd.actors.scheduler import Scheduler
from wfdbd.actors.sessions import Sessions
from wfdbd.actors.store_actor import StoreActor
from wfdbd.actors.worker import Worker, work_in_thread
from wfdbd.actors.writer import Writers
from wfdbd.records.library import Library
from wfdbd.server.budget import Budget
from wfdbd.server.config import Config

if TYPE_CHECKING:
    from wfdbd.server.client import Client


@dataclasses.dataclass
class Services:
    config: Config
    library: Library
    readers: Readers
    sessions: Sessions
    writers: Writers
    scheduler: Scheduler
    workers: list[Worker]
    jobs: Jobs
    budget: Budget
    clients: dict[int, "Client"] = dataclasses.field(default_factory=dict)
    counters: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    stopping: trio.Event = dataclasses.field(default_factory=trio.Event)
    started: float = dataclasses.field(default_factory=time.monotonic)

    def library_for(self, path: tuple[str, ...] | None) -> Library:
        return dataclasses.replace(self.library, path=path) if path else self.library


@contextlib.asynccontextmanager
async def running_services(config: Config) -> AsyncIterator[Services]:
    """On exit, jobs that are still running are suspended and the workers are ended."""
    library = Library(config.path, config.access, config.limits)
    readers, scheduler = Readers(), Scheduler(config.workers)
    store = StoreActor(config.state if config.stores_jobs else None)
    workers = [Worker(scheduler, config.embedded) for _ in range(config.workers - config.embedded)]
    budget = Budget(config.limits.buffered_bytes)
    async with trio.open_nursery() as nursery:
        for actor in (store.run, budget.enforce, *(worker.run for worker in workers)):
            nursery.start_soon(actor)
        if config.embedded:
            nursery.start_soon(work_in_thread, scheduler)
        sessions = Sessions(nursery, readers, config.limits, config.linger)
        writers = Writers(nursery, config.state, library, os.geteuid())
        jobs = Jobs(nursery, scheduler, store, library, config.clusters, resumes=not config.embedded)
        yield Services(config, library, readers, sessions, writers, scheduler, workers, jobs, budget)
        await jobs.drain(0)
        nursery.cancel_scope.cancel()
