"""Every job's life: stored before it is acknowledged, run in a task of its own, resumed after a crash."""

import contextlib
import os
import secrets
import time
from collections.abc import AsyncIterator, Iterator

import trio

from wfdbd.actors.batch import LISTING, RETRYING, BatchRun
from wfdbd.actors.cluster import connect_to_cluster
from wfdbd.actors.job import Job, run_record
from wfdbd.actors.scheduler import Scheduler
from wfdbd.actors.store_actor import StoreActor
from wfdbd.failures import log, own_error
from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.spec import Spec, unknown_kind
from wfdbd.jobs.store import JobStore, StoredJob, is_alive, process_identity
from wfdbd.jobs.work import Outcome
from wfdbd.records.library import Library
from wfdbd_protocol.errors import (
    BadRequest,
    Busy,
    Cancelled,
    Denied,
    IoFailure,
    LimitExceeded,
    NotFound,
    Unavailable,
    WfdbdError,
)
from wfdbd_protocol.job_results import JobStatus

_RUNNING, _PUBLISHING = "running", "publishing"


class Jobs:
    def __init__(
        self,
        nursery: trio.Nursery,
        scheduler: Scheduler,
        store: StoreActor,
        library: Library,
        clusters: tuple[str, ...],
        resumes: bool,
    ) -> None:
        self._nursery = nursery
        self._scheduler = scheduler
        self._store = store
        self._library = library
        self._clusters = clusters
        self._resumes = resumes
        self._runner = process_identity(os.getpid())
        self._publishing_one = trio.Semaphore(1)
        self._active: dict[str, Job] = {}
        self._batches: dict[str, tuple[str, Job]] = {}  # by output folder, with the batch's identity
        self._left_alone: dict[str, str] = {}  # why each orphan that was not resumed cannot be

    def __iter__(self) -> Iterator[Job]:
        return iter(list(self._active.values()))

    # Starting

    async def submit(self, spec: Spec, owner: int) -> str:
        return await self._start(_new_id(spec.kind.name), spec, owner, _RUNNING)

    async def submit_batch(self, batch: BatchSpec, owner: int) -> str:
        """The same batch again is the same job: it does only what is missing, failed or changed."""
        self._check_cluster(batch)
        earlier = await self._store.use(lambda store: store.find_batch(batch.identity, owner))
        return await self._start(earlier.id if earlier else _new_id("batch"), batch, owner, LISTING)

    async def retry(self, id: str, uid: int) -> None:
        stored = await self._stored(id)
        _check_owner(id, stored.owner, uid)
        if id in self._active:
            raise Busy(f"job {id} is still running")
        if stored.identity is None:
            raise BadRequest(f"job {id} is not a batch; submit it again instead")
        await self._restart(stored, LISTING if stored.stage == LISTING else RETRYING)

    async def resume_orphans(self) -> None:
        for id in await self._store.use(JobStore.orphans):
            try:
                stored = await self._stored(id)
                await self._restart(stored, stored.stage)
            except (Busy, LimitExceeded):  # another daemon's now, or left for the next start
                continue
            except Exception as error:  # no stored job may keep the daemon from starting
                self._left_alone[id] = str(own_error(error))
                log.warning("job %s is left alone: %s", id, self._left_alone[id])
            else:
                log.info("resuming job %s", id)

    async def _restart(self, stored: StoredJob, stage: str) -> None:
        spec = (BatchSpec if stored.identity else Spec).from_stored(stored.spec, self._library)
        await self._start(stored.id, spec, stored.owner, stage, stored.status["submitted"])

    async def _start(
        self, id: str, spec: Spec | BatchSpec, owner: int, stage: str, submitted: float | None = None
    ) -> str:
        if len(self._active) >= self._library.limits.jobs:
            raise LimitExceeded(f"{len(self._active)} jobs are queued or running (jobs); use a batch")
        identity = None
        if isinstance(spec, BatchSpec):
            identity, job = spec.identity, Job(id, spec.template.kind.name, spec.source, owner, True)
            running, holder = self._batches.setdefault(spec.output, (identity, job))
            if holder is not job:
                if (running, holder.owner) == (identity, owner):
                    return holder.id
                raise Busy(f"job {holder.id} is writing its results to {spec.output}")
        else:
            job = Job(id, spec.kind.name, spec.record, owner, False)
        job.submitted = submitted or job.submitted
        self._active[id] = job
        stored = StoredJob(
            id, identity, owner, self._runner, self._resumes, stage, spec.to_stored(), job.status()
        )
        try:
            if not await self._store.use(lambda store: store.claim(stored)):
                raise Busy(f"job {id} is being run by another wfdbd process")
        except BaseException:
            self._forget(job, spec)
            raise
        self._nursery.start_soon(self._run, job, spec, stage)
        return id

    def _check_cluster(self, batch: BatchSpec) -> None:
        # A scheduler can make its client run code, so a shared daemon trusts only its owner's.
        if batch.scheduler and self._library.access.roots and batch.scheduler not in self._clusters:
            raise Denied(f"this daemon was not started with --scheduler {batch.scheduler}")

    # Running

    async def _run(self, job: Job, spec: Spec | BatchSpec, stage: str) -> None:
        try:
            with job.scope:
                if isinstance(spec, BatchSpec):
                    job.outcome = await self._run_batch(job, spec, stage)
                else:
                    job.outcome = await self._run_single(job, spec, stage)
        except Exception as error:
            job.error = own_error(error)
        try:
            if job.outcome or job.error or not job.suspended:
                await self._conclude(job)
        finally:
            self._forget(job, spec)

    async def _run_single(self, job: Job, spec: Spec, stage: str) -> Outcome:
        if stage == _PUBLISHING:  # running it again could filter a record in place twice
            await trio.to_thread.run_sync(spec.tidy_after_crash, job.id)
            raise IoFailure(
                "the daemon died as this job put its output in place: that is whole, but old or new"
            )
        return await run_record(
            spec,
            job.id,
            self._scheduler,
            urgent=True,
            progress=job.advance,
            publishing=lambda: self._publishing(job),
        )

    @contextlib.asynccontextmanager
    async def _publishing(self, job: Job) -> AsyncIterator[None]:
        """One job at a time, or two with the same output could leave one's header on the other's samples."""
        async with self._publishing_one:
            await trio.lowlevel.checkpoint_if_cancelled()
            job.committed = True
            await self._store.use(lambda store: store.set_stage(job.id, _PUBLISHING))
            yield

    async def _run_batch(self, job: Job, batch: BatchSpec, stage: str) -> Outcome:
        self._check_cluster(batch)
        where = (
            connect_to_cluster(batch.scheduler)
            if batch.scheduler
            else contextlib.nullcontext(self._scheduler)
        )
        async with where as executor:
            return await BatchRun(job, batch, self._store, executor).run(stage)

    async def _conclude(self, job: Job) -> None:
        job.state = "done" if job.outcome else "failed" if job.error else "cancelled"
        if job.state == "cancelled":
            job.error = Cancelled(f"job {job.id} was cancelled")
        job.finished = time.time()
        cause = f": {job.error}" if job.state == "failed" else ""
        log.info(
            "job %s on %s %s after %.2f s%s",
            job.id,
            job.subject,
            job.state,
            job.finished - job.submitted,
            cause,
        )
        try:
            result = job.outcome and job.outcome.result
            await self._store.use(lambda store: store.finish(job.id, job.status(), result))
        except WfdbdError as error:
            log.error("job %s is over, but: %s", job.id, error)

    def _forget(self, job: Job, spec: Spec | BatchSpec) -> None:
        del self._active[job.id]
        if isinstance(spec, BatchSpec):
            del self._batches[spec.output]
        job.over.set()

    # Watching and stopping

    async def _stored(self, id: str) -> StoredJob:
        stored = await self._store.use(lambda store: store.get(id))
        if stored is None:
            raise NotFound(f"there is no job {id!r}; wfdbd jobs lists them")
        return stored

    async def describe(self, id: str) -> JobStatus:
        if job := self._active.get(id):
            return _described(job)
        stored = await self._stored(id)
        result = await self._store.use(lambda store: store.result(id))
        return {**self._as_found(stored.runner, stored.status), "result": result}

    async def describe_all(self) -> list[JobStatus]:
        stored = await self._store.use(lambda store: [self._as_found(*row) for row in store.statuses()])
        return [job.status() if (job := self._active.get(status["job"])) else status for status in stored]

    def _as_found(self, runner: str | None, status: JobStatus) -> JobStatus:
        """The stored status of a job that is not running here."""
        if runner is None:
            return status
        if runner != self._runner and is_alive(runner):
            return {**status, "state": "running"}
        obstacle = self._left_alone.get(status["job"])
        if status["kind"] not in KINDS:
            obstacle = unknown_kind(status["kind"])
        warnings = [f"it is left alone: {obstacle}"] if obstacle else []
        return {**status, "state": "interrupted", "warnings": warnings}

    async def wait(self, id: str, seconds: float) -> JobStatus | None:
        """Until the job is over. Gives its description if it ran here."""
        job = self._active.get(id)
        with trio.move_on_after(seconds):
            if job:
                await job.over.wait()
            while not job and (await self.describe(id))["state"] == "running":  # noqa: ASYNC110
                await trio.sleep(0.2)  # it is in another process, which cannot wake this one
        if job and job.over.is_set() and job.finished is None:
            raise Unavailable(f"the daemon is stopping; job {id} carries on when it starts again")
        return _described(job) if job else None

    async def cancel(self, id: str, uid: int) -> JobStatus:
        """Returns once the job is over. One that has begun to publish finishes instead."""
        job = self._active.get(id)
        if job is None:
            stored = await self._stored(id)
            _check_owner(id, stored.owner, uid)
            if stored.runner != self._runner and is_alive(stored.runner):
                raise Busy(f"job {id} is being run by another wfdbd process; stop it there")
            return await self.describe(id)
        _check_owner(id, job.owner, uid)
        job.stop(suspend=False)
        await job.over.wait()
        return _described(job)

    async def drain(self, seconds: float) -> None:
        """Give single jobs that long to finish. The rest stay in the store, for the next start."""
        with trio.move_on_after(seconds):
            for job in self:
                if job.is_batch:
                    job.stop(suspend=True)
            for job in self:
                await job.over.wait()
        for job in self:
            job.stop(suspend=True)
        for job in self:
            await job.over.wait()


def _new_id(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(5)}"


def _check_owner(id: str, owner: int, uid: int) -> None:
    if uid not in (owner, os.geteuid()):
        raise Denied(f"job {id} belongs to user {owner}; only that user or the daemon's owner may do this")


def _described(job: Job) -> JobStatus:
    return {**job.status(), "result": job.outcome.result if job.outcome and job.finished else None}
