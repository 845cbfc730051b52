"""Times as Python has them, in the forms that the daemon takes."""

from __future__ import annotations

import datetime
import operator
from typing import SupportsIndex

from wfdbd_protocol.errors import BadRequest

Time = SupportsIndex | str | datetime.timedelta | datetime.datetime | datetime.time


def wire_time(time: Time) -> int | str:
    """A sample number, or a WFDB time string."""
    if isinstance(time, int | str):
        return time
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
            f"{time!r} is no time: give a sample number, a string like '1:30.5', a timedelta or a datetime"
        ) from None


def optional_time(time: Time | None) -> int | str | None:
    return None if time is None else wire_time(time)
