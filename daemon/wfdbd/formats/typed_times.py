"""Times as people and other programs write them, beyond WFDB's own spellings."""

import datetime
import re
from typing import NamedTuple

from wfdbd.formats.dates import parse_date
from wfdbd_protocol.time_text import DAY_SECONDS

UNIT_SECONDS = {
    **dict.fromkeys(("d", "day", "days"), DAY_SECONDS),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 0.001),
}
_AMOUNT = re.compile(r"(\d++\.?+\d*+|\.\d++) ?([a-z]++) ?", re.ASCII)
_TIMEDELTA = re.compile(r"(-?\d{1,9}) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d++)?)", re.ASCII)
_TIME_OF_DAY = re.compile(
    r"(?:(?<=\d)t)?(?<![\d:])(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d++)?))?|(?= ?[ap]\.?m\b))(?![\d:])"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?P<zone> ?(?:z|utc|gmt)\b| ?[-+]\d\d(?::?\d\d)?(?!\S))?",
    re.ASCII,
)


class ClockTime(NamedTuple):
    seconds: float  # since midnight
    date: datetime.date | None


def duration_seconds(text: str) -> float | None:
    """Of `90s`, `1h 30min`, or a timedelta as Python and pandas print it. `text` is in lower case."""
    if match := _TIMEDELTA.fullmatch(text):  # its sign belongs to the days alone
        days, hours, minutes, seconds = map(float, match.groups())
        return days * DAY_SECONDS + hours * 3600 + minutes * 60 + seconds
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    total, position, last_unit = 0.0, 0, float("inf")
    while match := _AMOUNT.match(text, position):
        unit = UNIT_SECONDS.get(match[2])
        if unit is None or unit >= last_unit:
            return None
        total, position, last_unit = total + float(match[1]) * unit, match.end(), unit
    return sign * total if text and position == len(text) else None


def clock_time(text: str) -> ClockTime | None:
    """Of `10:50 pm`, or a time of day with a date on either side. `text` is in lower case.

    None if it is no such thing; a ValueError if it is one, with a fault.
    """
    match = _TIME_OF_DAY.search(text)
    if not match:
        if _date_or_none(text):
            raise ValueError("is a date without a time of day; add one, such as 00:00:00")
        return None
    rest = f"{text[: match.start()]} {text[match.end() :]}".strip(" ,")
    date = _date_or_none(rest)
    if rest and not date:
        if re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", rest):
            raise ValueError("has a date that cannot be read; write yyyy-mm-dd or dd/mm/yyyy")
        return None
    if match["zone"]:
        raise ValueError("has a time zone, and a record's clock has none")
    return ClockTime(_since_midnight(match), date)


def _date_or_none(text: str) -> datetime.date | None:
    try:
        return parse_date(text)
    except ValueError:
        return None


def _since_midnight(match: re.Match[str]) -> float:
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), float(match["second"] or 0)
    hours = range(1, 13) if match["half"] else range(24)
    if hour not in hours or minute >= 60 or second >= 60:
        raise ValueError("is not a time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    return hour * 3600 + minute * 60 + second
