"""The actors that all connections share."""

import collections
import contextlib
import dataclasses
import os
import time
from collections.abc import AsyncIterator
from typing import Any, Protocol

import trio

from wfdbd.actors.jobs import Jobs
from wfdbd.actors.read_threads import ReadThreads
from wfdbd.actors.recorder import Recorders
from wfdbd.actors.scheduler import Scheduler
from wfdbd.actors.sessions import Sessions
from wfdbd.actors.shared_blocks import SharedBlocks
from wfdbd.actors.spare_workers import add_spare_workers
from wfdbd.actors.store_actor import StoreActor
from wfdbd.actors.worker import Worker, work_in_thread
from wfdbd.actors.writer import Writers
from wfdbd.records.library import Library
from wfdbd.server.budget import Budget
from wfdbd.server.config import Config


class Connected(Protocol):
    """A client, as the rest of the daemon knows it."""

    def status(self) -> dict[str, Any]: ...


@dataclasses.dataclass
class Services:
    config: Config
    library: Library
    threads: ReadThreads
    sessions: Sessions
    writers: Writers
    scheduler: Scheduler
    workers: list[Worker]
    jobs: Jobs
    budget: Budget
    recorders: Recorders
    blocks: SharedBlocks
    clients: dict[int, Connected] = dataclasses.field(default_factory=dict)
    counters: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    stopping: trio.Event = dataclasses.field(default_factory=trio.Event)
    started: float = dataclasses.field(default_factory=time.monotonic)

    def library_for(self, path: tuple[str, ...] | None) -> Library:
        if not path:
            return self.library
        for folder in path:
            self.library.storage.check_location(folder)
        return dataclasses.replace(self.library, path=path)


@contextlib.asynccontextmanager
async def running_services(config: Config) -> AsyncIterator[Services]:
    """On exit, jobs that are still running are suspended and the workers are ended."""
    library = Library(config.path, config.access, config.limits)
    threads, scheduler = ReadThreads(), Scheduler(config.workers)
    store = StoreActor(config.state if config.stores_jobs else None)
    processes = config.workers - 1 if config.embedded else config.workers  # one worker is then a thread
    workers = [Worker(scheduler, on_demand=config.embedded) for _ in range(processes)]
    budget = Budget(config.limits.buffered_bytes)
    async with trio.open_nursery() as nursery:
        for actor in (store.run, budget.enforce, *(worker.run for worker in workers)):
            nursery.start_soon(actor)
        nursery.start_soon(add_spare_workers, scheduler, workers)
        if config.embedded:
            nursery.start_soon(work_in_thread, scheduler)
        sessions = Sessions(nursery, threads, config.limits, config.linger)
        writers = Writers(nursery, config.state, library, os.geteuid())
        jobs = Jobs(nursery, scheduler, store, library, config.clusters, resumes=not config.embedded)
        yield Services(
            config,
            library,
            threads,
            sessions,
            writers,
            scheduler,
            workers,
            jobs,
            budget,
            Recorders(nursery),
            SharedBlocks(threads),
        )
        await jobs.drain(0)
        nursery.cancel_scope.cancel()
