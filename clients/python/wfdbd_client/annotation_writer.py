"""The writer of an annotation file."""

from __future__ import annotations

import datetime
from collections.abc import Awaitable, Callable, Iterable
from typing import TYPE_CHECKING, Any

from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.session.lease import Lease
from wfdbd_client.times import Time, wire_time
from wfdbd_protocol.annotation_results import AnnopenResult, CloseResult
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import NOTQRS, code_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

OnClose = Callable[[CloseResult], Awaitable[None]]

_BYTES_A_REQUEST = 4 << 20
_ROW_BYTES, _AUX_BYTES = 40, 260  # at most


def _is_one(value: object) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


class AnnotationWriter(Closeable[F]):
    """Leaving `with` publishes the file. An exception leaves it as it was, and the work resumable."""

    def __init__(self, lease: Lease, opened: AnnopenResult, on_close: OnClose) -> None:
        super().__init__(lease.link.is_blocking)
        self._lease = lease  # keeps the session open, should the record be dropped
        self._link = lease.link
        self._on_close = on_close
        self.file: str = opened["file"]
        self.frequency: float = opened["frequency"]
        self.labels = {label["code"]: label["symbol"] for label in opened["labels"]}
        self.recovered: int = opened["count"]  # annotations put before this handle was opened
        self._session = lease.id
        self._handle = opened["handle"]
        self._is_open = True

    @operation
    async def put(
        self,
        time: Time | Iterable[Time],
        symbol: str | int | Iterable[str | int],
        *,
        subtyp: int | Iterable[int] = 0,
        chan: int | Iterable[int] = 0,
        num: int | Iterable[int] = 0,
        aux: str | bytes | Iterable[str | bytes | None] | None = None,
    ) -> int:
        """Add annotations in any order. A single value applies to all. They are on disk on return."""
        return await self._put(time, symbol, {"subtyp": subtyp, "chan": chan, "num": num}, aux)

    @operation
    async def delete(
        self, time: Time | Iterable[Time], *, chan: int | Iterable[int] = 0, num: int | Iterable[int] = 0
    ) -> None:
        """Remove whatever is at these places."""
        await self._put(time, NOTQRS, {"chan": chan, "num": num}, None)

    async def _put(self, time: Any, symbol: Any, fields: dict[str, Any], aux: Any) -> int:
        from wfdbd_protocol.arrays import pack_array

        ticks = await self._ticks([time] if _is_one(time) else time)
        given = {"time": ticks, "symbol": self._codes(symbol), **fields}
        columns = {name: _column(name, values, len(ticks)) for name, values in given.items()}
        columns["anntyp"] = columns.pop("symbol")
        notes = None if aux is None else [aux] * len(ticks) if _is_one(aux) else list(aux)
        notes = notes and [None if note != note else note for note in notes]  # pandas has NaN for None
        if notes is not None and len(notes) != len(ticks):
            raise BadRequest(f"aux has {len(notes)} items for {len(ticks)} times")
        step, stored = _BYTES_A_REQUEST // (_ROW_BYTES + _AUX_BYTES * bool(notes)), 0
        for first in range(0, len(ticks), step):
            rows = slice(first, first + step)
            part = {name: pack_array(column[rows]) for name, column in columns.items()}
            stored += await self._link.call("putann", handle=self._handle, aux=notes and notes[rows], **part)
        return stored

    async def _ticks(self, times: Any) -> Any:
        if getattr(getattr(times, "dtype", None), "kind", None) in ("i", "u"):
            return times
        return [time if type(time) is int else await self._tick(time) for time in times]

    async def _tick(self, time: Time) -> int:
        if isinstance(time, datetime.timedelta):
            return int((time.total_seconds() * self.frequency + 0.5) // 1)
        text = wire_time(time)
        if isinstance(text, int):
            return text
        sample = await self._link.call("strtim", session=self._session, text=text)
        sample = abs(sample) if text.lstrip().startswith("[") else sample
        return int((sample * self.frequency / self._link.settings[self._session]["ifreq"] + 0.5) // 1)

    def _codes(self, symbol: Any) -> Any:
        if isinstance(symbol, str):
            return code_of(symbol, self.labels)
        if _is_one(symbol) or getattr(getattr(symbol, "dtype", None), "kind", None) in ("i", "u"):
            return symbol
        symbols = list(symbol)
        codes = {each: self._codes(each) for each in set(symbols)}
        return [codes[each] for each in symbols]

    @operation
    async def close(self) -> int:
        """Publish the file, unless others still share the writer. Returns how many it holds."""
        return await self._close(discard=False)

    @operation
    async def discard(self) -> None:
        """Take back what was put through this handle."""
        await self._close(discard=True)

    async def _close(self, discard: bool) -> int:
        closed = await self._link.call("annclose", handle=self._handle, discard=discard)
        self._is_open = False
        await self._on_close(closed)
        count: int = closed["count"]
        return count

    async def _exit(self, failed: bool) -> None:
        if self._is_open and failed:
            self._is_open = False
            self._link.notify("annclose", handle=self._handle, abandon=True)
        elif self._is_open:
            await self._close(discard=False)

    def __repr__(self) -> str:
        return (
            f"<AnnotationWriter of {self.file} at {self.frequency:g} Hz{'' if self._is_open else ', closed'}>"
        )


def _column(name: str, values: Any, count: int) -> NDArray[Any]:
    import numpy as np

    column = np.asarray(values if _is_one(values) or hasattr(values, "__len__") else list(values))
    if column.size and (column.dtype.kind not in "iu" or column.max() > np.iinfo(np.int64).max):
        raise BadRequest(f"{name} must be integers of 64 bits at most, not {column.dtype}")
    if column.shape not in ((), (count,)):
        raise BadRequest(f"{name} has shape {column.shape} for {count} times")
    return np.broadcast_to(column.astype(np.int64), count)
