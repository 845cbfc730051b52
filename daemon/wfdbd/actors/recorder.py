"""The recorder: one for each record that a client is writing."""

import functools
import os
from collections.abc import Callable, Iterator
from typing import TypeVar

import trio

from wfdbd.actors.actor import Actor
from wfdbd.actors.alarms import Alarms
from wfdbd.records.library import Library
from wfdbd.records.writing.opening import open_writer
from wfdbd.records.writing.request import RecordRequest
from wfdbd.records.writing.writer import FrameWriter

T = TypeVar("T")


class Recorder(Actor):
    """Owns a `FrameWriter`, and calls it off the event loop, one call at a time."""

    def __init__(self, writer: FrameWriter, client: int, thread: trio.CapacityLimiter) -> None:
        super().__init__()
        self.writer = writer
        self.client = client
        self._thread = thread

    async def call(self, action: Callable[[], T]) -> T:
        return await self.ask(functools.partial(trio.to_thread.run_sync, action, limiter=self._thread))


class Recorders:
    def __init__(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        self._recorders: list[Recorder] = []
        self.alarms = Alarms()

    def __iter__(self) -> Iterator[Recorder]:
        return iter(self._recorders)

    async def open(self, request: RecordRequest, library: Library, client: int) -> Recorder:
        thread = trio.CapacityLimiter(1)  # its own, so that a stuck disk holds up no other writer
        writer = await trio.to_thread.run_sync(open_writer, request, library, limiter=thread)
        header = await trio.to_thread.run_sync(os.path.realpath, writer.file, limiter=thread)
        token = trio.lowlevel.current_trio_token()
        writer.on_change = lambda: self.alarms.ring_from_thread(header, writer.is_open, token)
        recorder = Recorder(writer, client, thread)
        self._recorders.append(recorder)
        self._nursery.start_soon(recorder.run)
        return recorder

    async def close(self, recorder: Recorder) -> None:
        """A live record that is not finished is left to be resumed."""
        if recorder.writer.is_open:
            await recorder.call(recorder.writer.close)
        self._recorders.remove(recorder)
        recorder.stop()
