"""Handing a batch's pending records to workers, in groups that each take about one span's time."""

import collections
import pickle
from collections.abc import Awaitable, Callable

import trio

from wfdbd.actors.job import Job
from wfdbd.actors.job_threads import in_thread
from wfdbd.actors.record_run import in_parallel, run_record
from wfdbd.actors.scheduler import Executor
from wfdbd.jobs.batch import (
    BatchSpec,
    FinishedRecord,
    LongRecord,
    PendingRecord,
    clear_staged,
    finished_record,
    run_group,
    token_for,
)
from wfdbd.jobs.batch_store import PAGE
from wfdbd.jobs.tasks import Task
from wfdbd_protocol.errors import Unavailable, WfdbdError, WorkerLost

_FIRST_GROUP, _LARGEST_GROUP = 4, 512


class BatchGroups:
    """Each group's rows are saved together, so a crash redoes only the groups in flight."""

    def __init__(
        self,
        job: Job,
        batch: BatchSpec,
        executor: Executor,
        page_after: Callable[[str], Awaitable[list[PendingRecord]]],
        save: Callable[[list[FinishedRecord]], Awaitable[None]],
    ) -> None:
        self._attempt = job.attempt
        self._batch = batch
        self._pickled = pickle.dumps(batch)
        self._executor = executor
        self._page_after = page_after
        self._save = save
        self._waiting = collections.deque[PendingRecord]()
        self._fetched_to: str | None = ""  # None once the store has no more
        self._fetching = trio.Lock()
        self._group_size = _FIRST_GROUP

    async def run(self) -> None:
        await in_parallel(self._executor.width, self._run_groups)

    async def _run_groups(self) -> None:
        while group := await self._next_group():
            await self._run_group(group)

    async def _next_group(self) -> list[PendingRecord]:
        async with self._fetching:
            if len(self._waiting) < self._group_size and self._fetched_to is not None:
                page = await self._page_after(self._fetched_to)
                self._waiting.extend(page)
                self._fetched_to = page[-1].name if len(page) == PAGE else None
            count = min(self._group_size, len(self._waiting))
            return [self._waiting.popleft() for _ in range(count)]

    async def _run_group(self, group: list[PendingRecord]) -> None:
        try:
            answers = await self._answers(group)
        except WorkerLost as error:
            if len(group) == 1:
                await self._save([FinishedRecord(group[0].name, str(error))])
                return
            for pending in group:  # to find the record that kills its worker
                await self._run_group([pending])
            return
        self._waiting.extendleft(reversed(group[len(answers) :]))
        finished = [answer for answer in answers if isinstance(answer, FinishedRecord)]
        long = [answer for answer in answers if isinstance(answer, LongRecord)]
        # Long records go out singly, so that no worker hoards them.
        self._group_size = 1 if long else min(2 * len(answers), _LARGEST_GROUP)
        if finished:
            with trio.CancelScope(shield=True):
                await self._save(finished)
        for record in long:
            await self._run_long(record)

    async def _answers(self, group: list[PendingRecord]) -> list[FinishedRecord | LongRecord]:
        try:
            answers: list[FinishedRecord | LongRecord] = await self._executor.run(
                Task(run_group, self._pickled, (self._attempt, group))
            )
        except (WorkerLost, trio.Cancelled):
            with trio.CancelScope(shield=True):
                await in_thread(clear_staged, self._batch, self._attempt, group)
            raise
        return answers

    async def _run_long(self, record: LongRecord) -> None:
        spec = self._batch.spec_for(record.name, record.is_repeat)
        try:
            outcome = await run_record(spec, token_for(self._attempt, record.name), self._executor)
            with trio.CancelScope(shield=True):
                row = await in_thread(finished_record, record.name, spec, record.input_stamp, outcome)
        except Unavailable:  # the cluster's fault, not the record's
            raise
        except WfdbdError as error:
            row = FinishedRecord(record.name, str(error))
        with trio.CancelScope(shield=True):
            await self._save([row])
