"""The writer of a record."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.samples import Signal
from wfdbd_client.writing.options import Options
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.writing_results import PutvecResult, WriterResult

if TYPE_CHECKING:
    from wfdbd_client.samples import Array


class Written(NamedTuple):
    """A record that has been written.

    Attributes:
        file: The path of its header.
        frames: Its length.
        frequency: Its frames a second.
        signals: With the gains, baselines and formats that were chosen.
    """

    file: str
    frames: int
    frequency: float
    signals: list[Signal]


def written(result: WriterResult) -> Written:
    signals: list[Any] = [
        {**each, "frequency": result["frequency"] * each["spf"]} for each in result["signals"]
    ]
    return Written(
        result["file"], result["frames"], result["frequency"], list(map(Signal.from_wire, signals))
    )


class Outlet(abc.ABC):
    """The engine's writer, in a daemon or in this process. Threads or tasks may share it."""

    is_blocking: bool
    opened: WriterResult

    @abc.abstractmethod
    async def put(self, frames: Array, start: int | None, invalid: int | None) -> PutvecResult: ...

    @abc.abstractmethod
    async def finish(self, **how: bool) -> WriterResult: ...

    @abc.abstractmethod
    def drop(self) -> None:
        """Abandon it. This never fails."""


class RecordWriter(Closeable[F]):
    """Leaving `with` finishes the record. An exception leaves a live one to be resumed, and drops any other.

    Attributes:
        file: The path of the record's header.
        frames: Its length so far, with whatever it had when it was resumed.
        frequency: Its frames a second.
        names: Those of its signals.
    """

    def __init__(self, outlet: Outlet, options: Options, warn: Callable[[Iterable[str]], None]) -> None:
        from wfdbd_client.writing.appends import Appends
        from wfdbd_client.writing.frames import Meaning

        super().__init__(outlet.is_blocking)
        self._outlet = outlet
        self._is_open = True
        self._warn = warn
        self._invalid = options.get("invalid")
        self._appends = Appends(outlet.opened, Meaning(options.get("physical"), self._invalid))
        self._written: Written | None = None
        self.file: str = outlet.opened["file"]
        self.frames: int = outlet.opened["frames"]
        self.frequency: float = outlet.opened["frequency"]
        self.names = [signal["name"] for signal in outlet.opened["signals"]]
        try:
            warn(outlet.opened["warnings"])
        except BaseException:  # warnings may be errors
            self._drop()
            raise

    @operation
    async def append(self, samples: object, *, start: int | None = None) -> int:
        """Add frames, all or none, and return the record's length. If it is live, they are then synced.

        If the call is cancelled or interrupted, they may have been added all the same.

        Args:
            samples: As for `write`, or one frame. Rows that an index of times skips become gaps.
            start: Refuse them unless the record has this many frames, so that a retry cannot add them twice.
        """
        self._check_open()
        length = start if isinstance(start, int) else self.frames
        append = self._appends.prepared(samples, length)
        required = length if append.timeline and start is None else start
        put = await self._outlet.put(append.frames, required, self._invalid)
        self.frames = max(self.frames, put["frames"])
        self._warn(self._appends.note_stored(append) + put["warnings"])
        return put["frames"]

    @operation
    async def close(self) -> Written:
        """Finish the record, which ends the streams that follow it. If this fails, the writer stays open."""
        return self._written or await self._finish()

    @operation
    async def discard(self) -> None:
        """Take back all that was appended through this writer. A record that it started is removed."""
        await self._end(discard=True)

    @operation
    async def abandon(self) -> None:
        """Leave a live record for mode `a` to resume. Any other is dropped."""
        await self._end(abandon=True)

    async def _finish(self) -> Written:
        self._written = written(await self._end())
        return self._written

    async def _end(self, **how: bool) -> WriterResult:
        self._check_open()
        result = await self._outlet.finish(**how)
        self._is_open, self.frames = False, result["frames"]
        self._warn(result["warnings"])
        return result

    def _check_open(self) -> None:
        if not self._is_open:
            raise BadRequest(f"the writer of {self.file} is closed; create with mode='a' opens another")

    async def _exit(self, failed: bool) -> None:
        try:
            if self._is_open and not failed:
                await self._finish()
        finally:
            self._drop()

    def _drop(self) -> None:
        if getattr(self, "_is_open", False):
            self._is_open = False
            self._outlet.drop()

    def __del__(self) -> None:
        """Dropped unclosed, it must not keep out the record's next writer."""
        self._drop()

    def __repr__(self) -> str:
        return f"<RecordWriter of {self.file}, {self.frames} frames{'' if self._is_open else ', closed'}>"
