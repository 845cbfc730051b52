"""A stream: blocks of a span, as fast as credit, the client and the clock allow."""

import collections
import dataclasses
import functools

import trio

from wfdbd.actors.actor import own_error
from wfdbd.actors.readers import Readers
from wfdbd.records.reading import Reading
from wfdbd.server.outbox import Outbox
from wfdbd.server.samples import pack_samples
from wfdbd.sessions.view import Query, View
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.messages import Notification, encode_parts


@dataclasses.dataclass
class Stream:
    id: int
    view: View
    query: Query
    position: int
    stop: int
    block: int
    row_bytes: int
    speed: float  # times real time; 0 is unpaced
    credit: int
    reading: Reading = dataclasses.field(default_factory=Reading)
    _scope: trio.CancelScope = dataclasses.field(default_factory=trio.CancelScope)
    _credited: trio.lowlevel.ParkingLot = dataclasses.field(default_factory=trio.lowlevel.ParkingLot)
    _error: WfdbdError | None = None

    def grant(self, blocks: int) -> None:
        self.credit += blocks
        self._credited.unpark()

    def interrupt(self, error: WfdbdError) -> None:
        self._error = self._error or error
        self._scope.cancel()

    async def run(self, outbox: Outbox, readers: Readers, counters: collections.Counter[str]) -> None:
        """Always ends with one `end` notification."""
        began, first = trio.current_time(), self.position
        try:
            with self._scope:
                while self.position < self.stop:
                    while not self.credit:
                        await self._credited.park()
                    until = min(self.position + self.block, self.stop)
                    if self.speed:
                        await trio.sleep_until(began + (until - first) / self.view.rate / self.speed)
                    counters["samples"] += await self._send_block(until, outbox, readers)
        except Exception as error:
            self._error = own_error(error)
        failure = self._error if self.position < self.stop else None
        ending = {"stream": self.id, "error": failure and failure.to_wire(), "next": self.position}
        outbox.put(encode_parts(Notification("end", ending | {"warnings": self.reading.warnings})))

    async def _send_block(self, until: int, outbox: Outbox, readers: Readers) -> int:
        start, view = self.position, self.view
        size = (until - start) * self.row_bytes
        await outbox.reserve(size)
        try:
            read = functools.partial(view.read, start, query=self.query, reading=self.reading)
            samples = await readers.up_to_damage(read, start, until, self.reading, view.effort(until - start))
            block = {"stream": self.id, "start": start, "samples": pack_samples(samples, view.record)}
            outbox.put(encode_parts(Notification("samples", block)))
        finally:
            outbox.release(size)
        self.position += len(samples)
        self.credit -= 1
        return samples.size
