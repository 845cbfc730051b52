"""Arithmetic on the clock times at which records begin."""

import datetime

from wfdbd.formats.model import Header
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.time_text import microseconds_of


def advanced(header: Header, seconds: float) -> tuple[datetime.time | None, datetime.date | None]:
    """The base time and date of a record that begins that many seconds into this one."""
    if header.base_time is None or not seconds:
        return header.base_time, header.base_date
    base = datetime.datetime.combine(header.base_date or datetime.date(2000, 1, 1), header.base_time)
    try:
        moment = base + datetime.timedelta(seconds=seconds)
    except OverflowError:
        raise BadRequest(f"the start time, {seconds:g} s into the record, is past the year 9999") from None
    return moment.time(), moment.date() if header.base_date else None


def seconds_between(earlier: Header, later: Header) -> float:
    """From the one's base time to the other's. Unless both have a date, they count as of the same day."""
    seconds = (microseconds_of(later.base_time) - microseconds_of(earlier.base_time)) / 1e6
    if earlier.base_date and later.base_date:
        seconds += (later.base_date - earlier.base_date).total_seconds()
    return seconds
