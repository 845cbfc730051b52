"""Running a batch: list its records into the store, have them done, and report, however it ends."""

import contextlib
import functools
import itertools
import os
from collections.abc import AsyncIterator, Callable, Iterator
from typing import TypeVar

import trio

from wfdbd.actors.batch_groups import BatchGroups
from wfdbd.actors.cluster import connect_to_cluster
from wfdbd.actors.job import Job
from wfdbd.actors.job_threads import in_thread, threads_at
from wfdbd.actors.scheduler import Executor
from wfdbd.actors.store_actor import StoreActor
from wfdbd.failures import log
from wfdbd.jobs.batch import BatchSpec, FinishedRecord, PendingRecord
from wfdbd.jobs.batch_listing import BatchListing, filled_folders
from wfdbd.jobs.batch_output import BatchOutput
from wfdbd.jobs.batch_report import RESULTS, WARNINGS, publish_report, stage_report
from wfdbd.jobs.batch_store import PAGE, BatchRecords, Counts
from wfdbd.jobs.store import Stage
from wfdbd.jobs.work import Outcome
from wfdbd.records.listing import ListedRecord
from wfdbd.storage.waiting import cancelled_by
from wfdbd_protocol.errors import NotFound, WfdbdError
from wfdbd_protocol.job_results import BatchResult

T = TypeVar("T")


async def run_batch(job: Job, batch: BatchSpec, stage: str, store: StoreActor, local: Executor) -> Outcome:
    output = await in_thread(BatchOutput, batch, job.attempt)
    try:
        return await _BatchRun(job, batch, store, output).run(stage, local)
    finally:
        job.warn(output.staging.warnings)
        with trio.CancelScope(shield=True):
            await in_thread(output.release)


class _BatchRun:
    def __init__(self, job: Job, batch: BatchSpec, store: StoreActor, output: BatchOutput) -> None:
        self._job = job
        self._batch = batch
        self._store = store
        self._output = output
        self._results = os.path.join(batch.output, RESULTS)
        self._is_listed = False

    async def _records(self, action: Callable[[BatchRecords], T]) -> T:
        id = self._job.id
        return await self._store.use_for(id, lambda store: action(BatchRecords(store, id)))

    async def run(self, stage: str, local: Executor) -> Outcome:
        self._job.advance(0, None)
        try:
            async with self._executor(local) as executor:
                await self._prepare(stage)
                await BatchGroups(self._job, self._batch, executor, self._pending, self._save).run()
        except BaseException:
            with trio.CancelScope(shield=True):
                await self._report_stop()
            raise
        with trio.CancelScope(shield=True):
            counts = await self._report()
        result: BatchResult = {
            "results": self._results,
            "records": counts.total,
            "ok": counts.ok,
            "failed": counts.failed,
        }
        return Outcome(result, [])

    @contextlib.asynccontextmanager
    async def _executor(self, local: Executor) -> AsyncIterator[Executor]:
        if not self._batch.scheduler:
            yield local
            return
        marker = None
        if self._batch.template.kind.writes_records:
            marker = await in_thread(self._output.leave_marker)
        async with connect_to_cluster(self._batch.scheduler, marker, self._tell_obstacle) as cluster:
            yield cluster

    def _tell_obstacle(self, obstacle: str | None) -> None:
        if obstacle and obstacle != self._job.obstacle:
            log.warning("job %s: %s", self._job.id, obstacle)
        self._job.obstacle = obstacle

    # The records

    async def _prepare(self, stage: str) -> None:
        job = self._job
        if stage == Stage.LISTING:
            await self._list()
        elif stage == Stage.RETRYING:
            await self._records(BatchRecords.retry_failed)
        self._is_listed = True
        await self._store.use_for(job.id, lambda store: store.set_stage(job.id, Stage.WORKING))
        counts = await self._records(BatchRecords.counts)
        if not counts.total:
            raise NotFound("; ".join([f"there are no records in {self._batch.source}", *job.warnings]))
        job.advance(counts.ok + counts.failed, counts.total)
        job.failed = counts.failed

    async def _list(self) -> None:
        listing = BatchListing(self._batch, await self._store.use(filled_folders))
        entries = iter(listing)
        await self._records(BatchRecords.begin_listing)

        def next_page() -> list[ListedRecord]:
            with cancelled_by(trio.from_thread.check_cancelled):
                return list(itertools.islice(entries, PAGE))

        while page := await trio.to_thread.run_sync(next_page, limiter=threads_at(self._batch.source)):
            await self._records(functools.partial(BatchRecords.add, entries=page))
        await self._records(BatchRecords.end_listing)
        self._job.warn(listing.warnings)

    async def _pending(self, after: str) -> list[PendingRecord]:
        return await self._records(lambda records: records.pending(after))

    async def _save(self, rows: list[FinishedRecord]) -> None:
        if self._batch.scheduler and self._batch.template.kind.writes_records:
            rows = await in_thread(self._output.confirmed, rows)
        await self._records(lambda records: records.save(rows))
        self._job.done += len(rows)
        for row in rows:
            self._job.warn(row.disk_warnings)
            if row.error is not None:
                self._job.failed += 1

    # The report

    def _finished_rows(self, only_warned: bool) -> Iterator[FinishedRecord]:
        """For a thread. It takes the store a page at a time, so that other jobs can use it between."""
        if not self._is_listed:
            return
        after = ""
        fetch = functools.partial(BatchRecords.finished, only_warned=only_warned)
        while True:
            row = None
            for row in trio.from_thread.run(self._records, functools.partial(fetch, after=after)):
                yield row
            if row is None:
                return
            after = row.name

    async def _report(self) -> Counts:
        counts = await self._records(BatchRecords.counts) if self._is_listed else Counts()
        staging = self._output.staging
        report = await in_thread(stage_report, staging, self._finished_rows, counts.warned > 0)
        superseded = await self._records(lambda records: records.note_report(report.digest))
        if counts.unchecked:  # this batch's last report has rows that the new one lacks
            superseded = []
        if kept := await in_thread(publish_report, staging, report, superseded):
            self._job.warn([f"{self._results} held other results, which are now in {kept}"])
        if counts.warned:
            warnings = os.path.join(self._batch.output, WARNINGS)
            self._job.warn([f"{counts.warned} records have warnings, which are in {warnings}"])
        return counts

    async def _report_stop(self) -> None:
        """Failing to must not hide why the batch stopped."""
        try:
            counts = await self._report()
        except WfdbdError as error:
            log.warning("job %s stopped without a report: %s", self._job.id, error)
            self._job.warn([f"{self._results} was not brought up to date: {error}"])
            return
        if finished := counts.ok + counts.failed:
            self._job.warn([f"{self._results} has only {finished} of the {counts.total} records"])
