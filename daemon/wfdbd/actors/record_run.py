"""Running a job on one record: plan it, hand out its spans, gather them, finish, publish."""

import contextlib
import pickle
from collections.abc import Awaitable, Callable

import trio

from wfdbd.actors.job_threads import in_thread
from wfdbd.actors.scheduler import Executor
from wfdbd.failures import own_error
from wfdbd.jobs import tasks
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.tasks import Task
from wfdbd.jobs.work import Outcome, Plan


async def in_parallel(count: int, function: Callable[[], Awaitable[None]]) -> None:
    """Run `count` copies of `function`. The first error stops them all, and is raised alone."""
    try:
        async with trio.open_nursery() as nursery:
            for _ in range(count):
                nursery.start_soon(function)
    except* Exception as errors:
        raise own_error(errors) from None


async def run_record(
    spec: Spec,
    token: str,
    executor: Executor,
    *,
    urgent: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    publishing: Callable[[], contextlib.AbstractAsyncContextManager[None]] = contextlib.nullcontext,
) -> Outcome:
    """Cancelling it leaves the old output. Once publishing has begun, it runs to its end."""
    plan: Plan = await executor.run(Task(tasks.plan, pickle.dumps(spec), (token,)), urgent)
    passes = [plan]

    def advance(done: int) -> None:
        spans = [len(each.spans) for each in passes]
        progress(sum(spans[:-1]) + done, sum(spans) + passes[-1].later_spans)

    try:
        while True:
            work = pickle.dumps(plan.work)
            parts = await _run_spans(plan, work, executor, urgent, advance)
            outcome: Outcome | Plan = await executor.run(Task(tasks.finish, work, (parts,)), urgent)
            if isinstance(outcome, Outcome):
                break
            plan = outcome
            passes.append(plan)
        if outcome.pending is not None:
            async with publishing():
                await in_thread(plan.work.publish, outcome)
        return outcome
    finally:
        with trio.CancelScope(shield=True):
            for each in passes:
                await in_thread(each.work.tidy)


async def _run_spans(
    plan: Plan, work: bytes, executor: Executor, urgent: bool, progress: Callable[[int], None]
) -> list[object]:
    """What each span returned, as the plan's gatherer gives it back."""
    queue, gatherer, gathering = enumerate(plan.spans), plan.gatherer(), trio.Lock()
    early: dict[int, object] = {}  # the parts that wait for one before them
    parts: list[object] = []

    async def run_some() -> None:
        for index, span in queue:
            early[index] = await executor.run(Task(tasks.run_span, work, (span,)), urgent and index == 0)
            async with gathering:
                while len(parts) in early:
                    parts.append(await in_thread(gatherer.add, early.pop(len(parts))))
                progress(len(parts) + len(early))

    progress(0)
    try:
        await in_parallel(min(executor.width, len(plan.spans)), run_some)
    finally:
        with trio.CancelScope(shield=True):
            await in_thread(gatherer.close)
    return parts
