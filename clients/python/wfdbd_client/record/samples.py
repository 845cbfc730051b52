"""Reading a record's samples: at the cursor, anywhere, or as a stream."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, SupportsIndex, cast

from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.samples import Block, NativeSignal, Signals, to_array
from wfdbd_client.stream import Stream
from wfdbd_client.times import Time, wire_span, wire_time
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import NativeResult, SamplesResult
from wfdbd_protocol.signal_names import SignalNames

if TYPE_CHECKING:
    from wfdbd_client.samples import Array, DataFrame

_ONE_REPLY_SAMPLES = 1 << 18  # above this a stream is faster, since the daemon reads while we copy


class SampleMethods(RecordBase[F]):
    @operation
    async def read(
        self, start: Time = 0, stop: Time | None = None, *, signals: Signals = None, physical: bool = False
    ) -> Array:
        """Any span, however long, without moving the cursor."""
        return (await self._read(start, stop, signals, physical)).samples

    @operation
    async def to_dataframe(
        self, start: Time = 0, stop: Time | None = None, *, signals: Signals = None, physical: bool = True
    ) -> DataFrame:
        """A span as a pandas DataFrame, indexed by seconds."""
        return (await self._read(start, stop, signals, physical)).to_dataframe()

    @operation
    async def read_native(
        self, start: Time = 0, stop: Time | None = None, *, signals: Signals = None, physical: bool = False
    ) -> list[NativeSignal]:
        """Each signal at its own rate, neither averaged nor repeated."""
        indexes, names = self._choose(signals)
        first, last = wire_span(start, stop)
        reply: NativeResult = await self._session.call(
            "read", native=True, start=first, stop=last, signals=indexes, physical=physical
        )
        self._link.warn(reply["warnings"])
        arrays = map(to_array, reply["samples"])
        return list(map(NativeSignal, names, reply["frequencies"], reply["starts"], arrays))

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
    ) -> Stream[F]:
        """Blocks of a span, with the settings as they are now. `speed=1` paces them in real time.

        To resume a stream, start at its `position`, with its `start` as `origin`.
        """
        indexes, names = self._choose(signals)
        first, last = wire_span(start, stop)
        params = {
            "session": self._session.id,
            "start": first,
            "stop": last,
            "signals": indexes,
            "physical": physical,
            "block": block,
            "speed": speed,
            "origin": origin,
        }
        return Stream(self._link, params, names)

    @operation
    async def isigsettime(self, time: Time) -> None:
        """Move the cursor to `time`."""
        await self._session.call("isigsettime", time=wire_time(time))

    @operation
    async def getvec(self, count: int = 1, *, signals: Signals = None, physical: bool = False) -> Block:
        """The next rows at the cursor: fewer at the end, then none."""
        indexes, names = self._choose(signals)
        reply = await self._session.call("getvec", count=count, signals=indexes, physical=physical)
        return self._block(reply, names, self.frequency)

    @operation
    async def getframe(self, count: int = 1, *, signals: Signals = None, physical: bool = False) -> Block:
        """The next frames as stored, with a column for each sample of each signal."""
        indexes, _ = self._choose(signals)
        chosen = self.signals if indexes is None else [self.signals[index] for index in indexes]
        columns = [signal.name for signal in chosen for _ in range(signal.spf)]
        reply = await self._session.call("getframe", count=count, signals=indexes, physical=physical)
        return self._block(reply, columns, self._frame_frequency)

    async def _read(self, start: Time, stop: Time | None, signals: Signals, physical: bool) -> Block:
        indexes, names = self._choose(signals)
        first, last = wire_span(start, stop)
        most_rows = last - first if isinstance(first, int) and isinstance(last, int) else self.length
        params = {"start": first, "stop": last, "signals": indexes, "physical": physical or None}
        if most_rows * len(names) > _ONE_REPLY_SAMPLES:
            stream = Stream[F](self._link, {"session": self._session.id, **params}, names)
            with contextlib.closing(stream):
                if (whole := await stream._gather()) is not None:
                    return whole
        reply = await self._session.call("read", **params)
        return self._block(reply, names, self.frequency)

    def _block(self, reply: SamplesResult, names: Sequence[str], frequency: float) -> Block:
        self._link.warn(reply["warnings"])
        return Block(reply["start"], to_array(reply["samples"]), names, frequency, reply["revision"])

    def _choose(self, signals: Signals) -> tuple[list[int] | None, Sequence[str]]:
        """The indexes of these signals, or None for all; and their names."""
        if signals is None:
            return None, self.names
        if isinstance(signals, str) or not isinstance(signals, Iterable):
            signals = [signals]
        indexes = [self._signal_names.index(_name_or_index(signal)) for signal in signals]
        return indexes, [self.names[index] for index in indexes]

    @functools.cached_property
    def _signal_names(self) -> SignalNames:
        return SignalNames(self.name, self.names)


def _name_or_index(signal: object) -> int | str:
    if isinstance(signal, str):
        return signal
    if isinstance(signal, float) and signal.is_integer():
        return int(signal)
    if not isinstance(signal, bool):  # a mask would pass for the signals 0 and 1
        with contextlib.suppress(TypeError):
            return operator.index(cast(SupportsIndex, signal))
    raise BadRequest(f"each item of signals must be a name or an integer, not {signal!r:.80}")
