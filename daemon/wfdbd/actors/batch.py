"""Running a batch: list its records into the store, hand them out in groups, report."""

import collections
import functools
import itertools
import os
import pickle
from collections.abc import Callable, Iterator
from typing import TypeVar

import trio
from trio.to_thread import run_sync as in_thread

from wfdbd.actors.job import Job, in_parallel, run_record
from wfdbd.actors.scheduler import Executor
from wfdbd.actors.store_actor import StoreActor
from wfdbd.jobs.batch import (
    BatchSpec,
    FinishedRecord,
    LongRecord,
    PendingRecord,
    finished_record,
    run_group,
    token_for,
)
from wfdbd.jobs.batch_listing import BatchListing
from wfdbd.jobs.batch_report import RESULTS, WARNINGS, write_report
from wfdbd.jobs.batch_store import PAGE, BatchRecords
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.store import JobStore
from wfdbd.jobs.tasks import Task
from wfdbd.jobs.work import Outcome
from wfdbd_protocol.errors import NotFound, Unavailable, WfdbdError, WorkerLost
from wfdbd_protocol.job_results import BatchResult

T = TypeVar("T")

LISTING, WORKING, RETRYING = "listing", "working", "retrying"
_FIRST_GROUP, _LARGEST_GROUP = 4, 512


class BatchRun:
    """Each group's rows are committed together, so a crash redoes only the groups in flight."""

    def __init__(self, job: Job, batch: BatchSpec, store: StoreActor, executor: Executor) -> None:
        self._job = job
        self._batch = batch
        self._pickled = pickle.dumps(batch)
        self._store = store
        self._executor = executor
        self._waiting = collections.deque[PendingRecord]()
        self._fetched_to: str | None = ""  # None once the store has no more
        self._fetching = trio.Semaphore(1)
        self._group_size = _FIRST_GROUP
        self._warnings: list[str] = []

    async def _records(self, action: Callable[[BatchRecords], T]) -> T:
        return await self._store.use(lambda store: action(BatchRecords(store, self._job.id)))

    async def run(self, stage: str) -> Outcome:
        job = self._job
        job.advance(0, None)
        if stage == LISTING:
            await self._list()
        elif stage == RETRYING:
            await self._records(BatchRecords.retry_failed)
        await self._store.use(lambda store: store.set_stage(job.id, WORKING))
        counts = await self._records(BatchRecords.counts)
        if not counts.total:
            raise NotFound("; ".join([f"there are no records in {self._batch.source}", *self._warnings]))
        job.advance(counts.ok + counts.failed, counts.total)
        job.failed = counts.failed
        try:
            await in_parallel(self._executor.width, self._run_groups)
        finally:
            if job.scope.cancel_called and not job.suspended:  # it still reports what it had done
                with trio.CancelScope(shield=True):
                    await self._report()
        return await self._report()

    async def _list(self) -> None:
        outputs = await self._store.use(JobStore.batch_outputs)
        filled = {folder for kind, folder in outputs if kind in KINDS and KINDS[kind].writes_records}
        listing = BatchListing(self._batch, filled)
        entries = iter(listing)
        await self._records(BatchRecords.begin_listing)
        while page := await in_thread(lambda: list(itertools.islice(entries, PAGE))):
            await self._records(functools.partial(BatchRecords.add, entries=page))
        await self._records(BatchRecords.end_listing)
        self._warnings += listing.warnings

    async def _next_group(self) -> list[PendingRecord]:
        async with self._fetching:
            if len(self._waiting) < self._group_size and self._fetched_to is not None:
                page = await self._records(functools.partial(BatchRecords.pending, after=self._fetched_to))
                self._waiting.extend(page)
                self._fetched_to = page[-1].name if len(page) == PAGE else None
            return [self._waiting.popleft() for _ in range(min(self._group_size, len(self._waiting)))]

    async def _run_groups(self) -> None:
        while group := await self._next_group():
            await self._run_group(group)

    async def _run_group(self, group: list[PendingRecord]) -> None:
        try:
            answers = await self._executor.run(Task(run_group, self._pickled, (self._job.id, group)))
        except WorkerLost as error:
            if len(group) == 1:
                await self._save([FinishedRecord(group[0].name, str(error))])
                return
            for pending in group:  # to find the record that kills its worker
                await self._run_group([pending])
            return
        long = [answer for answer in answers if isinstance(answer, LongRecord)]
        self._waiting.extendleft(reversed(group[len(answers) :]))
        # LongRecord records go out singly, so that no worker hoards them.
        self._group_size = 1 if long else min(2 * len(answers), _LARGEST_GROUP)
        await self._save([answer for answer in answers if isinstance(answer, FinishedRecord)])
        for record in long:
            await self._save([await self._run_long(record)])

    async def _run_long(self, record: LongRecord) -> FinishedRecord:
        spec = self._batch.spec_for(record.name)
        try:
            outcome = await run_record(spec, token_for(self._job.id, record.name), self._executor)
        except Unavailable:  # the cluster's fault, not the record's
            raise
        except WfdbdError as error:
            return FinishedRecord(record.name, str(error))
        return await in_thread(finished_record, record.name, spec, record.input_stamp, outcome)

    async def _save(self, rows: list[FinishedRecord]) -> None:
        if rows:
            with trio.CancelScope(shield=True):
                await self._records(lambda records: records.save(rows))
            self._job.done += len(rows)
            self._job.failed += sum(row.error is not None for row in rows)

    def _finished_rows(self, only_warned: bool) -> Iterator[FinishedRecord]:
        """For a thread. It takes the store a page at a time, so that other jobs can use it between."""
        after = ""
        fetch = functools.partial(BatchRecords.finished, only_warned=only_warned)
        while page := trio.from_thread.run(self._records, functools.partial(fetch, after=after)):
            yield from page
            after = page[-1].name

    async def _report(self) -> Outcome:
        counts, output = await self._records(BatchRecords.counts), self._batch.output
        await in_thread(write_report, self._batch, self._job.id, self._finished_rows, counts.warned > 0)
        result: BatchResult = {
            "results": os.path.join(output, RESULTS),
            "records": counts.total,
            "ok": counts.ok,
            "failed": counts.failed,
        }
        warnings = list(self._warnings)
        if counts.warned:
            warnings.append(
                f"{counts.warned} records have warnings, which are in {os.path.join(output, WARNINGS)}"
            )
        return Outcome(result, warnings)
