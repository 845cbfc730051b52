"""Worker actors. Each drives one process, which may die without harm."""

import os
import pickle
import socket
import subprocess
import sys
from typing import Any

import trio

from wfdbd.actors.scheduler import QueuedTask, Scheduler
from wfdbd.failures import log, own_error
from wfdbd.jobs import worker_main
from wfdbd.jobs.tasks import Runner
from wfdbd.storage.waiting import cancelled_by
from wfdbd_protocol.errors import Cancelled, WorkerLost

_RESTART_PAUSE = 0.5  # after a short life, so that a worker that cannot start does not spin
_WORTH_A_PROCESS = 0.15  # seconds of backlog, for a command that runs without a daemon


class Worker:
    def __init__(self, scheduler: Scheduler, on_demand: bool = False) -> None:
        self.pid: int | None = None
        self.restarts = 0
        self._scheduler = scheduler
        self._on_demand = on_demand
        self._current: QueuedTask | None = None

    @property
    def is_busy(self) -> bool:
        return self._current is not None

    async def run(self) -> None:
        if self._on_demand:
            await self._wait_for_backlog()
        while True:
            started = trio.current_time()
            if ended := await self._run_a_process():
                log.warning("worker %d ended with status %d; starting another", ended.pid, ended.returncode)
            self.restarts += 1
            await trio.sleep_until(started + _RESTART_PAUSE)

    async def _run_a_process(self) -> trio.Process | None:
        """Until it has ended. None if it could not start."""
        try:
            return await self._drive_a_process()
        except OSError as error:
            log.error("cannot start a worker: %s", error)
            return None

    async def _next(self) -> QueuedTask | None:
        """None ends the process."""
        return await self._scheduler.next()

    async def _wait_for_backlog(self) -> None:
        while True:
            await self._scheduler.wait_for_work()
            await trio.sleep(_WORTH_A_PROCESS)
            if self._scheduler.waiting:
                return

    async def _drive_a_process(self) -> trio.Process:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                process = await trio.lowlevel.open_process(
                    [sys.executable, "-P", "-m", worker_main.__name__],
                    stdin=theirs,
                    stdout=subprocess.DEVNULL,
                    env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                    process_group=0,  # out of reach of the terminal's Ctrl-C, even while it starts
                )
            self.pid = process.pid
            try:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._serve, ours, nursery.cancel_scope)
                    await process.wait()
                    nursery.cancel_scope.cancel()
            finally:
                process.kill()
                with trio.CancelScope(shield=True):
                    await process.wait()
                self._report_end(process)
        return process

    def _report_end(self, process: trio.Process) -> None:
        queued, self._current, self.pid = self._current, None, None
        if queued and queued.running.cancel_called:
            queued.reply.settle(Cancelled("the task was cancelled"))
        elif queued:
            queued.reply.settle(WorkerLost(f"worker {process.pid} died (status {process.returncode})"))

    async def _serve(self, ours: socket.socket, alive: trio.CancelScope) -> None:
        link = trio.SocketStream(trio.socket.from_stdlib_socket(ours))
        try:
            await _receive(link)  # its greeting: until it has started, another worker could run a task sooner
            while queued := await self._next():
                self._current = queued
                with queued.running:
                    await link.send_all(worker_main.framed(queued.task))
                    queued.reply.settle(await _receive(link))
                    self._current = None
                if queued.running.cancelled_caught:
                    break
                del queued  # or an idle worker would hold on to its last answer
        except (trio.BrokenResourceError, EOFError):
            pass
        except Exception as error:
            own_error(error)  # logs it; the task fails when the process is ended
        alive.cancel()


async def _receive(link: trio.SocketStream) -> Any:
    size = int.from_bytes(await _receive_exactly(link, worker_main.LENGTH_BYTES), "little")
    return pickle.loads(await _receive_exactly(link, size))


async def _receive_exactly(link: trio.SocketStream, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        more = await link.receive_some(min(size - len(data), 1 << 20))
        if not more:
            raise EOFError
        data += more
    return data


async def work_in_thread(scheduler: Scheduler) -> None:
    """A worker that needs no process, so that a small job in a lone command starts at once."""
    runner = Runner()
    while True:
        queued = await scheduler.next()
        # A thread cannot be killed, but its waits for the network can end.
        with trio.CancelScope(shield=True), cancelled_by(queued.check_cancelled):
            queued.reply.settle(await trio.to_thread.run_sync(runner.answer, queued.task))
