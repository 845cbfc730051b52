"""A record as its files hold it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wfdbd_client.flavours import F, operation
from wfdbd_client.record.samples import SampleMethods
from wfdbd_client.samples import Signals, to_array
from wfdbd_protocol.header_results import WrittenHeader
from wfdbd_protocol.results import SamplesResult

if TYPE_CHECKING:
    from wfdbd_client.samples import Array


class StoredMethods(SampleMethods[F]):
    @operation
    async def header(self) -> WrittenHeader:
        """The header as it is written, with None for what it leaves out. `info` has the defaults."""
        header: WrittenHeader = await self._session.call("header")
        return header

    @operation
    async def read_stored(self, start: int = 0, stop: int | None = None, *, signals: Signals = None) -> Array:
        """Digital frames as the files hold them, [frames, samples]: skew stays in, and no setting applies.

        An invalid sample is the lowest value of the array's type. A daemon gives one reply's worth at most.

        Args:
            start: The first frame.
            stop: The frame to stop before; by default the last that is stored.
            signals: Names or indexes; by default all.
        """
        indexes, _ = self._choose(signals)
        reply: SamplesResult = await self._session.call(
            "read_stored", start=start, stop=stop, signals=indexes
        )
        frames = to_array(reply["samples"])
        await self._session.note_read([start], len(frames), self._session.info["frame_frequency"])
        self._session.warn(reply["warnings"])
        return frames
