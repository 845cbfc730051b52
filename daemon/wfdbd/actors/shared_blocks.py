"""Decoding a block once for all the streams that play the same thing."""

import collections
import contextlib
import dataclasses
from collections.abc import Hashable, Iterator

import trio

from wfdbd.actors.read_threads import ReadThreads
from wfdbd.sessions.playback import Block, Playback, SharedBlock

MOST_BYTES = 32 << 20  # over all streams
_LARGEST_BLOCK = MOST_BYTES // 4


@dataclasses.dataclass(eq=False)
class _Audience:
    """The playbacks that have one `programme`."""

    size: int = 0


_Key = tuple[_Audience, int, int]  # and the block's span


class SharedBlocks:
    """The oldest blocks go first, whoever has yet to take them, so a stream that lags decodes its own.

    A stream waits for another only while that one decodes, and never for its client.
    """

    def __init__(self, threads: ReadThreads) -> None:
        self.taken = 0  # blocks that a stream did not have to decode
        self.held_bytes = 0
        self._threads = threads
        self._by_programme: dict[Hashable, _Audience] = {}
        self._audiences: dict[Playback, _Audience] = {}
        self._blocks = collections.OrderedDict[_Key, SharedBlock]()
        self._being_made: dict[_Key, trio.Event] = {}

    @contextlib.contextmanager
    def joined_by(self, playback: Playback) -> Iterator[None]:
        programme = playback.programme()
        if programme is None:
            yield
            return
        audience = self._audiences[playback] = self._by_programme.setdefault(programme, _Audience())
        audience.size += 1
        try:
            yield
        finally:
            del self._audiences[playback]
            audience.size -= 1
            if not audience.size:
                del self._by_programme[programme]
                for key in [key for key in self._blocks if key[0] is audience]:
                    self._drop(key)

    async def next_block(self, playback: Playback) -> Block:
        """What running its `next_block` gives."""
        read, audience = playback.next_block(), self._audiences.get(playback)
        if audience is None or read.rows * read.row_bytes > _LARGEST_BLOCK:
            return await self._threads.run(read)
        key = audience, playback.position, playback.next_stop
        if key in self._being_made:
            await self._being_made[key].wait()
        if held := self._blocks.get(key):
            is_taken = await self._threads.run(playback.taking(held))
            if is_taken:
                self.taken += 1
                return playback.as_own(held)
        if audience.size == 1 or key in self._being_made:
            return await self._threads.run(read)
        self._being_made[key] = trio.Event()
        try:
            block, shared = await self._threads.run(playback.next_block_to_share())
        finally:
            self._being_made.pop(key).set()
        if shared:
            self._keep(key, shared)
        return block

    def _keep(self, key: _Key, block: SharedBlock) -> None:
        self._drop(key)
        self._blocks[key] = block
        self.held_bytes += block.size
        while self.held_bytes > MOST_BYTES:
            self._drop(next(iter(self._blocks)))

    def _drop(self, key: _Key) -> None:
        if block := self._blocks.pop(key, None):
            self.held_bytes -= block.size
