"""Reading without holding up the event loop, and without one slow store holding up the others."""

import collections
from collections.abc import Callable, Hashable
from typing import TypeVar

import trio

from wfdbd import system
from wfdbd.sessions.reads import Read
from wfdbd.storage.store import WouldWait
from wfdbd.storage.waiting import cancelled_by

T = TypeVar("T")

# Efforts, in samples handled. Handing work to a thread and back costs about as much as a block.
TRIFLE = 1 << 16
_BLOCK = 800_000

_MOST_PROCESSORS, _SPARE_THREADS = 8, 2
_MOST_THREADS_ON_A_VOLUME = 64
_SLOW_SECONDS = 0.05


def without_waiting(read: Read[T]) -> T | None:
    """What the read gives, if the page cache holds all that it needs."""
    read.context.may_wait = False
    try:
        return read.run()
    except WouldWait:
        return None
    finally:
        read.context.may_wait = True


class _Volume:
    """Only a few reads start at once, since more would contend for the interpreter and multiply the working
    memory. One that has run for long stops counting: it may be stuck, and others must not wait behind it.
    """

    def __init__(self, at_once: int) -> None:
        self.users = 0
        self._at_once = at_once
        self._threads = trio.CapacityLimiter(_MOST_THREADS_ON_A_VOLUME)
        self._queue = trio.Semaphore(1)
        self._slow_from: list[float] = []  # for each read that is running, in order
        self._one_ended = trio.lowlevel.ParkingLot()

    async def run(self, work: Callable[[], T]) -> T:
        async with self._queue:
            while self._is_crowded():
                with trio.move_on_at(self._slow_from[-self._at_once]):
                    await self._one_ended.park()
            slow_from = trio.current_time() + _SLOW_SECONDS
            self._slow_from.append(slow_from)
        try:
            return await trio.to_thread.run_sync(work, limiter=self._threads)
        finally:
            self._slow_from.remove(slow_from)
            self._one_ended.unpark()

    def _is_crowded(self) -> bool:
        return len(self._slow_from) >= self._at_once and self._slow_from[-self._at_once] > trio.current_time()


class ReadThreads:
    def __init__(self) -> None:
        at_once = min(system.processors(), _MOST_PROCESSORS) + _SPARE_THREADS
        self._volumes: dict[Hashable, _Volume] = collections.defaultdict(lambda: _Volume(at_once))
        # One block for each pass of the loop, so that a request waits behind one at most.
        self._on_loop = trio.Semaphore(1)

    async def run(self, read: Read[T]) -> T:
        """Always a checkpoint."""
        if read.effort <= _BLOCK:
            async with self._on_loop:
                result = without_waiting(read)
            if result is not None:
                return result
        with cancelled_by(read.context.check_cancelled):
            return await self.in_thread(read.run, read.chain.record.volume)

    async def in_thread(self, work: Callable[[], T], volume: Hashable = None) -> T:
        """`volume` is the same for all work that would stall together."""
        threads = self._volumes[volume]
        threads.users += 1
        try:
            with cancelled_by(trio.from_thread.check_cancelled):
                return await threads.run(work)
        finally:
            threads.users -= 1
            if not threads.users:
                del self._volumes[volume]
