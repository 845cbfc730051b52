"""Reading samples: at the cursor, anywhere, or as a stream."""

from collections.abc import Callable
from typing import Any

from wfdbd.actors.readers import TRIFLE, without_waiting
from wfdbd.actors.session import Session, Take, reply_size
from wfdbd.records.reading import Reading
from wfdbd.server.client import Call
from wfdbd.server.outbox import ALLOWANCE
from wfdbd.server.samples import pack_samples
from wfdbd.server.stream import Stream
from wfdbd.sessions.native import frames_under, read_native
from wfdbd.sessions.view import Query
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest, NotFound

DEFAULT_CREDIT = 8
_PACED_BLOCK_SECONDS = 0.1
_MOST_BLOCKS_OF_WORK = 8

Result = dict[str, Any]


async def _take(call: Call, session: Session, take: Take) -> Result:
    await call.reserve(take.size(session.view, session.cursor))
    block = await session.take(take)
    call.services.counters["samples"] += block.samples.size
    samples = pack_samples(block.samples, session.view.record)
    return {"start": block.start, "revision": block.revision, "warnings": block.warnings, "samples": samples}


async def getvec(
    call: Call,
    *,
    session: p.Id,
    count: p.Count = 1,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
) -> Result:
    return await _take(call, call.client.session(session), Take(count, signals, physical, frames=False))


async def getframe(
    call: Call,
    *,
    session: p.Id,
    count: p.Count = 1,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
) -> Result:
    return await _take(call, call.client.session(session), Take(count, signals, physical, frames=True))


def _span(
    session: Session, start: int | str, stop: int | str | None, origin: int | None
) -> tuple[int, int, int]:
    """The start, the stop within the record, and the seek that reading goes on from."""
    first = abs(session.parse_time(start))
    origin = first if origin is None else origin
    if origin > first:
        raise BadRequest(f"origin ({origin}) must not be after start ({first})")
    last = end = max(session.view.end(origin), first)
    if stop is not None and (last := abs(session.parse_time(stop))) < first:
        raise BadRequest(f"stop ({stop}) is before start ({start})")
    return first, min(last, end), origin


def read(
    call: Call,
    *,
    session: p.Id,
    start: p.Time = 0,
    count: p.Count | None = None,
    stop: p.Time | None = None,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    native: p.Flag = False,
    origin: p.Count | None = None,
) -> Any:
    """Answers at once when the span is short and the page cache holds it."""
    owner = call.client.session(session)
    view, revision, reading = owner.view, owner.revision, Reading()
    first, last, origin = _span(owner, start, stop, origin)
    last = last if count is None else min(last, first + count)
    query = view.query(signals, physical, origin)
    low, high = frames_under(view, first, last) if native else (first, last)
    size = reply_size(view, high - low, query.signals, physical, frames=native)
    effort = (high - low) * view.record.frame_width if native else view.effort(last - first)

    def fetch() -> Result:
        if native:
            return _native(owner, read_native(view, first, last, query, reading), query)
        return {"samples": pack_samples(view.read(first, last, query, reading), view.record)}

    def answer(fetched: Result) -> Result:
        call.services.counters["samples"] += (last - first) * len(query.signals)
        owner.noticed.warn(reading.warnings)
        return {"start": first, "revision": revision, "warnings": reading.warnings, **fetched}

    async def in_time() -> Result:
        call.pass_turn()
        await call.reserve(size)
        return answer(await call.services.readers.run(fetch, reading, effort))

    quick = effort <= TRIFLE and call.client.outbox.can_take(size)
    fetched = without_waiting(fetch, reading) if quick else None
    return in_time() if fetched is None else answer(fetched)


def _native(session: Session, signals: list[tuple[int, Any]], query: Query) -> Result:
    record = session.view.record
    return {
        "starts": [first for first, _ in signals],
        "frequencies": [record.header.frequency * record.widths[signal] for signal in query.signals],
        "samples": [pack_samples(samples, record) for _, samples in signals],
    }


def stream(
    call: Call,
    *,
    session: p.Id,
    start: p.Time = 0,
    stop: p.Time | None = None,
    block: p.Positive | None = None,
    credit: p.Count = DEFAULT_CREDIT,
    speed: p.NonNegative = 0.0,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    origin: p.Count | None = None,
) -> Result:
    client, services = call.client, call.services
    owner = client.session(session)
    client.check_room(client.streams, "streams")
    first, last, origin = _span(owner, start, stop, origin)
    view = owner.view
    query = view.query(signals, physical, origin)
    row_bytes = reply_size(view, 1, query.signals, physical)
    if block is None:
        block = min(ALLOWANCE // row_bytes, _MOST_BLOCKS_OF_WORK * view.block)
        block = max(int(min(block, view.rate * speed * _PACED_BLOCK_SECONDS)) if speed else block, 1)
    reply_size(view, min(block, last - first), query.signals, physical)
    id = client.last_stream = client.last_stream + 1
    started = client.streams[id] = Stream(id, view, query, first, last, block, row_bytes, speed, credit)

    async def run() -> None:
        await started.run(client.outbox, services.readers, services.counters)
        owner.noticed.warn(started.reading.warnings)
        del client.streams[id]

    call.then = run
    span = {"start": first, "stop": last, "block": block}
    return {"stream": id, **span, "frequency": view.rate, "revision": owner.revision}


def running_stream(call: Call, id: int) -> Stream | None:
    """None for one that has ended: its `end` may have crossed the request."""
    if not 0 < id <= call.client.last_stream:
        raise NotFound(f"this connection has no stream {id}")
    return call.client.streams.get(id)


def credit(call: Call, *, stream: p.Id, blocks: p.Count = 1) -> None:
    if running := running_stream(call, stream):
        running.grant(blocks)


METHODS: tuple[Callable[..., Any], ...] = (getvec, getframe, read, stream, credit)
