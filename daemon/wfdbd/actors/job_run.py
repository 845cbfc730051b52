"""One attempt at a job that this process has claimed, from its first step to its stored end."""

import contextlib
import time
from collections.abc import AsyncIterator

import trio

from wfdbd.actors.batch import run_batch
from wfdbd.actors.fetch_run import run_fetch
from wfdbd.actors.job import Job
from wfdbd.actors.job_threads import choose_threads, in_thread
from wfdbd.actors.record_run import run_record
from wfdbd.actors.scheduler import Scheduler, task_source
from wfdbd.actors.store_actor import StoreActor
from wfdbd.failures import log, own_error
from wfdbd.jobs.attempts import clear_attempts
from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.kinds.fetch.spec import FetchSpec
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.specs import AnySpec
from wfdbd.jobs.store import Stage
from wfdbd.jobs.work import Outcome
from wfdbd.storage.stores import host_of
from wfdbd_protocol.errors import Cancelled, IoFailure, WfdbdError


class JobRun:
    def __init__(self, job: Job, spec: AnySpec, store: StoreActor, scheduler: Scheduler) -> None:
        self._job = job
        self._spec = spec
        self._store = store
        self._scheduler = scheduler

    async def run(self, stage: str, was_interrupted: bool) -> None:
        """Leaves the job over, unless it was suspended."""
        job = self._job
        task_source.set(host_of(job.subject) or job.id)
        try:
            with job.scope:
                with trio.CancelScope(shield=was_interrupted):  # or what it staged before would stay
                    await choose_threads(self._spec)
                    if was_interrupted:
                        await in_thread(self._clear_earlier_attempts)
                job.outcome = await self._outcome(stage)
        except Exception as error:
            job.error = own_error(error)
        if job.outcome:
            job.warn(job.outcome.warnings)
            self._end("done")
        elif job.error:
            self._end("failed")
        elif not job.suspended:
            job.error = Cancelled(f"job {job.id} was cancelled")
            self._end("cancelled")

    def _clear_earlier_attempts(self) -> None:
        spec = self._spec
        if isinstance(spec, BatchSpec):
            template = spec.template
            nested = template.kind.writes_records
            clear_attempts(self._job.id, spec.output, template.library.access, in_subfolders=nested)
        elif isinstance(spec, Spec) and (folder := spec.output_folder()):
            clear_attempts(self._job.id, folder, spec.library.access, in_subfolders=False)

    async def _outcome(self, stage: str) -> Outcome:
        job, spec = self._job, self._spec
        if isinstance(spec, BatchSpec):
            return await run_batch(job, spec, stage, self._store, self._scheduler)
        if isinstance(spec, FetchSpec):
            return await run_fetch(job, spec)
        if stage == Stage.PUBLISHING:  # running it again could filter a record in place twice
            raise IoFailure(
                "the daemon died as this job put its output in place: that is whole, but old or new"
            )
        return await run_record(
            spec, job.attempt, self._scheduler, urgent=True, progress=job.advance, publishing=self._publishing
        )

    @contextlib.asynccontextmanager
    async def _publishing(self) -> AsyncIterator[None]:
        job = self._job
        await trio.lowlevel.checkpoint_if_cancelled()
        job.committed = True
        await self._store.use_for(job.id, lambda store: store.set_stage(job.id, Stage.PUBLISHING))
        yield

    def _end(self, state: str) -> None:
        job = self._job
        job.state, job.finished = state, time.time()
        cause = f": {job.error}" if state == "failed" else ""
        seconds = job.finished - job.submitted
        log.info("job %s on %s %s after %.2f s%s", job.id, job.subject, state, seconds, cause)

    async def store_end(self) -> bool:
        """Returns whether it could be stored."""
        job = self._job
        result = job.outcome.result if job.outcome else None
        try:
            await self._store.use_for(job.id, lambda store: store.finish(job.id, job.status(), result))
        except WfdbdError as error:
            log.error("job %s is over, but: %s", job.id, error)
            job.warn([f"only this daemon knows how the job ended, until it stops: {error}"])
            return False
        return True
