"""Reading samples without holding up the event loop."""

import os
from collections.abc import Callable
from typing import TypeVar

import trio

from wfdbd.dsp.validity import Samples
from wfdbd.records.reading import CutShort, Reading, WouldWait

T = TypeVar("T")

# Efforts, in samples handled. Handing work to a thread and back costs about as much as a block.
TRIFLE = 1 << 16
_BLOCK = 800_000


def without_waiting(read: Callable[[], T], reading: Reading) -> T | None:
    """What `read` gives, if the page cache holds all that it needs."""
    reading.wait = False
    try:
        return read()
    except WouldWait:
        return None
    finally:
        reading.wait = True


class Readers:
    def __init__(self) -> None:
        # More threads would only contend for the interpreter and multiply the working memory.
        self._threads = trio.CapacityLimiter(min(len(os.sched_getaffinity(0)), 8) + 2)
        # One block for each turn of the loop, so that a request waits behind one at most.
        self._turn = trio.Semaphore(1)

    async def run(self, read: Callable[[], T], reading: Reading, effort: float) -> T:
        """Always a checkpoint."""
        if effort <= _BLOCK:
            async with self._turn:
                if (result := without_waiting(read, reading)) is not None:
                    return result
        return await self.in_thread(read)

    async def in_thread(self, read: Callable[[], T]) -> T:
        return await trio.to_thread.run_sync(read, limiter=self._threads)

    async def up_to_damage(
        self, read: Callable[[int], Samples], start: int, stop: int, reading: Reading, effort: float
    ) -> Samples:
        """`read(stop)`, or as much of it as a truncated file holds. The next read then fails."""
        try:
            return await self.run(lambda: read(stop), reading, effort)
        except CutShort as error:
            available = error.available
            if not start < available < stop:
                raise
            reading.warn([str(error)])
        return await self.up_to_damage(read, start, available, reading, effort)
