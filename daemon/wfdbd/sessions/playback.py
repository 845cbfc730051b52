"""A span of a session, given a block at a time. Credit, pacing and waiting are for whoever sends it."""

import copy
import dataclasses
from collections.abc import Hashable
from typing import NamedTuple, cast

from wfdbd.records.checksums import Checksums
from wfdbd.records.context import ReadContext
from wfdbd.records.growth import Growth
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.chain_building import Columns, for_long_spans, native_chain, row_chain
from wfdbd.sessions.native import frames_under, frequencies_of, read_native
from wfdbd.sessions.packing import pack_samples
from wfdbd.sessions.reads import FloatType, Read, Span, columns_of, span_of
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import View
from wfdbd.storage.store import Version
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest, Cancelled, Stale, WfdbdError
from wfdbd_protocol.results import StreamEnd, StreamNativeSamples, StreamResult, StreamSamples, WireError

_USUAL_BLOCK_BYTES, _LONG_BLOCK_BYTES = 1 << 20, 2 << 20
_MOST_BLOCKS_OF_WORK = 8  # in one block that is sent, where few columns are chosen of many
_PACED_BLOCK_SECONDS = 0.1
_BYTES_BESIDE_SAMPLES = 1024  # at most, for each file, signal and warning of a shared block

Block = StreamSamples | StreamNativeSamples


class SharedBlock(NamedTuple):
    """A block, and the state in which it left its playback. None of it is ever changed."""

    block: Block
    versions: list[Version]  # of the record's files, just before it was read
    position: int
    checksums: Checksums
    warnings: list[str]
    size: int  # in memory


class Playback:
    """It keeps the settings that the session had when it began.

    With a `growth` to follow, `stop` is where the rows that are ready end, and `look` moves it on.
    """

    def __init__(
        self,
        session: Session,
        span: Span,
        columns: Columns,
        native: bool,
        block: int | None,
        speed: float,
        growth: Growth | None = None,
        wanted_stop: int | None = None,
    ) -> None:
        self.id = 0  # for its owner to give
        self.view = view = session.view
        self.start = self.position = span.start
        self.stop = span.stop
        self.speed = speed  # times real time; 0 is unpaced
        self.context = growth.context if growth else ReadContext()
        self.growth = growth
        self._session = session
        self._revision = session.revision
        self._native = native
        self._columns = columns
        self._origin = span.origin
        self._wanted_stop = wanted_stop
        self._stop_is_final = True
        self._chain = self._chain_of(view)
        self.block = block or self._usual_block()
        if growth and not growth.is_finished:
            self.context.checksums = Checksums(stop=0)  # those of a header that is not the last may be blank
            self._catch_up_with(growth)

    def _chain_of(self, view: View) -> Chain:
        columns = self._columns
        chain = native_chain(view, columns) if self._native else row_chain(view, columns, self._origin)
        return for_long_spans(view, chain)

    def _usual_block(self) -> int:
        chain, size = self._chain, _USUAL_BLOCK_BYTES
        if self.view.favours_long_blocks and self.view.record.library.limits.reply_bytes >= _LONG_BLOCK_BYTES:
            size = _LONG_BLOCK_BYTES
        rows = min(size // (chain.width * chain.dtype.itemsize), _MOST_BLOCKS_OF_WORK * chain.block)
        if self._native:  # the chain's rows are frames
            rows = self.view.row_at(max(rows, 1))
        if self.speed:
            rows = int(min(rows, self.view.rate * self.speed * _PACED_BLOCK_SECONDS))
        return max(rows, 1)

    def describe(self) -> StreamResult:
        described: StreamResult = {
            "stream": self.id,
            "start": self.start,
            "stop": self.stop if self._stop_is_final else self._wanted_stop or self.stop,
            "block": self.block,
            "frequency": self.view.rate,
            "revision": self._revision,
        }
        if self._native:
            described["frequencies"] = frequencies_of(self._chain)
        return described

    @property
    def is_over(self) -> bool:
        return self._stop_is_final and self.position >= self.stop

    @property
    def is_waiting(self) -> bool:
        """Whether it has given all that is ready, and must `look` for more."""
        return not self._stop_is_final and self.position >= self.stop

    def look(self) -> None:
        """See how far the record has grown. If it fails, as with WouldWait, it may be called again."""
        assert self.growth
        self.context.segment_files.clear()  # only jobs need them, and this context lives long
        self.growth.look()
        if self.growth.is_finished or self.growth.record is not self.view.record:
            self._catch_up_with(self.growth)

    def _catch_up_with(self, growth: Growth) -> None:
        view = self.view.of_grown(growth.record)
        chain, ready = self._chain_of(view), view.end(self._origin)
        if not growth.is_finished:
            # A row that needs a frame to come waits for it. So does a frame that is only partly filled.
            settled = chain.rows_from(view.record.length - bool(view.record.overhang))
            ready = min(ready, view.row_at(settled) if self._native else settled)
        wanted = self._wanted_stop
        self._chain = chain
        # Each look checks the header. Between looks, only a segment that was never seen could be another's.
        self.context.checks_header = bool(view.record.header.segments)
        self.stop = max(ready if wanted is None else min(ready, wanted), self.start)
        self._stop_is_final = growth.is_finished or self.stop == wanted
        self.view = view  # last, so that a look that was interrupted is taken again

    @property
    def next_stop(self) -> int:
        return min(self.position + self.block, self.stop)

    def seconds_until_next(self) -> float:
        """From the beginning, until the next block's last sample is due."""
        return (self.next_stop - self.start) / self.view.rate / self.speed if self.speed else 0.0

    def next_block(self) -> Read[Block]:
        """Running it moves `position` on."""
        start, stop = self.position, self.next_stop
        if self._native:
            first, last = frames_under(self.view, start, stop)
            rows = last - first
        else:
            rows = stop - start
        return Read(lambda: self._run(start, stop), self.context, self._chain, rows, self._chain.effort(rows))

    def largest_block(self) -> Read[Block]:
        """To be weighed, and not run."""
        if self._stop_is_final:
            return self.next_block()
        rows = self.block if self._wanted_stop is None else min(self.block, self._wanted_stop - self.start)
        return dataclasses.replace(self.next_block(), rows=self.view.frame_at(rows) if self._native else rows)

    def _run(self, start: int, stop: int) -> Block:
        block = self._native_block if self._native else self._block
        try:
            return block(start, stop)
        except Stale:
            if not (self.growth and self.view.record.is_to_be_compressed):
                raise
        self.look()  # its writer may have finished, and these frames be in other files now
        return block(start, stop)

    def _block(self, start: int, stop: int) -> StreamSamples:
        samples = self._chain.read_up_to_damage(start, stop, self.context)
        packed = pack_samples(samples, self.view.record)
        self.position = start + len(samples)
        return {"stream": self.id, "start": start, "samples": packed}

    def _native_block(self, start: int, stop: int) -> StreamNativeSamples:
        signals = read_native(self.view, self._chain, start, stop, self.context)
        packed = [pack_samples(signal.samples, self.view.record) for signal in signals]
        self.position = stop
        starts = [signal.start for signal in signals]
        return {"stream": self.id, "start": start, "stop": stop, "starts": starts, "samples": packed}

    # Sharing

    def programme(self) -> Hashable | None:
        """Equal for playbacks that give equal blocks, while their files have equal versions."""
        record, columns = self.view.record.identity(), self._columns
        if record is None or self.growth:
            return None
        floats = None if columns.floats is None else columns.floats.str  # to NumPy, float64 equals None
        wanted = tuple(columns._replace(floats=None)), floats, self._native
        return record, self.view.settings, wanted, self._origin, self.start, self.block

    def next_block_to_share(self) -> Read[tuple[Block, SharedBlock | None]]:
        read = self.next_block()

        def run() -> tuple[Block, SharedBlock | None]:
            versions, block = self._versions(), read.run()
            if versions is None:
                return block, None
            arrays = block["samples"] if isinstance(block["samples"], list) else [block["samples"]]
            for array in arrays:  # a view may keep a far larger array alive
                array["data"] = bytes(array["data"])
            checksums, warnings = self.context.checksums.copy(), self.context.warnings.copy()
            size = sum(len(array["data"]) for array in arrays) + 2 * self.view.record.frame_width
            size += _BYTES_BESIDE_SAMPLES * (len(versions) + len(arrays) + len(warnings))
            return block, SharedBlock(block, versions, self.position, checksums, warnings, size)

        return Read(run, read.context, read.chain, read.rows, read.effort)

    def taking(self, shared: SharedBlock) -> Read[bool]:
        """In place of `next_block`. It gives False, and moves nothing, if the files may have changed."""

        def run() -> bool:
            if self._versions() != shared.versions:
                return False
            self.context.checksums = shared.checksums.copy()
            self.context.warn(shared.warnings)
            self.position = shared.position
            return True

        return Read(run, self.context, self._chain, rows=0, effort=0)

    def as_own(self, shared: SharedBlock) -> Block:
        return cast(Block, {**shared.block, "stream": self.id})

    def _versions(self) -> list[Version] | None:
        """None if a file is not as it was pinned. What that means for this span is for reading to say."""
        try:
            return self.view.record.checked_versions(self.context)
        except Cancelled:
            raise
        except WfdbdError:
            return None

    def end(self, error: WireError | None = None) -> StreamEnd:
        self._session.noticed.warn(self.context.warnings)
        return {"stream": self.id, "error": error, "next": self.position, "warnings": self.context.warnings}


def stream(
    session: Session,
    *,
    start: p.Time = 0,
    stop: p.Time | None = None,
    block: p.Positive | None = None,
    speed: p.NonNegative = 0.0,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    origin: p.Count | None = None,
    native: p.Flag = False,
    dtype: FloatType | None = None,
    follow: p.Flag = False,
    timeout: p.NonNegative | None = None,
) -> Playback:
    """With `follow` it looks at the record's files, and so may be slow."""
    growth = wanted_stop = None
    if follow:
        session = copy.copy(session)  # in which times count in the record as it is now
        growth = Growth(session.view.record, timeout)
        session.view = session.view.of_grown(growth.record)
        wanted_stop = None if stop is None else abs(session.parse_time(stop))
    elif timeout is not None:
        raise BadRequest("timeout goes with follow")
    span, columns = span_of(session, start, stop, origin), columns_of(session, signals, physical, dtype)
    return Playback(session, span, columns, native, block, speed, growth, wanted_stop)
