"""The writer of an annotation file."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from wfdbd_client.annotation_columns import aux_column, integer_column, is_one, packed_columns
from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.lease import Lease
from wfdbd_client.search_path import PathLike, optional_absolute
from wfdbd_client.times import Time, wire_time
from wfdbd_protocol.annotation_results import AnnopenResult, CloseResult, DeleteResult
from wfdbd_protocol.errors import BadRequest, Denied, Stale
from wfdbd_protocol.labels import code_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

OnClose = Callable[[CloseResult], Awaitable[None]]
Warn = Callable[[Iterable[str]], None]
Strtim = Callable[[str], Awaitable[int]]  # the record's own, which knows its cursor and its end

_BYTES_A_REQUEST = 4 << 20
_ROW_BYTES, _AUX_BYTES = 40, 260  # at most
_ELAPSED = re.compile(r"\s*([-+]?)((?:[0-9]+:){0,2}(?:[0-9]+\.?[0-9]*|\.[0-9]+))\s*")


class AnnotationWriter(Closeable[F]):
    """Leaving `with` publishes the file. An exception leaves it as it was, and the work resumable.

    Attributes:
        file: The path of the file being written.
        frequency: Ticks a second of the times that `put` and `delete` take.
        labels: The symbol of each type code.
        recovered: How many annotations were put before this handle was opened.
        published: Whether closing this handle put the file in place.
    """

    def __init__(
        self, lease: Lease, opened: AnnopenResult, on_close: OnClose, warn: Warn, strtim: Strtim
    ) -> None:
        super().__init__(lease.link.is_blocking)
        self._lease = lease  # keeps the session open, should the record be dropped
        self._link = lease.link
        self._on_close = on_close
        self._warn = warn
        self._strtim = strtim
        self.file: str = opened["file"]
        self.frequency: float = opened["frequency"]
        self.labels = {label["code"]: label["symbol"] for label in opened["labels"]}
        self.recovered: int = opened["count"]
        self.published = False
        self._groups = itertools.count(1)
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
        """Add annotations in any order, and return how many. All are then on disk; if it raises, none is.

        Each replaces whatever has its time, `chan` and `num`. A single value applies to all.

        Args:
            time: Ticks at `frequency`, time strings such as `"1:30"`, or timedeltas.
            symbol: Symbols such as `N`, or type codes.
            subtyp: From -128 to 127.
            chan: From 0 to 255.
            num: From -128 to 127.
            aux: Text or bytes, of at most 255 bytes.
        """
        columns = await self._columns(time, symbol=self._codes(symbol), subtyp=subtyp, chan=chan, num=num)
        columns["anntyp"] = columns.pop("symbol")
        stored: int = await self._send("putann", columns, aux_column(aux, len(columns["time"])))
        return stored

    @operation
    async def delete(
        self, time: Time | Iterable[Time], *, chan: int | Iterable[int] = 0, num: int | Iterable[int] = 0
    ) -> int:
        """Remove whatever has this `time`, `chan` and `num`, which are as for `put`.

        Returns how many annotations were removed. It warns of a place that held none.
        """
        deleted: DeleteResult = await self._send(
            "delann", await self._columns(time, chan=chan, num=num), None
        )
        self._warn(deleted["warnings"])
        return deleted["count"]

    async def _columns(self, time: Any, **others: Any) -> dict[str, NDArray[Any]]:
        ticks = await self._ticks([time] if is_one(time) else time)
        return {
            name: integer_column(name, values, len(ticks))
            for name, values in {"time": ticks, **others}.items()
        }

    async def _send(self, method: str, columns: Mapping[str, NDArray[Any]], aux: list[Any] | None) -> Any:
        """The daemon holds the parts of a large one, and stores nothing until it has them all."""
        count = len(columns["time"])
        step = _BYTES_A_REQUEST // (_ROW_BYTES + _AUX_BYTES * bool(aux))
        if count <= step:
            return await self._link.call(
                method, handle=self._handle, **packed_columns(columns, aux, slice(None))
            )
        group = {"handle": self._handle, "group": next(self._groups)}
        try:
            for row in range(0, count, step):
                part = packed_columns(columns, aux, slice(row, row + step))
                result = await self._link.call(method, row=row, more=row + step < count, **group, **part)
        except BaseException:
            # Starting the group again with no rows frees the parts that it held.
            self._link.notify("delann", time=[], more=True, **group)
            raise
        return result

    async def _ticks(self, times: Any) -> Any:
        if getattr(getattr(times, "dtype", None), "kind", None) in ("i", "u"):
            return times
        ticks: list[int] = []
        try:
            for time in times:
                ticks.append(time if type(time) is int else await self._tick(time))
        except BadRequest as error:
            raise BadRequest(f"row {len(ticks)}: {error}") from None
        return ticks

    async def _tick(self, time: Time) -> int:
        if isinstance(time, datetime.timedelta):
            return int((time.total_seconds() * self.frequency + 0.5) // 1)
        text = wire_time(time)
        if isinstance(text, int):
            return text
        sample = await self._strtim(text)
        rate = self._link.settings[self._session]["ifreq"]
        if rate != self.frequency and (elapsed := _ELAPSED.fullmatch(text)):  # it may lie between samples
            parts = reversed(elapsed[2].split(":"))
            seconds = sum(float(part) * 60**place for place, part in enumerate(parts))
            ticks = int(seconds * self.frequency + 0.5)
            return -ticks if elapsed[1] == "-" else ticks
        sample = sample if re.match(r"\s*[sfSF]?\s*-", text) else abs(sample)  # a clock time comes negated
        return int((sample * self.frequency / rate + 0.5) // 1)

    def _codes(self, symbol: Any) -> Any:
        if isinstance(symbol, str):
            return code_of(symbol, self.labels)
        if is_one(symbol) or getattr(getattr(symbol, "dtype", None), "kind", None) in ("i", "u"):
            return symbol
        symbols, codes = list(symbol), {}
        for each in dict.fromkeys(symbols):
            try:
                codes[each] = self._codes(each)
            except BadRequest as error:
                raise BadRequest(f"row {symbols.index(each)}: {error}") from None
        return [codes[each] for each in symbols]

    @operation
    async def close(
        self, *, merge: bool = False, force: bool = False, save_as: PathLike | None = None
    ) -> int:
        """Publish the file, and return how many annotations it holds.

        While others still share the writer, it warns and returns 0: the last to close publishes.
        If another program has changed the file meanwhile, it raises `Stale` and the writer stays open.
        Close it again with one of these:

        Args:
            merge: Apply the puts and deletes to the file as it is now.
            force: Replace the file all the same. `wfdbd recover --undo` brings it back.
            save_as: Write this new file instead.
        """
        # Left out when not wanted, for a daemon that was started before they existed.
        ways = {"merge": merge, "force": force, "save_as": optional_absolute(save_as)}
        return await self._close(**{name: value for name, value in ways.items() if value})

    @operation
    async def discard(self) -> None:
        """Take back what was put through this handle, or resumed by it. Other authors' work stays."""
        await self._close(discard=True)

    @operation
    async def abandon(self) -> None:
        """Leave the file as it is, and the work for mode `resume` or `wfdbd recover`."""
        await self._link.call("annclose", handle=self._handle, abandon=True)
        self._is_open = False

    async def _close(self, **how: object) -> int:
        closed: CloseResult = await self._link.call("annclose", handle=self._handle, **how)
        self._is_open, self.published = False, closed["published"]
        if "save_as" not in how:  # or the annotator would stand for that other file
            await self._on_close(closed)
        self._warn(closed.get("warnings", ()))  # an earlier daemon gives none
        return (closed["count"] or 0) if self.published else 0

    async def _exit(self, failed: bool) -> None:
        if self._is_open and failed:
            self._is_open = False
            self._link.notify("annclose", handle=self._handle, abandon=True)
        elif self._is_open:
            try:
                await self._close()
            except (Stale, Denied):  # the block is over, so leave the work where `wfdbd recover` can reach it
                self._is_open = False
                await self._link.call("annclose", handle=self._handle, abandon=True)
                raise

    def __del__(self) -> None:
        """Dropped unclosed, it must not keep the record's next writer from publishing."""
        if getattr(self, "_is_open", False) and self._lease.is_held:
            self._link.notify("annclose", handle=self._handle, abandon=True)

    def __repr__(self) -> str:
        return (
            f"<AnnotationWriter of {self.file} at {self.frequency:g} Hz{'' if self._is_open else ', closed'}>"
        )
