"""Writing headers apart from their samples, and info strings, as libwfdb's programs do."""

import datetime
from collections.abc import Callable
from typing import Annotated, Any

from trio.to_thread import run_sync as in_thread

from wfdbd.formats.model import DEFAULT_FREQUENCY, Header, Signal
from wfdbd.records import header_output
from wfdbd.server.client import Call
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.header_results import HeaderOutput
from wfdbd_protocol.text import decode_text

_MOST_LINES = 1 << 20  # the limits on signals, segments and a header's size are checked later


def _words(value: object, name: str) -> str:
    """A C program's text need not be UTF-8."""
    return decode_text(p.note(value, name))


def _real(value: object, name: str) -> float:
    if isinstance(value, int | float) and value < 0:
        return -_real(-value, name)
    return float(p.number(zero=True)(value, name))


_Words = Annotated[str, _words]
_Real = Annotated[float, _real]


def _signal(
    *,
    file: p.Text,
    format: p.Count,
    spf: p.Positive = 1,
    skew: p.Count = 0,
    offset: p.Count = 0,
    gain: _Real = 0.0,
    baseline: p.Integer = 0,
    units: _Words | None = None,
    resolution: p.Count = 0,
    zero: p.Integer = 0,
    initial: p.Integer = 0,
    checksum: p.Integer = 0,
    block_size: p.Integer = 0,
    name: _Words = "",
) -> Signal:
    scale = (gain, baseline, units or None, resolution, zero)
    return Signal(file, format, spf, skew, offset, *scale, initial, checksum, block_size, name)


_SIGNAL = p.Signature(_signal)


def _signal_line(value: object, name: str) -> Signal:
    if not isinstance(value, dict):
        raise BadRequest(f"{name} must be a map")
    return _signal(**_SIGNAL.bind(value, "a signal"))


async def setheader(
    call: Call,
    *,
    record: p.Text,
    path: p.Locations | None = None,
    frequency: p.Rate = DEFAULT_FREQUENCY,
    counter_frequency: p.Rate | None = None,
    base_counter: _Real = 0.0,
    length: p.Count = 0,
    base_time: Annotated[datetime.time, p.parsed(datetime.time.fromisoformat, "13:05:00")] | None = None,
    base_date: Annotated[datetime.date, p.parsed(datetime.date.fromisoformat, "2001-12-24")] | None = None,
    signals: Annotated[tuple[Signal, ...], p.list_of(_signal_line, 1 << 16)] = (),
) -> HeaderOutput:
    header = Header(
        record,
        len(signals),
        frequency,
        counter_frequency,
        base_counter,
        length,
        base_time,
        base_date,
        signals,
    )
    return await in_thread(header_output.write_header, record, header, call.services.library_for(path))


async def setmsheader(
    call: Call,
    *,
    record: p.Text,
    segments: Annotated[tuple[str, ...], p.list_of(p.text, _MOST_LINES, least=1)],
    path: p.Locations | None = None,
) -> HeaderOutput:
    library = call.services.library_for(path)
    header = await call.services.threads.in_thread(
        lambda: header_output.joined_header(segments, library), library.path
    )
    return await in_thread(header_output.write_header, record, header, library)


async def getinfo(call: Call, *, record: p.Text, path: p.Locations | None = None) -> list[str]:
    library = call.services.library_for(path)
    return await call.services.threads.in_thread(
        lambda: header_output.read_info(record, library), library.path
    )


async def setinfo(call: Call, *, record: p.Text, path: p.Locations | None = None) -> HeaderOutput:
    return await in_thread(header_output.begin_info, record, call.services.library_for(path))


async def putinfo(
    call: Call, *, file: p.Path, comments: Annotated[tuple[str, ...], p.list_of(_words, _MOST_LINES)]
) -> HeaderOutput:
    return await in_thread(header_output.append_info, file, comments, call.services.library)


METHODS: tuple[Callable[..., Any], ...] = (setheader, setmsheader, getinfo, setinfo, putinfo)
