"""Cells to clock times. Cells of one shape have their digits in the same places, and are read together."""

import datetime
import functools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.formats.dates import parse_date
from wfdbd.formats.table.cells import SPACE, Cells, Characters, Floats
from wfdbd.formats.table.numbers import Numbers, is_missing
from wfdbd_protocol.time_text import DAY_SECONDS

_TIME = re.compile(
    r"(?<![\d:])(?P<first>\d{1,9}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d{1,15}))?(?![\d:])",
    re.ASCII,
)
_AFTER_TIME = re.compile(
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?P<utc>(?:z|utc|gmt)\b)?"
    r" ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\S))?(?: ?[a-z]{1,3}[sde]t$)?",
    re.ASCII,
)
# As Finns write the time. Alone and in whole seconds, it has the shape of a date.
_POINTED_TIME = re.compile(r"(?<![\d.])(\d\d?)\.(\d\d)\.(\d\d)(?!\d)", re.ASCII)
_DATE_FIRST = re.compile(r"\s*\d+[-/.]\d+[-/.]\d+ +(?=\d)", re.ASCII)
_DAYS = re.compile(r"(\d{1,6})(?: ?d| days?)?", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)", re.ASCII)
_SHORT_YEAR = re.compile(r"(\d\d?[- ][a-z]{3,9}[- ])(\d\d)", re.ASCII)
_NO_MEANING = str.maketrans(dict.fromkeys("\0\t\"'[]=\xa0", " "))
_ONES = str.maketrans("023456789", "1" * 9)
_LAST_SHORT_YEAR = 68  # of this century, as in POSIX
_MOST_SHAPES = 200  # in one block


class Clock(NamedTuple):
    """How a column of clock times is read."""

    date_order: str = "dmy"
    counts_hours: bool = False  # whether 10:30 is hours and minutes, or minutes and seconds
    first_day: int = 0  # the ordinal of the date whose midnight is time 0
    has_points: bool = False  # whether 23.59.58 is a time, even with no date before it


class Surroundings(NamedTuple):
    """What a cell says besides its hours, minutes and seconds."""

    date: str
    half: str | None  # "a" or "p"
    zone: int | None  # seconds east of Greenwich


def _plain(text: str) -> str:
    return in_usual_form(text.lower().translate(_NO_MEANING), Clock())


def with_colons(text: str) -> str:
    return text if ":" in text else _POINTED_TIME.sub(r"\1:\2:\3", text)


def in_usual_form(text: str, clock: Clock) -> str:
    """With colons in its time, and each character in its place."""
    if date := _DATE_FIRST.match(text):
        return date[0] + with_colons(text[date.end() :])
    return with_colons(text) if clock.has_points else text


def are_pointed_times(texts: Sequence[str]) -> bool:
    """Whether they are like 23.59.58, and cannot all be dates."""
    texts = [text for text in texts if is_clock(text)]
    if not all((match := _POINTED_TIME.fullmatch(text)) and int(match[1]) < 24 for text in texts):
        return False
    return not any(all(date_of(text, order) for text in texts) for order in ("dmy", "mdy", "ymd"))


def _surroundings(before: str, after: str) -> Surroundings:
    match = _AFTER_TIME.match(after := " ".join(after.split()))
    assert match
    zone = 0 if match["utc"] else None
    if match["sign"]:
        zone = int(match["sign"] + "1") * (int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60)
    date = re.sub(r"(?<=\d)[t_-]$", "", before) + " " + after[match.end() :]
    return Surroundings(" ".join(date.split()).strip(" ,"), match["half"], zone)


def surroundings_of(text: str) -> Surroundings:
    text = _plain(text)
    match = _TIME.search(text)
    return _surroundings(text[: match.start()], text[match.end() :]) if match else _surroundings(text, "")


def has_time(text: str) -> bool:
    return bool(_TIME.search(_plain(text)))


def lacks_a_field(text: str) -> bool:
    """Whether it is like 10:30, which may be hours and minutes, or minutes and seconds."""
    match = _TIME.search(text)
    return bool(match and not match["third"] and not match["fraction"])


def date_of(text: str, order: str) -> datetime.date | None:
    """`order` is that of a date in numbers alone that does not begin with a whole year."""
    try:
        if match := _NUMERIC_DATE.fullmatch(text):
            fields = dict(zip(order, (match[1], match[3], match[4]), strict=True))
            return datetime.date(_year(fields["y"]), int(fields["m"]), int(fields["d"]))
        if match := _SHORT_YEAR.fullmatch(text):
            text = f"{match[1]}{_year(match[2])}"
        return parse_date(text)
    except ValueError:
        return None


def _year(text: str) -> int:
    if len(text) > 2:
        return int(text)
    return int(text) + (2000 if int(text) <= _LAST_SHORT_YEAR else 1900)


def is_clock(text: str) -> bool:
    """Whether it has the shape of a time, a date or both."""
    return _is_clock_shape(text.translate(_ONES))


@functools.lru_cache(1024)
def _is_clock_shape(shape: str) -> bool:
    date = surroundings_of(shape).date
    if has_time(shape) and (not date or _DAYS.fullmatch(date)):
        return True
    return not date.isdigit() and date_of(date, "dmy") is not None


def date_orders(texts: Sequence[str]) -> list[str]:
    """The orders in which these cells, from the start of a table to its end, give different likely dates."""
    dates = list(dict.fromkeys(surroundings_of(text).date for text in texts))
    matches = [match for date in dates if (match := _NUMERIC_DATE.fullmatch(date))]
    # WFDB's tools put times in brackets. They, and all who write dates with points, put the day first.
    if not matches or texts[0].startswith("[") or (matches[0][2] == "." and date_of(matches[0][0], "dmy")):
        return ["dmy"]
    may_begin_with_year = len(matches[0][4]) == 2 and matches[0][2] == "-"
    readings: dict[tuple[datetime.date, ...], str] = {}
    for order in ("dmy", "mdy", "ymd") if may_begin_with_year else ("dmy", "mdy"):
        days = tuple(day for match in matches if (day := date_of(match[0], order)))
        if len(days) == len(matches):
            readings.setdefault(days, order)
    day_after_day = [order for days, order in readings.items() if days[1:] and (days[1] - days[0]).days == 1]
    return day_after_day or list(readings.values()) or ["dmy"]


def read_clocks(parts: Sequence[Cells], clock: Clock) -> Numbers:
    """Seconds, in UTC if the cells name a zone. `parts` are the columns that a time is spread over."""
    space = np.full((1, len(parts[0].starts)), SPACE, np.uint8)
    characters = np.concatenate([rows for part in parts for rows in (part.characters(), space)])
    digits = characters - np.uint8(ord("0"))
    shapes = characters - digits * (digits < 10).view(np.uint8)
    seconds = np.full(characters.shape[1], np.inf)
    unread = np.arange(len(seconds))
    for _ in range(_MOST_SHAPES):
        if not len(unread):
            break
        is_alike = np.logical_and.reduce(shapes == shapes[:, :1])
        alike = characters if is_alike.all() else characters[:, is_alike]
        seconds[unread[is_alike]] = _of_one_shape(alike, clock)
        unread, characters, shapes = unread[~is_alike], characters[:, ~is_alike], shapes[:, ~is_alike]
    is_text = np.isinf(seconds)
    seconds[is_text] = np.nan
    return Numbers(seconds, is_text)


def read_clock(text: str, clock: Clock) -> float | None:
    seconds = float(_of_one_shape(np.frombuffer(text.encode(), np.uint8)[:, None], clock)[0])
    return seconds if math.isfinite(seconds) else None


def _text(characters: Characters) -> str:
    # A character for each byte, so that places agree. Windows puts a narrow space before AM and PM.
    return _plain(characters.tobytes().replace("\u202f".encode(), b"   ").decode("latin-1"))


def _of_one_shape(characters: Characters, clock: Clock) -> Floats:
    """Infinity stands for what is no time."""
    text, count = _text(characters[:, 0]), characters.shape[1]
    if is_missing(text.strip()):
        return np.full(count, np.nan)
    match = _TIME.search(in_usual_form(text, clock))
    start, stop = match.span() if match else (len(text), len(text))

    def field(name: str) -> Floats:
        value = np.zeros(count)
        for place in range(*match.span(name)) if match else ():
            value *= 10
            value += characters[place] - np.uint8(ord("0"))
        return value

    hours, minutes, seconds = field("first"), field("second"), field("third")
    if match and not match["third"] and (match["fraction"] or not clock.counts_hours):
        hours, minutes, seconds = np.zeros(count), hours, minutes
    elif match:
        minutes[minutes >= 60] = np.inf
    seconds[seconds > 60] = np.inf  # 59.9996 may be printed as 60.000
    if _surroundings(text[:start], text[stop:]).half:
        hours = np.where((hours >= 1) & (hours <= 12), hours % 12, np.inf)

    around = np.concatenate((characters[:start], characters[stop:]))
    firsts = np.flatnonzero(np.append(True, np.logical_or.reduce(around[:, 1:] != around[:, :-1])))
    texts = (_text(characters[:, first]) for first in firsts)
    offsets = [_offset(_surroundings(each[:start], each[stop:]), clock, bool(match)) for each in texts]
    whole = np.repeat(offsets, np.diff(firsts, append=count)) + hours * 3600 + minutes * 60 + seconds
    fraction_digits = len(match["fraction"] or "") if match else 0
    times: Floats = whole + field("fraction") / 10.0**fraction_digits
    return times


def _offset(around: Surroundings, clock: Clock, has_time_of_day: bool) -> float:
    days = 0
    if has_time_of_day and (match := _DAYS.fullmatch(around.date)):
        days = int(match[1])
    elif date := date_of(around.date, clock.date_order):
        days = date.toordinal() - clock.first_day
    elif around.date or not has_time_of_day:
        return np.inf
    return days * DAY_SECONDS + (DAY_SECONDS // 2 if around.half == "p" else 0) - (around.zone or 0)
