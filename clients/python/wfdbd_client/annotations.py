"""Annotations that were read, and the writer of new ones."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.link import Link
from wfdbd_client.samples import data_frame, to_array
from wfdbd_client.times import Time, wire_time
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import NOTQRS, code_of, symbol_of
from wfdbd_protocol.text import decode_text

if TYPE_CHECKING:
    from numpy.typing import NDArray

NUMERIC_COLUMNS = ("time", "anntyp", "subtyp", "chan", "num")
_BYTES_A_REQUEST = 4 << 20
_ROW_BYTES, _AUX_BYTES = 40, 260  # at most


def _as_text(aux: bytes | None) -> str | None:
    return None if aux is None else decode_text(aux.rstrip(b"\0"))


def _symbols(opened: Mapping[str, Any]) -> dict[int, str]:
    return {label["code"]: label["symbol"] for label in opened["labels"]}


class Annotation(NamedTuple):
    time: int
    symbol: str
    subtyp: int
    chan: int
    num: int
    aux: bytes | None

    @property
    def text(self) -> str | None:
        return _as_text(self.aux)


class Annotations:
    """Arrays `time`, `anntyp`, `subtyp`, `chan` and `num`, and the list `aux`. Iterating gives rows."""

    def __init__(self, columns: Mapping[str, Any], opened: Mapping[str, Any]) -> None:
        self.time: NDArray[Any] = columns["time"]
        self.anntyp: NDArray[Any] = columns["anntyp"]
        self.subtyp: NDArray[Any] = columns["subtyp"]
        self.chan: NDArray[Any] = columns["chan"]
        self.num: NDArray[Any] = columns["num"]
        self.aux: list[bytes | None] = columns["aux"]
        self.frequency: float = opened["frequency"]
        self.labels = _symbols(opened)
        self.notes: list[str] = opened["notes"]
        self._opened = opened

    @classmethod
    def from_pages(cls, pages: Sequence[Mapping[str, Any]], opened: Mapping[str, Any]) -> Annotations:
        import numpy as np

        columns: dict[str, Any] = {"aux": []}
        for page in pages:
            columns["aux"] += page["aux"]
        arrays = {name: np.concatenate([to_array(page[name]) for page in pages]) for name in NUMERIC_COLUMNS}
        return cls(columns | arrays, opened)

    @property
    def symbols(self) -> NDArray[Any]:
        import numpy as np

        symbols: NDArray[Any] = np.array([symbol_of(code, self.labels) for code in range(64)])[self.anntyp]
        return symbols

    @property
    def text(self) -> list[str | None]:
        """`aux` as text, without its final NUL."""
        return list(map(_as_text, self.aux))

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[Annotation]:
        columns = (self.time, self.symbols, self.subtyp, self.chan, self.num)
        return map(Annotation._make, zip(*(column.tolist() for column in columns), self.aux, strict=True))

    @overload
    def __getitem__(self, rows: int) -> Annotation: ...
    @overload
    def __getitem__(self, rows: slice | NDArray[Any]) -> Annotations: ...
    def __getitem__(self, rows: int | slice | NDArray[Any]) -> Annotation | Annotations:
        """One row; or those that a slice, a mask or an array of row numbers chooses."""
        import numpy as np

        if isinstance(rows, int | np.integer):
            symbol = symbol_of(int(self.anntyp[rows]), self.labels)
            numbers = (int(column[rows]) for column in (self.subtyp, self.chan, self.num))
            return Annotation._make((int(self.time[rows]), symbol, *numbers, self.aux[rows]))
        columns = {name: getattr(self, name)[rows] for name in NUMERIC_COLUMNS}
        aux = [self.aux[row] for row in np.arange(len(self))[rows].tolist()]
        return Annotations(columns | {"aux": aux}, self._opened)

    def __repr__(self) -> str:
        first = [f"{row.symbol} at {row.time}" for row in self[:4]] + ["..."] * (len(self) > 4)
        return f"<{len(self)} annotations at {self.frequency:g} Hz{': ' * bool(first)}{', '.join(first)}>"

    def to_dataframe(self) -> Any:
        columns = {"time": self.time, "seconds": self.time / self.frequency, "symbol": self.symbols}
        return data_frame(
            columns | {"subtyp": self.subtyp, "chan": self.chan, "num": self.num, "text": self.text}
        )


def _is_one(value: object) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


class AnnotationWriter(Closeable[F]):
    """Leaving `with` publishes the file. An exception leaves it as it was, and the work resumable."""

    def __init__(self, link: Link, session: int, opened: Mapping[str, Any]) -> None:
        super().__init__(link)
        self.file: str = opened["file"]
        self.frequency: float = opened["frequency"]
        self.labels = _symbols(opened)
        self.recovered: int = opened["count"]  # annotations put before this handle was opened
        self._session = session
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
        return int((sample * self.frequency / self._link.core.settings[self._session]["ifreq"] + 0.5) // 1)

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
        count: int = closed["count"]
        return count

    async def _exit(self, failed: bool) -> None:
        if self._is_open and failed:
            self._is_open = False
            self._link.core.notify("annclose", {"handle": self._handle, "abandon": True})
            self._link.send_some()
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
