"""Times as Python has them, in the forms that the daemon takes."""

from __future__ import annotations

import datetime
import math
import operator
from collections.abc import Iterable
from typing import Any, SupportsIndex, cast

from wfdbd_protocol.errors import BadRequest

Time = SupportsIndex | float | str | datetime.timedelta | datetime.datetime | datetime.time


def wire_time(time: Time) -> int | str:
    """A sample number, or a WFDB time string."""
    if isinstance(time, int | str):
        return time
    if (kind := getattr(getattr(time, "dtype", None), "kind", None)) in ("m", "M"):  # NumPy's own times
        time = cast(Any, time).astype(f"{kind}8[us]").item()
    if isinstance(time, datetime.timedelta):
        return f"{time.total_seconds():.6f}"
    if isinstance(time, datetime.datetime | datetime.time):
        if time.tzinfo is not None:
            raise BadRequest(f"{time} has a time zone, and a record's clock has none")
        date = f" {time.day:02}/{time.month:02}/{time.year:04}" if isinstance(time, datetime.datetime) else ""
        return f"[{time:%H:%M:%S.%f}{date}]"
    if isinstance(time, float) or kind == "f":
        return _whole(float(cast(float, time)))
    try:
        return operator.index(time)
    except TypeError:
        raise _no_time(time) from None


def _whole(samples: float) -> int:
    """A product such as `0.7 * record.frequency` is whole but for rounding."""
    if not math.isfinite(samples) or not math.isclose(samples, round(samples), rel_tol=1e-14):
        raise _no_time(samples)
    return round(samples)


def _no_time(time: object) -> BadRequest:
    return BadRequest(
        f"{time!r:.80} is no time: give a whole number of samples, a string like '1:30.5', "
        "a timedelta or a datetime"
    )


def optional_time(time: Time | None) -> int | str | None:
    return None if time is None else wire_time(time)


def wire_instant(time: Time) -> int | str:
    """A time to seek. Seeks drop the sign, since `strtim` negates a clock time; a timedelta is never one."""
    wire = wire_time(time)
    if not isinstance(time, str) and isinstance(wire, str) and wire.startswith("-"):
        raise BadRequest(f"the time {float(wire):g} s is before the start of the record")
    return wire


def optional_instant(time: Time | None) -> int | str | None:
    return None if time is None else wire_instant(time)


def wire_position(time: Time) -> int | str:
    """The daemon would take -10 for 10, as WFDB does, where Python means the tenth from the end."""
    wire = wire_instant(time)
    if isinstance(wire, int) and wire < 0:
        raise BadRequest(f"sample {wire} is negative; to count from the end, use record.length - {-wire}")
    return wire


def wire_span(start: Time, stop: Time | None) -> tuple[int | str, int | str | None]:
    return wire_position(start), None if stop is None else wire_position(stop)


def sign_warnings(name: str, times: Iterable[object]) -> list[str]:
    """For the first string with a minus sign. WFDB drops the sign, where Python would count from the end."""
    for time in times:
        if isinstance(time, str) and time.lstrip().startswith("-"):
            return [f"{name}={time!r} is taken without its sign; it does not count from the end"]
    return []


def names_cursor(wire: object) -> bool:
    """Whether it is the time string `i`, or a list of times with that among them."""
    if isinstance(wire, list):
        return any(map(names_cursor, wire))
    return isinstance(wire, str) and wire.strip() == "i"
