"""Running a fetch. Its steps wait on the network, so they run in threads and leave the workers to others."""

import re

import trio
from trio.to_thread import run_sync as in_thread

from wfdbd.actors.job import Job
from wfdbd.failures import own_error
from wfdbd.jobs.kinds.fetch.fetching import Fetching
from wfdbd.jobs.kinds.fetch.spec import FetchSpec
from wfdbd.jobs.kinds.fetch.transfer import TRANSFERS, Step
from wfdbd.jobs.work import Outcome
from wfdbd.storage.waiting import cancelled_by

_TICK_SECONDS = 0.05
_CLAIM_SECONDS = 0.2

_THREADS_BY_HOST = trio.lowlevel.RunVar[dict[str, trio.CapacityLimiter]]("threads_by_host")


def _threads_for(source: str) -> trio.CapacityLimiter:
    """All the fetches from one host share them, and take turns."""
    limiters = _THREADS_BY_HOST.get({})
    _THREADS_BY_HOST.set(limiters)
    host = re.sub(r"^([^:]*:(//[^/]*)?).*", r"\1", source)
    return limiters.setdefault(host, trio.CapacityLimiter(TRANSFERS))


async def _on_the_network(step: Step, threads: trio.CapacityLimiter) -> None:
    """A thread that is left behind then gives up its connection."""
    with cancelled_by(trio.from_thread.check_cancelled):
        await in_thread(step, limiter=threads, abandon_on_cancel=True)


async def run_fetch(job: Job, spec: FetchSpec) -> Outcome:
    threads = _threads_for(spec.options.source)
    fetching = await in_thread(Fetching, spec)
    try:
        job.advance(0, None)
        await _on_the_network(fetching.survey, threads)
        while not await in_thread(fetching.claim):
            job.obstacle = f"waiting for another fetch into {spec.options.output}"
            await trio.sleep(_CLAIM_SECONDS)
        job.obstacle = None
        await _run_steps(job, fetching, threads)
        return fetching.outcome()
    except BaseException:
        job.warn(fetching.report.failure_warnings())
        raise
    finally:
        with trio.CancelScope(shield=True):
            await in_thread(fetching.close)
        job.warn(fetching.report.warnings)


async def _run_steps(job: Job, fetching: Fetching, threads: trio.CapacityLimiter) -> None:
    running, one_ended = 0, trio.lowlevel.ParkingLot()

    async def run(step: Step) -> None:
        nonlocal running
        await _on_the_network(step, threads)
        running -= 1
        one_ended.unpark()

    try:
        async with trio.open_nursery() as nursery:
            while True:
                job.advance(*fetching.report.progress())
                job.failed = len(fetching.report.failures)
                running_before = running
                if running < TRANSFERS and (step := await in_thread(fetching.next_step)):
                    running += 1
                    nursery.start_soon(run, step)
                elif not running_before:
                    return
                elif running == running_before:
                    with trio.move_on_after(_TICK_SECONDS):
                        await one_ended.park()
    except* Exception as errors:
        raise own_error(errors) from None
