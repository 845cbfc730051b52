"""Running a fetch. Its steps wait on the network, so they run in threads and leave the workers to others."""

import trio

from wfdbd.actors.job import Job
from wfdbd.actors.job_threads import in_thread
from wfdbd.failures import own_error
from wfdbd.jobs.kinds.fetch.fetching import Fetching
from wfdbd.jobs.kinds.fetch.report import Report
from wfdbd.jobs.kinds.fetch.spec import FetchSpec
from wfdbd.jobs.kinds.fetch.transfer import TRANSFERS, Step
from wfdbd.jobs.work import Outcome
from wfdbd.storage.stores import host_of
from wfdbd.storage.waiting import cancelled_by

_TICK_SECONDS = 0.05
_CLAIM_SECONDS = 0.2

_THREADS_BY_HOST = trio.lowlevel.RunVar[dict[str, trio.CapacityLimiter]]("threads_by_host")


def _threads_for(source: str) -> trio.CapacityLimiter:
    """All the fetches from one host share them, and take turns."""
    limiters = _THREADS_BY_HOST.get({})
    _THREADS_BY_HOST.set(limiters)
    return limiters.setdefault(host_of(source) or source, trio.CapacityLimiter(TRANSFERS))


async def run_fetch(job: Job, spec: FetchSpec) -> Outcome:
    fetching = await in_thread(Fetching, spec)
    try:
        with cancelled_by(trio.from_thread.check_cancelled):
            await _run(job, spec, fetching)
        return fetching.outcome()
    except BaseException:
        job.warn(fetching.report.failure_warnings())
        raise
    finally:
        with trio.CancelScope(shield=True):
            await in_thread(fetching.close)
        _show(job, fetching.report)
        job.warn(fetching.report.warnings)


def _show(job: Job, report: Report) -> None:
    job.advance(*report.progress())
    job.failed = len(report.failures)


async def _keep_showing(job: Job, report: Report) -> None:
    while True:
        _show(job, report)
        await trio.sleep(_TICK_SECONDS)


async def _run(job: Job, spec: FetchSpec, fetching: Fetching) -> None:
    try:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_keep_showing, job, fetching.report)
            own_thread = trio.CapacityLimiter(1)  # so as to keep no other waiting
            await trio.to_thread.run_sync(fetching.survey, limiter=own_thread)
            while not await in_thread(fetching.claim):
                job.obstacle = f"waiting for another fetch into {spec.options.output}"
                await trio.sleep(_CLAIM_SECONDS)
            job.obstacle = None
            await _run_steps(fetching, _threads_for(spec.options.source))
            nursery.cancel_scope.cancel()
    except* Exception as errors:
        raise own_error(errors) from None


async def _run_steps(fetching: Fetching, threads: trio.CapacityLimiter) -> None:
    running, one_ended = 0, trio.lowlevel.ParkingLot()

    async def run(step: Step) -> None:
        nonlocal running
        await trio.to_thread.run_sync(step, limiter=threads)
        running -= 1
        one_ended.unpark()

    async with trio.open_nursery() as nursery:
        while True:
            running_before = running
            if running < TRANSFERS and (step := await in_thread(fetching.next_step)):
                running += 1
                nursery.start_soon(run, step)
            elif not running_before:
                return
            elif running == running_before:
                with trio.move_on_after(_TICK_SECONDS):  # a step that is running may have queued others
                    await one_ended.park()
