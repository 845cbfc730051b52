"""Reading a record's samples: at the cursor, anywhere, in many windows, or as a stream."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, overload

from wfdbd_client.clock import Index
from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.record.windows import read_windows
from wfdbd_client.samples import Block, NativeSignal, Signals, native_signals, to_array, wire_dtype
from wfdbd_client.stream import NativeStream, Stream
from wfdbd_client.times import Time, sign_warnings, wire_instant
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import NativeResult, SamplesResult

if TYPE_CHECKING:
    from wfdbd_client.samples import Array, DataFrame, FloatType


class SampleMethods(RecordBase[F]):
    @operation
    async def read(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        dtype: FloatType = None,
    ) -> Array:
        """Any span, however long, as an array of [rows, signals]. The cursor does not move.

        Args:
            start: The first sample's number, or any other time.
            stop: The time at which to stop, which is not included; by default the end.
            signals: Names or indexes; by default all.
            physical: Give floats in each signal's units, with NaN in gaps. Otherwise integers in ADC
                units, with `INVALID` in gaps.
            dtype: `"float32"` or `"float64"`. Digital samples are then floats too, with NaN in gaps.
        """
        return (await self._read(start, stop, signals, physical, dtype)).samples

    @operation
    async def to_dataframe(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = True,
        dtype: FloatType = None,
        index: Index = "seconds",
    ) -> DataFrame:
        """A span as a pandas DataFrame, with a column for each signal.

        Args:
            start, stop, signals, dtype: As for `read`.
            physical: False gives ADC units in place of each signal's own.
            index: `seconds` from the record's start, `samples`, or `clock`: datetimes, or times since
                the first midnight if the header has no date.
        """
        self._clock.check(index)
        return (await self._read(start, stop, signals, physical, dtype)).to_dataframe(index)

    @operation
    async def windows(
        self,
        starts: Iterable[Time],
        length: Time,
        *,
        signals: Signals = None,
        physical: bool = False,
        dtype: FloatType = None,
    ) -> Array:
        """Many spans of one length, as an array of [windows, rows, signals].

        Each is what `read` gives for its start. One that passes the record's end is an error.

        Args:
            starts: Where each begins, in any order: sample numbers or any other times.
            length: A number of rows, or a duration: ten seconds is `"10"` or a timedelta.
            signals, physical, dtype: As for `read`.
        """
        columns, names = self._columns(signals, physical, dtype)
        return await read_windows(self._session, starts, length, columns, names)

    @operation
    async def read_native(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        dtype: FloatType = None,
    ) -> list[NativeSignal]:
        """Any span, with each signal at its own rate, neither averaged nor repeated.

        Args:
            start, stop: As for `read`. Numbers count the record's rows, at `frequency` a second.
            signals, physical, dtype: As for `read`.
        """
        columns, names = self._columns(signals, physical, dtype)
        first, last = self._wire_span(start, stop)
        params = {"start": first, "stop": last, "native": True, **columns}
        fastest = max((signal.frequency for signal in self.signals), default=0.0)
        most_samples = self._most_rows(first, last) * len(names) * fastest / self.frequency
        if most_samples > self._session.largest_reply:
            with contextlib.closing(NativeStream[F](self._session, params, names)) as stream:
                if (whole := await stream._gather()) is not None:
                    return whole
        reply: NativeResult = await self._session.call("read", **params)
        found = native_signals(names, reply["frequencies"], reply["starts"], reply["samples"])
        for signal in found:
            await self._session.note_read([signal.start], len(signal.samples), signal.frequency)
        self._session.warn(reply["warnings"])
        self._warn_if_past_end(first, reply["start"])
        return found

    @overload
    def stream(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        block: int | None = None,
        speed: float | None = None,
        origin: int | None = None,
        dtype: FloatType = None,
        native: Literal[False] = False,
        follow: bool = False,
        timeout: float | None = None,
    ) -> Stream[F]: ...
    @overload
    def stream(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        block: int | None = None,
        speed: float | None = None,
        origin: int | None = None,
        dtype: FloatType = None,
        native: Literal[True],
        follow: bool = False,
        timeout: float | None = None,
    ) -> NativeStream[F]: ...
    def stream(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        block: int | None = None,
        speed: float | None = None,
        origin: int | None = None,
        dtype: FloatType = None,
        native: bool = False,
        follow: bool = False,
        timeout: float | None = None,
    ) -> Stream[F] | NativeStream[F]:
        """A span a block at a time, with the settings as they are now. Memory follows the block.

        Args:
            start, stop, signals, physical, dtype: As for `read`.
            block: Rows in a block; by default about 1 MiB of them, or 2 MiB of FLAC.
            speed: 1 paces the blocks in real time, and 10 ten times faster. By default they are not paced.
            origin: To resume a stream, start at its `position`, with its `start` as `origin`.
            native: Give each block as `read_native` would.
            follow: Go on as the record grows, and end when it is finished. New rows come at once, in
                shorter blocks. If its writer is interrupted, the stream raises `Unfinished`.
            timeout: With `follow`, the seconds to wait for a record that does not change.
        """
        columns, names = self._columns(signals, physical, dtype)
        first, last = self._wire_span(start, stop)
        params = {"start": first, "stop": last, "block": block, "speed": speed, "origin": origin, **columns}
        params |= {"follow": follow or None, "timeout": timeout}
        on_start = None if follow else functools.partial(self._warn_if_past_end, first)
        if native:
            return NativeStream(self._session, {**params, "native": True}, names, on_start)
        return Stream(self._session, params, names, on_start)

    @operation
    async def isigsettime(self, time: Time) -> None:
        """Move the cursor to `time`: a sample number or any other time."""
        self._session.warn(sign_warnings("time", [time]))
        await self._session.seek(wire_instant(time))

    @operation
    async def getvec(
        self, count: int = 1, *, signals: Signals = None, physical: bool = False, dtype: FloatType = None
    ) -> Block:
        """The next rows at the cursor: fewer at the end, then none.

        Args:
            count: The most rows to give.
            signals, physical, dtype: As for `read`.
        """
        columns, names = self._columns(signals, physical, dtype)
        return await self._session.read_at_cursor(
            "getvec", {"count": count, **columns}, lambda reply: self._block(reply, names, self.frequency)
        )

    @operation
    async def getframe(
        self, count: int = 1, *, signals: Signals = None, physical: bool = False, dtype: FloatType = None
    ) -> Block:
        """The next frames at the cursor as they are stored, with a column for each sample of each signal.

        Args:
            count: The most frames to give.
            signals, physical, dtype: As for `read`.
        """
        columns, _ = self._columns(signals, physical, dtype)
        indexes = columns["signals"]
        chosen = self.signals if indexes is None else [self.signals[index] for index in indexes]
        names = [signal.name for signal in chosen for _ in range(signal.spf)]
        frequency = self._session.info["frame_frequency"]
        return await self._session.read_at_cursor(
            "getframe", {"count": count, **columns}, lambda reply: self._block(reply, names, frequency)
        )

    async def _read(
        self, start: Time, stop: Time | None, signals: Signals, physical: bool, dtype: FloatType
    ) -> Block:
        columns, names = self._columns(signals, physical, dtype)
        first, last = self._wire_span(start, stop)
        params = {"start": first, "stop": last, **columns}
        if self._most_rows(first, last) * len(names) > self._session.largest_reply:
            with contextlib.closing(Stream[F](self._session, params, names)) as stream:
                if (whole := await stream._gather()) is not None:
                    return whole
        reply: SamplesResult = await self._session.call("read", **params)
        self._warn_if_past_end(first, reply["start"])
        return await self._block(reply, names, self.frequency)

    def _most_rows(self, first: int | str, last: int | str | None) -> int:
        if isinstance(first, int):
            return (last if isinstance(last, int) else self.length) - first
        return self.length

    async def _block(self, reply: SamplesResult, names: Sequence[str], frequency: float) -> Block:
        samples = to_array(reply["samples"])
        await self._session.note_read((reply["start"],), len(samples), frequency)
        self._session.warn(reply["warnings"])
        return Block(reply["start"], samples, names, frequency, reply["revision"], self._clock)

    def _columns(self, signals: Signals, physical: bool, dtype: FloatType) -> tuple[Params, Sequence[str]]:
        """What is wanted of each row, as the wire takes it; and the signals' names."""
        indexes, names = self._choose(signals)
        return {"signals": indexes, "physical": physical or None, "dtype": wire_dtype(dtype)}, names

    def _choose(self, signals: Signals) -> tuple[list[int] | None, Sequence[str]]:
        """The indexes of these signals, or None for all; and their names."""
        if signals is None:
            return None, self.names
        if isinstance(signals, str) or not isinstance(signals, Iterable):
            signals = [signals]
        indexes = [self._index_of(signal) for signal in signals]
        return indexes, [self.names[index] for index in indexes]
