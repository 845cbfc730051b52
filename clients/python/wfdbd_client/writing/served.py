"""Writing through a daemon."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from wfdbd_client.connection import Connection
from wfdbd_client.link import Link
from wfdbd_client.writing.writer import Outlet
from wfdbd_protocol.writing_results import CreateResult, PutvecResult, WriterResult

if TYPE_CHECKING:
    from wfdbd_client.samples import Array

_BYTES_A_REQUEST = 4 << 20


class ServedOutlet(Outlet):
    """It lasts as long as its link: after a restart, only the caller can tell where to go on from."""

    def __init__(self, link: Link, opened: CreateResult) -> None:
        self.is_blocking = link.is_blocking
        self.opened = opened
        self._link = link
        self._id = opened["writer"]
        self._turns = link.new_turns()  # nothing may come between the parts of a put

    @classmethod
    async def create(cls, connection: Connection, params: dict[str, Any]) -> ServedOutlet:
        link = connection.checked().link
        return cls(link, await link.call("create", **params))

    async def put(self, frames: Array, start: int | None, invalid: int | None) -> PutvecResult:
        return await self._turns.take(lambda: self._put_in_parts(frames, start=start, invalid=invalid))

    async def _put_in_parts(self, frames: Array, **params: object) -> PutvecResult:
        from wfdbd_protocol.arrays import pack_array

        step, warnings = max(_BYTES_A_REQUEST // (frames.shape[1] * frames.itemsize), 1), []
        for row in range(0, len(frames) or 1, step):
            part = {"samples": pack_array(frames[row : row + step]), "more": row + step < len(frames)}
            put: PutvecResult = await self._link.call("putvec", writer=self._id, row=row, **part, **params)
            warnings += put["warnings"]
        return {"frames": put["frames"], "warnings": warnings}

    async def finish(self, **how: bool) -> WriterResult:
        result: WriterResult = await self._turns.take(
            lambda: self._link.call("finish", writer=self._id, **how)
        )
        return result

    async def write_whole(self, frames: Array, invalid: int | None) -> WriterResult:
        """`put` and `finish`, of a record that is not live."""
        try:
            put = await self.put(frames, None, invalid)
            result = await self.finish()
        except BaseException:
            self.drop()
            raise
        return {**result, "warnings": [*self.opened["warnings"], *put["warnings"], *result["warnings"]]}

    def drop(self) -> None:
        self._link.notify("finish", writer=self._id, abandon=True)
