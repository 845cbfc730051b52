"""What a client asks for in `create`, checked."""

import datetime
import math
from typing import Annotated, Any, NamedTuple

from wfdbd.formats import endings
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.header_fields import MAX_FREQUENCY, MIN_FREQUENCY
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest

_INT32 = p.integer(-(1 << 31), (1 << 31) - 1)
_MOST_SIGNALS = 1 << 16  # the daemon's own limit is applied later
_MOST_COMMENTS = 100_000
_UNFINISHED = "_unfinished"  # ends the name of the header that live signal files have until they are finished


class SignalRequest(NamedTuple):
    """None is left to the writer."""

    name: str | None = None
    units: str | None = None
    gain: float | None = None
    baseline: int | None = None
    format: int | None = None
    spf: int | None = None
    resolution: int | None = None
    zero: int | None = None
    file: str | None = None


class RecordRequest(NamedTuple):
    record: str
    frequency: float | None
    signals: tuple[SignalRequest, ...]
    base_time: datetime.time | None
    base_date: datetime.date | None
    comments: tuple[str, ...]
    mode: str
    is_live: bool
    has_header: bool
    clips: bool
    prolog: bytes = b""


def _any_text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise BadRequest(f"{name} must be a string, not {value!r:.80}")
    return value


def _short_text(value: object, name: str) -> str:
    return "" if value == "" else p.text(value, name)


def _gain(value: object, name: str) -> float:
    if not isinstance(value, int | float) or isinstance(value, bool) or not math.isfinite(value):
        raise BadRequest(f"{name} must be a finite number, not {value!r:.80}")
    return float(value)


def _format(value: object, name: str) -> int:
    format: int = p.integer()(value, name)
    if format not in FORMAT_BITS:
        known = ", ".join(str(each) for each in sorted(FORMAT_BITS) if each)
        raise BadRequest(f"{name} must be one of {known}, not {format}")
    return format


def _file(value: object, name: str) -> str:
    file = p.label(value, name)
    if "/" in file or file.startswith(".") or file == "-" or file.lower().endswith(endings.HEADER):
        raise BadRequest(
            f"{name} must be a plain file name, to go in the record's folder, that is neither hidden nor a "
            f"header's; not {file!r:.80}"
        )
    return file


_SIGNAL_CHECKS: dict[str, p.Check] = {
    "name": _short_text,
    "units": _short_text,
    "gain": _gain,
    "baseline": _INT32,
    "format": _format,
    "spf": p.integer(1),
    "resolution": p.integer(0, 32),
    "zero": _INT32,
    "file": _file,
}


def _signals(value: object, name: str) -> tuple[SignalRequest, ...]:
    items = p.list_of(lambda item, _: item, _MOST_SIGNALS, least=1)(value, name)
    return tuple(_signal(index, item) for index, item in enumerate(items))


def _signal(index: int, item: object) -> SignalRequest:
    known = ", ".join(_SIGNAL_CHECKS)
    if not isinstance(item, dict):
        raise BadRequest(f"signal {index} must be a map, of any of {known}")
    checked: dict[str, Any] = {}
    for key, value in item.items():
        if key not in _SIGNAL_CHECKS:
            raise BadRequest(f"signal {index} has the key {key!r:.80}; a signal's keys are: {known}")
        if value is not None:
            checked[key] = _SIGNAL_CHECKS[key](value, f"the {key} of signal {index}")
    return SignalRequest(**checked)


def record_request(
    *,
    record: p.Text,
    frequency: p.Rate | None = None,
    signals: Annotated[tuple[SignalRequest, ...], _signals] = (),
    base_time: Annotated[datetime.time, p.parsed(datetime.time.fromisoformat, "13:05:00.250")] | None = None,
    base_date: Annotated[datetime.date, p.parsed(datetime.date.fromisoformat, "2024-12-31")] | None = None,
    comments: Annotated[tuple[str, ...], p.list_of(_any_text, _MOST_COMMENTS)] = (),
    mode: Annotated[str, p.one_of(("x", "w", "a"))] = "x",
    live: p.Flag = True,
    header: p.Flag = True,
    clip: p.Flag = False,
    prolog: p.Binary = b"",
) -> RecordRequest:
    if mode != "a" and (frequency is None or not signals):
        raise BadRequest(f"create needs the parameter {'frequency' if signals else 'signals'}")
    if frequency is not None and not MIN_FREQUENCY <= frequency <= MAX_FREQUENCY:
        raise BadRequest(
            f"frequency must be from {MIN_FREQUENCY:g} to {MAX_FREQUENCY:g} Hz, not {frequency:g}"
        )
    if mode == "a" and not live:
        raise BadRequest("mode a appends to the record where it is, so it must be live")
    if mode == "a" and (prolog or not header):
        raise BadRequest("mode a appends to a record as it is, so it needs its header and takes no prolog")
    if base_time is not None:
        base_time = base_time.replace(tzinfo=None)  # a header has no time zone
    elif base_date is not None:
        base_time = datetime.time()
    name = record.removesuffix(endings.HEADER)
    if live and not header:
        if any(signal.file is None for signal in signals):
            raise BadRequest("a live record without a header needs the file of each signal")
        name += _UNFINISHED
    return RecordRequest(
        name, frequency, signals, base_time, base_date, comments, mode, live, header, clip, prolog
    )
