"""The session actor: one record, its settings and a cursor."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from wfdbd.actors.actor import Actor, Caller
from wfdbd.actors.readers import Readers
from wfdbd.annotations.annotators import Annotators
from wfdbd.dsp.validity import Samples
from wfdbd.records.reading import Reading
from wfdbd.sessions.description import describe_settings
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import LimitExceeded


class Cursor(NamedTuple):
    instant: Fraction  # in frames, exactly, so that changes of settings do not move it
    position: int  # the next vector
    origin: int  # the last seek

    @classmethod
    def at(cls, instant: Fraction, view: View) -> "Cursor":
        position = math.floor(instant * view.per_frame)
        return cls(instant, position, position)


class Take(NamedTuple):
    """A `getvec` or a `getframe`."""

    rows: int
    signals: Sequence[int | str] | None
    physical: bool
    frames: bool

    def size(self, view: View, cursor: Cursor) -> int:
        """The bytes of its reply, at most."""
        start, stop = self.span(view, cursor)
        return reply_size(view, stop - start, view.query(self.signals).signals, self.physical, self.frames)

    def span(self, view: View, cursor: Cursor) -> tuple[int, int]:
        if self.frames:
            start, end = math.ceil(cursor.instant), view.record.length
        else:
            start, end = cursor.position, view.end(cursor.origin)
        return start, max(min(start + self.rows, end), start)


class Block(NamedTuple):
    start: int
    samples: Samples
    revision: int
    warnings: list[str]


def reply_size(view: View, rows: int, signals: Sequence[int], physical: bool, frames: bool = False) -> int:
    """The bytes of that many vectors or frames. Refuses more than a reply may hold."""
    record = view.record
    width = sum(record.widths[signal] for signal in signals) if frames else len(signals)
    row, limit = width * (8 if physical else record.dtype.itemsize), record.library.limits.reply_bytes
    if rows * row > limit:
        raise LimitExceeded(
            f"{rows} rows are {rows * row} bytes, over the limit of {limit} (reply_bytes); "
            f"ask for {limit // row} at most, or stream them"
        )
    return rows * row


class Session(Actor):
    """Only its own task changes `view`, `revision` and `cursor`. Each is immutable, so any may read them."""

    def __init__(self, id: int, name: str | None, view: View, readers: Readers) -> None:
        super().__init__()
        self.id = id
        self.name = name
        self.view = view
        self.revision = 0
        self.cursor = Cursor(Fraction(0), 0, 0)
        self.members: dict[int, Caller] = {}
        self.noticed = Reading()  # the warnings of every read so far
        self.written: dict[str, str] = {}  # where each annotator was last written
        self._reading = Reading()
        self._readers = readers

    @property
    def annotators(self) -> Annotators:
        return Annotators(self.view.record, dict(self.written))

    def parse_time(self, time: int | str) -> int:
        return self.view.parse_time(time, self.cursor.position)

    async def configure(self, caller: Caller, **changes: Any) -> dict[str, Any]:
        async def change() -> dict[str, Any]:
            view = self.view.replace(**changes)
            if view.rate != self.view.rate or view.spf != self.view.spf:
                self.cursor = Cursor.at(self.cursor.instant, view)
            self.view = view
            self.revision += 1
            settings = describe_settings(view) | {"revision": self.revision}
            for member in self.members.values():
                if member.id != caller.id:
                    member.notify("changed", settings | {"session": self.id})
            return settings | {"warnings": view.warnings}

        return await self.ask(change)

    async def seek(self, time: int | str) -> None:
        async def move() -> None:
            position = abs(self.parse_time(time))
            self.cursor = Cursor(position / self.view.per_frame, position, position)
            self._reading = Reading()

        await self.ask(move)

    async def take(self, take: Take) -> Block:
        """The cursor moves only if the read succeeds, so a failure skips no sample."""
        return await self.ask(lambda: self._take(take))

    async def _take(self, take: Take) -> Block:
        view, cursor, reading = self.view, self.cursor, self._reading
        start, stop = take.span(view, cursor)
        query = view.query(take.signals, take.physical, cursor.origin)
        reply_size(view, stop - start, query.signals, take.physical, take.frames)
        read = view.read_frames if take.frames else view.read
        effort = view.effort((stop - start) * (math.ceil(view.per_frame) if take.frames else 1))
        known = len(reading.warnings)
        samples = await self._readers.up_to_damage(
            lambda until: read(start, until, query, reading), start, stop, reading, effort
        )
        stop = start + len(samples)
        if take.frames and len(samples):
            self.cursor = Cursor.at(Fraction(stop), view)
        elif len(samples):
            self.cursor = Cursor(stop / view.per_frame, stop, cursor.origin)
        self.noticed.warn(reading.warnings[known:])
        return Block(start, samples, self.revision, reading.warnings[known:])
