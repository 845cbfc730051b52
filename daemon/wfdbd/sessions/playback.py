"""A span of a session, given a block at a time. Credit and pacing are for whoever sends the blocks."""

from wfdbd.records.context import ReadContext
from wfdbd.sessions.chain_building import Columns, native_chain, row_chain
from wfdbd.sessions.native import frames_under, frequencies_of, read_native
from wfdbd.sessions.packing import pack_samples
from wfdbd.sessions.reads import FloatType, Read, Span, columns_of, span_of
from wfdbd.sessions.session import Session
from wfdbd_protocol import parameters as p
from wfdbd_protocol.results import StreamEnd, StreamNativeSamples, StreamResult, StreamSamples, WireError

_USUAL_BLOCK_BYTES = 1 << 20
_MOST_BLOCKS_OF_WORK = 8  # in one block that is sent, where few columns are chosen of many
_PACED_BLOCK_SECONDS = 0.1


class Playback:
    """It keeps the settings that the session had when it began."""

    def __init__(
        self, session: Session, span: Span, columns: Columns, native: bool, block: int | None, speed: float
    ) -> None:
        self.id = 0  # for its owner to give
        self.view = view = session.view
        self.start = self.position = span.start
        self.stop = span.stop
        self.speed = speed  # times real time; 0 is unpaced
        self.context = ReadContext()
        self._session = session
        self._revision = session.revision
        self._native = native
        self._chain = native_chain(view, columns) if native else row_chain(view, columns, span.origin)
        self.block = block or self._usual_block()

    def _usual_block(self) -> int:
        chain = self._chain
        rows = min(
            _USUAL_BLOCK_BYTES // (chain.width * chain.dtype.itemsize), _MOST_BLOCKS_OF_WORK * chain.block
        )
        if self._native:  # the chain's rows are frames
            rows = self.view.row_at(max(rows, 1))
        if self.speed:
            rows = int(min(rows, self.view.rate * self.speed * _PACED_BLOCK_SECONDS))
        return max(rows, 1)

    def describe(self) -> StreamResult:
        described: StreamResult = {
            "stream": self.id,
            "start": self.start,
            "stop": self.stop,
            "block": self.block,
            "frequency": self.view.rate,
            "revision": self._revision,
        }
        if self._native:
            described["frequencies"] = frequencies_of(self._chain)
        return described

    @property
    def is_over(self) -> bool:
        return self.position >= self.stop

    @property
    def _next_stop(self) -> int:
        return min(self.position + self.block, self.stop)

    def seconds_until_next(self) -> float:
        """From the beginning, until the next block's last sample is due."""
        return (self._next_stop - self.start) / self.view.rate / self.speed if self.speed else 0.0

    def next_block(self) -> Read[StreamSamples | StreamNativeSamples]:
        """Running it moves `position` on."""
        start, stop = self.position, self._next_stop
        if self._native:
            first, last = frames_under(self.view, start, stop)
            rows = last - first
        else:
            rows = stop - start
        run = self._native_block if self._native else self._block
        return Read(lambda: run(start, stop), self.context, self._chain, rows, self._chain.effort(rows))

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
) -> Playback:
    span = span_of(session, start, stop, origin)
    return Playback(session, span, columns_of(session, signals, physical, dtype), native, block, speed)
