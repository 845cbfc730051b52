"""Running tasks on a dask.distributed cluster that shares the daemon's file system."""

import contextlib
import math
import pickle
from collections.abc import AsyncIterator, Callable
from typing import Any

import trio
from trio.to_thread import run_sync as in_thread

from wfdbd.actors.scheduler import Executor
from wfdbd.jobs.cluster_task import answer_on_cluster
from wfdbd.jobs.tasks import Task
from wfdbd_protocol.errors import BadRequest, Unavailable, WfdbdError, WorkerLost

Tell = Callable[[str | None], None]

_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2
_LOOK_SECONDS = 2.0
_CANCEL_GRACE = 3.0
_FEWEST_IN_FLIGHT, _MOST_IN_FLIGHT = 16, 4096  # the fewest leaves room for workers that join later


class Cluster:
    """`tell` is given what the tasks are waiting for, and None once they move again."""

    def __init__(self, client: Any, address: str, marker: str | None, tell: Tell) -> None:
        threads = sum(client.nthreads().values())
        self.width = min(max(2 * threads, _FEWEST_IN_FLIGHT), _MOST_IN_FLIGHT)
        self._client = client
        self._address = address
        self._marker = marker
        self._tell = tell
        self._in_flight = trio.Semaphore(self.width)
        self._threads = trio.CapacityLimiter(4)
        self._last_look = -math.inf

    async def run(self, task: Task, urgent: bool = False) -> Any:
        async with self._in_flight:
            future = await in_thread(self._submit, task, limiter=self._threads)
            try:
                await self._wait_for(future)
                answer = await in_thread(self._result, future, limiter=self._threads)
            finally:
                future.release()
        if isinstance(answer, WfdbdError):
            raise answer
        return answer

    def _submit(self, task: Task) -> Any:
        try:
            return self._client.submit(answer_on_cluster, pickle.dumps(task), self._marker, pure=False)
        except Exception as error:
            raise self._lost(error) from error

    async def _wait_for(self, future: Any) -> None:
        done = _event_for(future)
        try:
            while not done.is_set():
                await self._look_for_workers()
                with trio.move_on_after(_LOOK_SECONDS):
                    await done.wait()
        except trio.Cancelled:
            with trio.move_on_after(_CANCEL_GRACE, shield=True):  # a running task cannot be stopped
                await done.wait()
            raise
        self._tell(None)

    async def _look_for_workers(self) -> None:
        """Having none is no failure: a cluster's workers may be waiting their turn in a queue."""
        if trio.current_time() < self._last_look + _LOOK_SECONDS:
            return
        self._last_look = trio.current_time()
        with contextlib.suppress(Exception):  # if the scheduler is lost, the tasks fail and say so
            if await in_thread(self._client.nthreads, abandon_on_cancel=True):
                self._tell(None)
            else:
                self._tell(f"the cluster at {self._address} has no workers; the batch waits until one joins")

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise WorkerLost(f"each cluster worker that ran the task died: {error}") from error
        except Exception as error:
            raise self._lost(error) from error

    def close(self) -> None:
        self._client.close()

    def _lost(self, error: Exception) -> Unavailable:
        return Unavailable(
            f"the cluster at {self._address} failed ({type(error).__name__}: {error}); "
            "check that it runs and that its workers have this version of wfdbd, then retry the batch"
        )


def _event_for(future: Any) -> trio.Event:
    done, token = trio.Event(), trio.lowlevel.current_trio_token()

    def wake(_: object) -> None:
        with contextlib.suppress(trio.RunFinishedError):
            token.run_sync_soon(done.set)

    future.add_done_callback(wake)
    return done


def _connect(address: str, marker: str | None, tell: Tell) -> Cluster:
    try:
        import distributed
    except ImportError:
        raise BadRequest("a scheduler needs dask: install wfdbd with its extra `cluster`") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        return Cluster(client, address, marker, tell)
    except Exception as error:
        raise Unavailable(f"cannot reach the Dask scheduler at {address}: {error}") from error


@contextlib.asynccontextmanager
async def connect_to_cluster(address: str, marker: str | None, tell: Tell) -> AsyncIterator[Executor]:
    """A worker that cannot see the file `marker` runs no task, and fails the batch."""
    cluster = await in_thread(_connect, address, marker, tell, abandon_on_cancel=True)
    try:
        yield cluster
    finally:
        with trio.move_on_after(_CLOSE_SECONDS, shield=True), contextlib.suppress(Exception):
            await in_thread(cluster.close, abandon_on_cancel=True)
