"""Times as Python has them, in the forms that the daemon takes."""

from __future__ import annotations

import datetime
import operator
from typing import Any, SupportsIndex, cast

from wfdbd_protocol.errors import BadRequest

Time = SupportsIndex | str | datetime.timedelta | datetime.datetime | datetime.time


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
    try:
        return operator.index(time)
    except TypeError:
        raise BadRequest(
            f"{time!r} is no time: give an integer, a string like '1:30.5', a timedelta or a datetime"
        ) from None


def optional_time(time: Time | None) -> int | str | None:
    return None if time is None else wire_time(time)


def wire_span(start: Time, stop: Time | None) -> tuple[int | str, int | str | None]:
    """The daemon would take -10 for 10, as WFDB does, where Python means the tenth from the end."""
    span = wire_time(start), optional_time(stop)
    for time in span:
        if isinstance(time, int) and time < 0:
            raise BadRequest(f"sample {time} is negative; to count from the end, use record.length - {-time}")
    return span
