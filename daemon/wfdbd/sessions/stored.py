"""A record as its files hold it: the header without defaults, and frames without any setting or skew."""

import datetime
import re

from wfdbd.formats.header_fields import RECORD_LINE, SIGNAL_LINE
from wfdbd.formats.model import Signal
from wfdbd.records.context import ReadContext
from wfdbd.records.record import BLOCK_SAMPLES, Selection
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.reads import Read
from wfdbd.sessions.session import Session
from wfdbd_protocol import parameters as p
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.header_results import SignalLine, WrittenHeader
from wfdbd_protocol.results import SamplesResult

_MIDNIGHT = re.compile(r"00?:00?:00?(\.0*)?(\s|$)")  # before the date 0/0/0, the parser takes it for no time


def header(session: Session, context: ReadContext) -> WrittenHeader:
    record = session.view.record
    parsed = record.header
    base_counter = length = start = None
    if parsed.lines:
        match = RECORD_LINE.match(parsed.lines[0])
        assert match
        *_, base_counter, length, start = match.groups()
    base_time = parsed.base_time or (datetime.time() if start and _MIDNIGHT.match(start) else None)
    return {
        "name": parsed.name,
        "file": record.header_file.location if parsed.lines else None,
        "signal_count": parsed.signal_count,
        "frame_frequency": parsed.frequency,
        "counter_frequency": parsed.counter_frequency,
        "base_counter": float(base_counter) if base_counter else None,
        "length": int(length) if length else None,
        "base_time": base_time.isoformat() if base_time else None,
        "stored_frames": record.stored_length,
        "signals": list(map(_signal_line, parsed.lines[1:], parsed.signals)),
        "segments": [{"name": segment.name, "length": segment.length} for segment in parsed.segments],
    }


def _signal_line(text: str, parsed: Signal) -> SignalLine:
    match = SIGNAL_LINE.match(text)
    assert match
    file, format_, _, skew, offset, _, _, _, bits, zero, initial, checksum, block_size, name = match.groups()
    return {
        "file": file,
        "format": int(format_),
        "skew": int(skew) if skew else None,
        "skew_frames": parsed.skew_frames,
        "offset": int(offset) if offset else None,
        "resolution": int(bits) if bits else None,
        "zero": int(zero) if zero else None,
        "initial": int(initial) if initial else None,
        "checksum": _checksum(int(checksum)) if checksum else None,
        "block_size": int(block_size) if block_size else None,
        "description": name,
    }


def _checksum(written: int) -> int:
    """Only its low 16 bits count, so one too large for the wire loses the rest."""
    return written if abs(written) < 1 << 63 else written & 0xFFFF


def read_stored(
    session: Session, *, start: p.Count = 0, stop: p.Count | None = None, signals: p.Signals | None = None
) -> Read[SamplesResult]:
    record, context, revision = session.view.record, ReadContext(), session.revision
    if stop is not None and stop < start:
        raise BadRequest(f"stop ({stop}) is before start ({start})")
    end = max(record.stored_length, start)
    last = end if stop is None else min(stop, end)
    selection = Selection(record.choose(signals), keeps_skew=True)
    width = sum(record.widths_of(selection))
    handled = max(width, record.frame_width)
    chain = Chain(
        record, selection, (), width, record.dtype, max(BLOCK_SAMPLES // handled, 1), handled, handled
    )

    def run() -> SamplesResult:
        frames = pack_array(chain.read(start, last, context))
        session.noticed.warn(context.warnings)
        return {"start": start, "revision": revision, "warnings": context.warnings, "samples": frames}

    return Read(run, context, chain, last - start, chain.effort(last - start))
