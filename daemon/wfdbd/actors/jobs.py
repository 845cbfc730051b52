"""This process's jobs. Each is stored before it is acknowledged, and runs in a task of its own."""

import os
import secrets
from collections.abc import Iterator

import trio

from wfdbd.actors.job import Job
from wfdbd.actors.job_run import JobRun
from wfdbd.actors.job_threads import threads_at
from wfdbd.actors.scheduler import Scheduler
from wfdbd.actors.store_actor import StoreActor
from wfdbd.actors.stored_jobs import StoredJobs
from wfdbd.claims import LEASE_SECONDS
from wfdbd.failures import log, own_error
from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.batch_listing import BatchListing, filled_folders
from wfdbd.jobs.kinds.fetch.spec import FETCH, FetchSpec
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.specs import AnySpec, kind_and_subject, spec_of
from wfdbd.jobs.store import JobStore, Stage, StoredJob
from wfdbd.records.library import Library
from wfdbd_protocol.errors import BadRequest, Busy, Denied, LimitExceeded, Unavailable, WfdbdError
from wfdbd_protocol.job_results import JobStatus

_POLL_SECONDS = 0.2  # for a job in another process, which cannot wake this one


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
        self._stored = StoredJobs(store)
        self._library = library
        self._clusters = clusters
        self._resumes = resumes
        self._active: dict[str, Job] = {}
        self._unstored: dict[str, Job] = {}  # over, but the store could not be told
        self._batches: dict[str, tuple[str, Job]] = {}  # by output folder, with the batch's identity
        self._has_told_of_store = False
        self._is_stopping = False

    def __iter__(self) -> Iterator[Job]:
        return iter(list(self._active.values()))

    # Starting

    async def submit(self, spec: Spec | FetchSpec, owner: int) -> str:
        kind, _ = kind_and_subject(spec)
        return await self._start(_job_for(_new_id(kind), spec, owner), spec, Stage.RUNNING)

    async def submit_batch(self, batch: BatchSpec, owner: int) -> str:
        """The same batch again is the same job: it does only what is missing, failed or changed."""
        earlier = await self._store.use(lambda store: store.find_batch(batch.identity, owner))
        if earlier is None:
            listing = BatchListing(batch, await self._store.use(filled_folders))
            await trio.to_thread.run_sync(listing.check_output, limiter=threads_at(batch.output))
        id = earlier.id if earlier else _new_id("batch")
        return await self._start(_job_for(id, batch, owner), batch, Stage.LISTING)

    async def retry(self, id: str, uid: int) -> None:
        stored = await self._stored.get(id)
        _check_owner(id, stored.owner, uid)
        if id in self._active:
            raise Busy(f"job {id} is still running")
        if stored.identity:
            await self._restart(stored, Stage.LISTING if stored.stage == Stage.LISTING else Stage.RETRYING)
        elif stored.status["kind"] == FETCH:
            await self._restart(stored, Stage.RUNNING)
        else:
            raise BadRequest(f"job {id} is not a batch or a fetch; submit it again instead")

    async def resume_orphans(self) -> None:
        await self._resume_orphans()
        if self._store.warnings:
            self._nursery.start_soon(self._resume_lapsed)

    async def _resume_lapsed(self) -> None:
        """Where marker files stand in for locks, a crash on another host shows only after their lease."""
        await trio.sleep(LEASE_SECONDS + 1)
        try:
            await self._resume_orphans()
        except WfdbdError as error:
            log.warning("cannot look for interrupted jobs: %s", error)

    async def _resume_orphans(self) -> None:
        for id in await self._store.use(JobStore.orphans):
            try:
                stored = await self._stored.get(id)
                if stored.runner is None:  # another daemon has finished it meanwhile
                    continue
                await self._restart(stored, stored.stage)
            except (Busy, LimitExceeded, Unavailable):  # another daemon's now, or left for the next start
                continue
            except Exception as error:  # no stored job may keep the daemon from starting
                reason = str(own_error(error))
                self._stored.leave_alone(id, reason)
                log.warning("job %s is left alone: %s", id, reason)
            else:
                log.info("resuming job %s", id)

    async def _restart(self, stored: StoredJob, stage: str) -> None:
        spec = spec_of(stored, self._library)
        job = _job_for(stored.id, spec, stored.owner)
        job.submitted = stored.status["submitted"]
        await self._start(job, spec, stage, taken_from=stored.runner)

    async def _start(self, job: Job, spec: AnySpec, stage: str, taken_from: str | None = None) -> str:
        if self._is_stopping:
            raise Unavailable("the daemon is stopping")
        if job.id in self._active:  # another request has taken it up meanwhile
            return job.id
        if len(self._active) >= self._library.limits.jobs:
            raise LimitExceeded(f"{len(self._active)} jobs are queued or running (jobs); use a batch")
        identity = None
        if isinstance(spec, BatchSpec):
            self._check_cluster(spec)
            if twin := self._same_batch_running(spec, job.owner):
                return twin.id
            identity = spec.identity
            self._batches[spec.output] = identity, job
        self._active[job.id] = job
        stored = StoredJob(
            job.id, identity, job.owner, self._resumes, stage, spec.to_stored(), job.status(), taken_from
        )
        try:
            with trio.CancelScope(shield=True):  # once it is stored as ours, nobody else will run it
                was_interrupted = await self._store.use(lambda store: store.claim(stored))
        except BaseException:
            self._forget(job, spec)
            raise
        self._unstored.pop(job.id, None)
        if not self._has_told_of_store:
            job.warn(self._store.warnings)
            self._has_told_of_store = True
        self._nursery.start_soon(self._run, job, spec, stage, was_interrupted)
        return job.id

    def _check_cluster(self, batch: BatchSpec) -> None:
        # A scheduler can make its client run code, so a shared daemon trusts only its owner's.
        if batch.scheduler and self._library.access.roots and batch.scheduler not in self._clusters:
            raise Denied(f"this daemon was not started with --scheduler {batch.scheduler}")

    def _same_batch_running(self, batch: BatchSpec, owner: int) -> Job | None:
        """Raises Busy if a different batch has the output folder."""
        if batch.output not in self._batches:
            return None
        identity, running = self._batches[batch.output]
        if identity != batch.identity or running.owner != owner:
            raise Busy(f"job {running.id} is writing its results to {batch.output}")
        return running

    async def _run(self, job: Job, spec: AnySpec, stage: str, was_interrupted: bool) -> None:
        attempt = JobRun(job, spec, self._store, self._scheduler)
        try:
            await attempt.run(stage, was_interrupted)
            if job.finished and not await attempt.store_end():
                self._unstored[job.id] = job
        finally:
            self._forget(job, spec)

    def _forget(self, job: Job, spec: AnySpec) -> None:
        del self._active[job.id]
        if isinstance(spec, BatchSpec):
            del self._batches[spec.output]
        job.over.set()

    # Watching and stopping

    def _in_memory(self, id: str) -> Job | None:
        return self._active.get(id) or self._unstored.get(id)

    async def describe(self, id: str) -> JobStatus:
        job = self._in_memory(id)
        return self._noting_read(job.status_with_result() if job else await self._stored.describe(id))

    def _noting_read(self, status: JobStatus) -> JobStatus:
        if status["finished"]:
            self._store.note_read(status["job"])
        return status

    async def describe_all(self) -> list[JobStatus]:
        statuses = []
        for stored in await self._stored.describe_all():
            job = self._in_memory(stored["job"])
            statuses.append(job.status() if job else stored)
        return statuses

    async def wait(self, id: str, seconds: float) -> JobStatus | None:
        """Until the job is over. Gives its description if it ran here."""
        job = self._active.get(id)
        if job is None:
            with trio.move_on_after(seconds):
                while (await self.describe(id))["state"] == "running":  # noqa: ASYNC110
                    await trio.sleep(_POLL_SECONDS)
            return None
        with trio.move_on_after(seconds):
            await job.over.wait()
        if job.over.is_set() and job.finished is None:
            raise Unavailable(f"the daemon is stopping; job {id} carries on when it starts again")
        return self._noting_read(job.status_with_result())

    async def cancel(self, id: str, uid: int) -> JobStatus:
        """Returns once the job is over. One that has begun to publish finishes instead."""
        job = self._active.get(id)
        if job is None:
            status = await self.describe(id)
            _check_owner(id, status["owner"], uid)
            if status["state"] == "running":
                raise Busy(f"job {id} is being run by another wfdbd process; stop it there")
            if status["state"] != "interrupted":
                return status
            # The next daemon would resume it. Taken over and stopped at once, it only tidies up.
            stored = await self._stored.get(id)
            if stored.runner is not None:
                await self._restart(stored, stored.stage)
            return await self.cancel(id, uid)
        _check_owner(id, job.owner, uid)
        job.stop(suspend=False)
        await job.over.wait()
        return job.status_with_result()

    async def drain(self, seconds: float) -> None:
        """Give jobs on one record that long to finish. The rest stay in the store, for the next start."""
        for job in self:
            if job.is_batch or job.kind == FETCH:
                job.stop(suspend=True)
        with trio.move_on_after(seconds):
            for job in self:
                await job.over.wait()
        self._is_stopping = True
        for job in self:
            job.stop(suspend=True)
        for job in self:
            await job.over.wait()


def _new_id(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(5)}"


def _job_for(id: str, spec: AnySpec, owner: int) -> Job:
    return Job(id, *kind_and_subject(spec), owner, is_batch=isinstance(spec, BatchSpec))


def _check_owner(id: str, owner: int, uid: int) -> None:
    if uid not in (owner, os.geteuid()):
        raise Denied(f"job {id} belongs to user {owner}; only that user or the daemon's owner may do this")
