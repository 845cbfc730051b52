"""A stream of blocks, which grants the daemon credit as they are taken."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator, Iterator, Sequence

from wfdbd_client.flavours import Closeable, F, run_blocking
from wfdbd_client.link import Link
from wfdbd_client.samples import Block, to_array
from wfdbd_protocol.errors import error_from_wire
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import StreamResult

_GRANT = 4  # blocks of credit in a message: half of what a stream starts with


class Stream(Closeable[F]):
    """Iterate over it. Leaving the loop early cancels it.

    `position` is the next sample, from which a new stream can resume. `start` and `stop` are known
    once the first block has been asked for.
    """

    def __init__(self, link: Link, params: Params, names: Sequence[str]) -> None:
        super().__init__(link)
        self.start = self.stop = self.position = 0
        self._names = names
        self._taken = 0
        self._opened: StreamResult | None = None
        self._is_over = True  # until the request is made, for `__del__`
        self._request = link.core.request("stream", params)
        self._is_over = False
        link.send_some()

    async def _next(self) -> Block | None:
        if self._is_over:
            return None
        link, core = self._link, self._link.core
        if self._opened is None:
            await link.until(lambda: self._request in core.responses)
            self._opened = core.result(self._request)
            self.start = self.position = self._opened["start"]
            self.stop = self._opened["stop"]
        id = self._opened["stream"]
        queue = core.streams[id]
        await link.until(lambda: queue)
        kind, message = queue.popleft()
        if kind == "end":
            self._is_over = True
            del core.streams[id]
            if message["error"]:
                raise error_from_wire(message["error"])
            link.warn(message["warnings"])
            return None
        self._taken += 1
        if self._taken % _GRANT == 0:
            core.notify("credit", {"stream": id, "blocks": _GRANT})
            link.send_some()
        samples, opened = to_array(message["samples"]), self._opened
        self.position = message["start"] + len(samples)
        return Block(message["start"], samples, self._names, opened["frequency"], opened["revision"])

    async def _gather(self) -> Block | None:
        """All of it as one block, or None if it is empty."""
        import numpy as np

        whole = await self._next()
        if whole is None or self.position == self.stop:
            await self._next()  # for its warnings
            return whole
        first = whole.samples
        whole.samples = np.empty((self.stop - self.start, first.shape[1]), first.dtype)
        whole.samples[: len(first)] = first
        while (block := await self._next()) is not None:
            if block.samples.itemsize > whole.samples.itemsize:  # a later segment has wider samples
                whole.samples = whole.samples.astype(block.samples.dtype)
            whole.samples[block.start - self.start : block.stop - self.start] = block.samples
        return whole

    def __iter__(self) -> Iterator[Block]:
        with contextlib.closing(self):
            while (block := run_blocking(self._next())) is not None:
                yield block

    def __aiter__(self) -> AsyncIterator[Block]:
        return self

    async def __anext__(self) -> Block:
        if (block := await self._next()) is None:
            raise StopAsyncIteration
        return block

    def __next__(self) -> Block:
        if (block := run_blocking(self._next())) is None:
            raise StopIteration
        return block

    def close(self) -> None:
        """Cancel what is left of it. This never waits."""
        self._abandon()
        self._link.send_some()

    def _abandon(self) -> None:
        if self._is_over:
            return
        self._is_over = True
        if self._opened is None:
            self._link.core.abandon(self._request)
        else:
            self._link.core.abandon_stream(self._opened["stream"])

    async def _exit(self, failed: bool) -> None:
        self.close()

    def __del__(self) -> None:
        self._abandon()  # the cancellation goes out with the next request

    def __repr__(self) -> str:
        state = ", over" if self._is_over else ""
        return f"<Stream of {', '.join(self._names)} at {self.position}{state}>"
