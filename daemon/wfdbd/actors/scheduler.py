"""The queue between jobs and workers."""

import collections
import contextvars
from typing import Any, Protocol

import trio

from wfdbd.actors.actor import Reply
from wfdbd.failures import log
from wfdbd.jobs.tasks import Task
from wfdbd_protocol.errors import Cancelled, WorkerLost

CANCEL_GRACE = 1.0  # seconds that a cancelled task may run on before its worker is killed
STALL_SECONDS = 2.0  # some thirty spans' time
_STALL_LOOK_SECONDS = 0.25

# Set by each job. Tasks with one source would stall together.
task_source = contextvars.ContextVar("task_source", default="")


class Executor(Protocol):
    """Somewhere to run tasks: this machine's workers, or a cluster."""

    width: int  # tasks in flight that keep it busy

    async def run(self, task: Task, urgent: bool = False) -> Any:
        """The task's value. When cancelled, it waits until the task can write nothing more."""


class QueuedTask:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.source = task_source.get()
        self.reply = Reply[Any]()
        self.running = trio.CancelScope()  # cancelling it kills the worker
        self.is_cancelled = False

    def check_cancelled(self) -> None:
        if self.is_cancelled:
            raise Cancelled("the task was cancelled")


class Scheduler:
    """First come, first served, but a job's first tasks go before the later ones of others.

    Each job keeps only `width` tasks here, so the queue is bounded and long jobs take turns.
    """

    def __init__(self, workers: int) -> None:
        self.width = workers + 1  # so that a worker that finishes finds the next task waiting
        self._workers = workers
        self._began: dict[QueuedTask, float] = {}  # those that workers have
        self._urgent = collections.deque[QueuedTask]()
        self._ordinary = collections.deque[QueuedTask]()
        self._work_came = trio.lowlevel.ParkingLot()

    @property
    def waiting(self) -> int:
        return len(self._urgent) + len(self._ordinary)

    async def run(self, task: Task, urgent: bool = False) -> Any:
        try:
            return await self._attempt(task, urgent)
        except WorkerLost as error:
            log.warning("%s; trying its task once more", error)
            return await self._attempt(task, urgent=True)

    async def _attempt(self, task: Task, urgent: bool) -> Any:
        queued = QueuedTask(task)
        queue = self._urgent if urgent else self._ordinary
        queue.append(queued)
        self._work_came.unpark_all()
        try:
            return await queued.reply.get()
        except trio.Cancelled:
            if queued in queue:
                queue.remove(queued)
            else:
                queued.is_cancelled = True
                queued.running.deadline = trio.current_time() + CANCEL_GRACE
                with trio.CancelScope(shield=True):
                    await queued.reply.ready.wait()
            raise
        finally:
            self._began.pop(queued, None)

    async def wait_for_work(self) -> None:
        while not self.waiting:
            await self._work_came.park()

    async def next(self) -> QueuedTask:
        """The worker that takes it must settle it, whatever happens."""
        await self.wait_for_work()
        return self._take((self._urgent or self._ordinary)[0])

    def _take(self, queued: QueuedTask) -> QueuedTask:
        (self._urgent if queued in self._urgent else self._ordinary).remove(queued)
        self._began[queued] = trio.current_time()
        return queued

    def held_up(self, spares: int = 0) -> QueuedTask | None:
        """The first task that waits only because the workers, and so many spares, are stalled on others."""
        now = trio.current_time()
        stalled = [queued.source for queued, began in self._began.items() if now - began > STALL_SECONDS]
        if len(stalled) < self._workers + spares:
            return None
        return next((each for each in (*self._urgent, *self._ordinary) if each.source not in stalled), None)

    async def next_held_up(self) -> QueuedTask:
        """As `next`, for a spare worker."""
        while (queued := self.held_up()) is None:
            with trio.move_on_after(_STALL_LOOK_SECONDS):
                await self._work_came.park()
        return self._take(queued)
