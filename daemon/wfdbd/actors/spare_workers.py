"""Workers for as long as the others are all stalled, so that a dead host or mount delays only its jobs."""

import trio

from wfdbd.actors.scheduler import STALL_SECONDS, QueuedTask, Scheduler
from wfdbd.actors.worker import Worker
from wfdbd.failures import log

_MOST_SPARES = 16
_LOOK_SECONDS = 0.5


class _Spare(Worker):
    """It has one process, and takes no task from a source that has stalled another."""

    async def run(self) -> None:
        await self._run_a_process()

    async def _next(self) -> QueuedTask | None:
        with trio.move_on_after(STALL_SECONDS):
            return await self._scheduler.next_held_up()
        return None


async def add_spare_workers(scheduler: Scheduler, workers: list[Worker]) -> None:
    """Each is among `workers` while it lasts."""

    async def run_spare() -> None:
        spare = _Spare(scheduler)
        workers.append(spare)
        await spare.run()
        workers.remove(spare)

    async with trio.open_nursery() as nursery:
        while True:
            await scheduler.wait_for_work()
            await trio.sleep(_LOOK_SECONDS)
            spares = len(nursery.child_tasks)
            if spares < _MOST_SPARES and scheduler.held_up(spares):
                log.info("every worker has been on one task for over %g s; starting a spare", STALL_SECONDS)
                nursery.start_soon(run_spare)
