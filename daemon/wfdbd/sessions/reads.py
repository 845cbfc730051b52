"""The operations that read samples: at the cursor, anywhere, or in many windows.

Each only plans. It gives a `Read`, so that its caller can weigh the size and the work before they are spent.
"""

import dataclasses
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.records.context import ReadContext
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.chain_building import Columns, for_long_spans, frame_chain, native_chain, row_chain
from wfdbd.sessions.native import frames_under, frequencies_of, read_native
from wfdbd.sessions.packing import pack_samples
from wfdbd.sessions.session import Cursor, Session
from wfdbd.sessions.view import View
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import NativeResult, SamplesResult, WindowsResult

T = TypeVar("T", covariant=True)

_FLOATS: dict[str, np.dtype[Any]] = {
    "<f4": np.dtype(np.float32),
    "<f8": np.dtype(np.float64),
    "float32": np.dtype(np.float32),
    "float64": np.dtype(np.float64),
}
FloatType = Annotated[str, p.one_of(_FLOATS)]

_MOST_WINDOWS = 1 << 20
_EFFORT_OF_A_SEEK = 20_000  # finding and opening the file, as so many samples
Starts = Annotated[tuple[int | str, ...], p.list_of(p.text_or(p.integer(0)), _MOST_WINDOWS)]


@dataclasses.dataclass(slots=True)
class Read(Generic[T]):
    """Planned, and yet to be run. If `run` fails, as with WouldWait, it may be called again."""

    run: Callable[[], T]
    context: ReadContext
    chain: Chain
    rows: int  # of the chain's, at most
    effort: float  # in samples handled

    @property
    def row_bytes(self) -> int:
        return self.chain.width * self.chain.dtype.itemsize


class Span(NamedTuple):
    start: int
    stop: int  # within the record
    origin: int  # the seek that reading goes on from


def span_of(session: Session, start: int | str, stop: int | str | None, origin: int | None) -> Span:
    first = abs(session.parse_time(start))
    origin = first if origin is None else origin
    if origin > first:
        raise BadRequest(f"origin ({origin}) must not be after start ({first})")
    end = max(session.view.end(origin), first)
    last = end if stop is None else abs(session.parse_time(stop))
    if last < first:
        raise BadRequest(f"stop ({stop}) is before start ({start})")
    return Span(first, min(last, end), origin)


def columns_of(session: Session, signals: p.Signals | None, physical: bool, dtype: str | None) -> Columns:
    return Columns(session.view.record.choose(signals), physical, _FLOATS[dtype] if dtype else None)


# At the cursor


def getvec(
    session: Session,
    *,
    count: p.Count = 1,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    dtype: FloatType | None = None,
) -> Read[SamplesResult]:
    view, cursor = session.view, session.cursor
    chain = row_chain(view, columns_of(session, signals, physical, dtype), cursor.origin)
    rows = min(count, view.end(cursor.origin) - cursor.position)
    return _at_cursor(
        session, chain, cursor.position, rows, lambda row: Cursor(row / view.per_frame, row, cursor.origin)
    )


def getframe(
    session: Session,
    *,
    count: p.Count = 1,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    dtype: FloatType | None = None,
) -> Read[SamplesResult]:
    view, start = session.view, math.ceil(session.cursor.instant)
    chain = frame_chain(view, columns_of(session, signals, physical, dtype))
    rows = min(count, view.record.length - start)
    return _at_cursor(session, chain, start, rows, lambda frame: Cursor.at(Fraction(frame), view))


def _at_cursor(
    session: Session, chain: Chain, start: int, rows: int, cursor_at: Callable[[int], Cursor]
) -> Read[SamplesResult]:
    """The session must not change between planning and running."""
    context, rows = session.since_seek, max(rows, 0)
    known_warnings = len(context.warnings)

    def run() -> SamplesResult:
        samples = chain.read_up_to_damage(start, start + rows, context)
        result = _result(session, start, samples, session.revision, context.warnings[known_warnings:])
        context.segment_files.clear()  # only jobs need them, and this context lives long
        if len(samples):  # last, so that a failure skips no sample
            session.cursor = cursor_at(start + len(samples))
        return result

    return Read(run, context, chain, rows, chain.effort(rows))


def _result(
    session: Session, start: int, samples: Samples, revision: int, warnings: list[str]
) -> SamplesResult:
    session.noticed.warn(warnings)
    packed = pack_samples(samples, session.view.record)
    return {"start": start, "revision": revision, "warnings": warnings, "samples": packed}


# Anywhere


def read(
    session: Session,
    *,
    start: p.Time = 0,
    count: p.Count | None = None,
    stop: p.Time | None = None,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    native: p.Flag = False,
    origin: p.Count | None = None,
    dtype: FloatType | None = None,
) -> Read[SamplesResult | NativeResult]:
    first, last, origin = span_of(session, start, stop, origin)
    if count is not None:
        last = min(last, first + count)
    columns = columns_of(session, signals, physical, dtype)
    if native:
        return _read_native(session, first, last, columns)
    chain, context, revision = row_chain(session.view, columns, origin), ReadContext(), session.revision
    if last - first > chain.block:
        chain = for_long_spans(session.view, chain)

    def run() -> SamplesResult:
        return _result(session, first, chain.read(first, last, context), revision, context.warnings)

    return Read(run, context, chain, last - first, chain.effort(last - first))


def _read_native(session: Session, start: int, stop: int, columns: Columns) -> Read[NativeResult]:
    view, revision = session.view, session.revision
    chain, context = for_long_spans(view, native_chain(view, columns)), ReadContext()

    def run() -> NativeResult:
        signals = read_native(view, chain, start, stop, context)
        session.noticed.warn(context.warnings)
        return {
            "start": start,
            "revision": revision,
            "warnings": context.warnings,
            "starts": [signal.start for signal in signals],
            "frequencies": frequencies_of(chain),
            "samples": [pack_samples(signal.samples, view.record) for signal in signals],
        }

    first, last = frames_under(view, start, stop)
    return Read(run, context, chain, last - first, chain.effort(last - first))


def windows(
    session: Session,
    *,
    starts: Starts,
    count: p.Time,
    signals: p.Signals | None = None,
    physical: p.Flag = False,
    dtype: FloatType | None = None,
) -> Read[WindowsResult]:
    """Each window is what `read` gives for its start. All must lie wholly within the record."""
    view, revision, context = session.view, session.revision, ReadContext()
    cursor = session.cursor.position  # now, since a later request may move it before this one runs
    rows = session.parse_time(count)
    if rows < 0:
        raise BadRequest(f"a window's length must be zero or more, not {count}")
    columns = columns_of(session, signals, physical, dtype)
    chain = row_chain(view, columns)
    context.checks_header = False

    def run() -> WindowsResult:
        firsts = [_window_start(view, cursor, index, start, rows) for index, start in enumerate(starts)]
        samples = np.empty((len(firsts), rows, chain.width), chain.dtype)
        for window, first in zip(samples, firsts, strict=True):
            own = row_chain(view, columns, first) if view.depends_on_seek else chain
            own.read_into(window, first, context)
        view.record.check_header(context)
        session.noticed.warn(context.warnings)
        packed = pack_samples(samples, view.record)
        return {"starts": firsts, "revision": revision, "warnings": context.warnings, "samples": packed}

    if rows > view.end():
        raise BadRequest(f"windows of {rows} samples do not fit in the record, which has {view.end()}")
    effort = len(starts) * (chain.effort(rows) + _EFFORT_OF_A_SEEK)
    return Read(run, context, chain, len(starts) * rows, effort)


def _window_start(view: View, cursor: int, index: int, start: int | str, rows: int) -> int:
    first = abs(view.parse_time(start, cursor))
    if first + rows > view.end(first):
        raise BadRequest(
            f"window {index}, from sample {first} to {first + rows}, "
            f"passes the record's end at {view.end(first)}"
        )
    return first
