"""Streams: a span of a record, a block at a time."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import Generic, Self, TypeVar

from wfdbd_client.flavours import Closeable, F, run_blocking
from wfdbd_client.samples import Block, NativeSignal, make_writable, native_signals, to_array
from wfdbd_client.session.base import Session
from wfdbd_protocol.errors import error_from_wire
from wfdbd_protocol.messages import Notification, Params
from wfdbd_protocol.results import StreamResult

B = TypeVar("B")


class _Stream(Closeable[F], Generic[F, B]):
    def __init__(
        self,
        session: Session,
        params: Params,
        names: Sequence[str],
        on_start: Callable[[int], None] | None = None,
    ) -> None:
        super().__init__(session.is_blocking)
        self.start = self.stop = self.position = 0
        self._session = session
        self._names = names
        self._on_start = on_start
        self._clock = session.heading.clock
        self._opened: StreamResult | None = None
        self._delivered: Notification | None = None
        self._is_over = False
        self._feed = session.feed(params)
        # The end of a record that grows is where it is now, not when the first block is asked for.
        self._opens_at_once = bool(params.get("follow")) and isinstance(params["start"], str)
        if self._opens_at_once and session.is_blocking:
            run_blocking(self._open())

    async def __aenter__(self) -> Self:
        if self._opens_at_once:
            await self._open()
        return self

    def _block_of(self, message: Params, opened: StreamResult) -> tuple[B, int]:
        """What a `samples` message holds, and the row at which it stops."""
        raise NotImplementedError

    async def _open(self) -> StreamResult | None:
        if self._opened is None and (opened := await self._feed.opened()):
            self.start = opened["start"]
            self.position = max(self.position, self.start)  # another consumer may be under way
            self.stop = opened["stop"]
            self._opened = opened
            if self._on_start:
                self._on_start(self.start)
        return self._opened

    async def _next(self) -> B | None:
        opened = self._opened or await self._open()
        if self._delivered is not None:
            self._feed.take(self._delivered)
        while opened and not self._is_over and (message := await self._feed.peek()):
            if message.method == "end":
                self.close()
                if message.params["error"]:
                    raise error_from_wire(message.params["error"])
                self._session.warn(message.params["warnings"])
                return None
            start = message.params["start"]
            if start < self.position:  # another consumer has just had it
                self._feed.take(message)
                continue
            block, stop = self._block_of(message.params, opened)
            await self._session.note_read([start], stop - start, opened["frequency"])
            self.stop = max(self.stop, stop)
            # Moving `position` is what delivers a block. It is the last step, and follows its test with no
            # call between, so Ctrl-C skips no block and two consumers never get the same one.
            if self.position == start:
                self.position, self._delivered = stop, message
                return block
        return None

    def __iter__(self) -> Iterator[B]:
        with contextlib.closing(self):
            while (block := run_blocking(self._next())) is not None:
                yield block

    def __aiter__(self) -> AsyncIterator[B]:
        return self

    async def __anext__(self) -> B:
        if (block := await self._next()) is None:
            raise StopAsyncIteration
        return block

    def __next__(self) -> B:
        if (block := run_blocking(self._next())) is None:
            raise StopIteration
        return block

    def close(self) -> None:
        """Cancel what is left of it. This never waits, and ends a loop over it in another thread or task."""
        self._is_over = True
        self._feed.close()

    async def _exit(self, failed: bool) -> None:
        self.close()

    def __repr__(self) -> str:
        state = ", over" if self._is_over else ""
        return f"<{type(self).__name__} of {', '.join(self._names)} at {self.position}{state}>"


class Stream(_Stream[F, Block]):
    """Iterate over it for each `Block`. Leaving the loop early cancels it.

    Attributes:
        start, stop: Its span, as sample numbers. They are known once the first block has been asked for.
            While it follows a record to no set end, `stop` moves on with the blocks.
        position: The next sample, from which a new stream can resume.
    """

    def _block_of(self, message: Params, opened: StreamResult) -> tuple[Block, int]:
        # The message is kept until the next block. Were its bytes kept too, they would be freed along with
        # their copy, and glibc would then give the memory back and fault it in again for every block.
        make_writable(message["samples"])
        samples = to_array(message["samples"])
        block = Block(
            message["start"], samples, self._names, opened["frequency"], opened["revision"], self._clock
        )
        return block, block.stop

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


class NativeStream(_Stream[F, list[NativeSignal]]):
    """As `Stream`, but each block is a list with a `NativeSignal` for each signal.

    `start`, `stop` and `position` count the record's rows, not any one signal's samples.
    """

    def _block_of(self, message: Params, opened: StreamResult) -> tuple[list[NativeSignal], int]:
        signals = native_signals(self._names, opened["frequencies"], message["starts"], message["samples"])
        return signals, message["stop"]

    async def _gather(self) -> list[NativeSignal] | None:
        """Each signal whole, or None if the span is empty."""
        import numpy as np

        pieces: list[list[NativeSignal]] = [[] for _ in self._names]
        while (block := await self._next()) is not None:
            for own, signal in zip(pieces, block, strict=True):
                own.append(signal)
        if not any(pieces):
            return None
        whole = []
        for own in pieces:
            whole.append(own[0]._replace(samples=np.concatenate([piece.samples for piece in own])))
            own.clear()  # so that only one signal is ever held twice
        return whole
