"""The base time and date of a header, in every spelling that has one meaning."""

import datetime
import re
from typing import NamedTuple

_TIME = re.compile(
    r"(?:(?<=\d)T)?(?<![\d:])(\d{1,2}):(\d{1,2})(?::(\d{1,2}))?(?:[.,](\d+))?(?![\d:])"
    r"(?: ?([ap])\.?m\b\.?)?"
    r"( ?(?:Z|UTC|GMT)\b|[-+]\d\d(?::?\d\d)?(?!\S))?",
    re.ASCII | re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})", re.ASCII)
_NO_DATE = re.compile(r"(0+[-/.]0+[-/.]0+)?")
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES, 1) for size in (3, 4, None)}
_FILLERS = frozenset({"st", "nd", "rd", "th", "of", "at", *_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)})


class Start(NamedTuple):
    time: datetime.time | None
    date: datetime.date | None
    warnings: tuple[str, ...]


def parse_start(text: str) -> Start:
    """Read a time and a date in either order. What cannot be read is None, with a warning."""
    time, date, warnings = None, None, []
    if match := _TIME.search(text):
        text = f"{text[: match.start()]} {text[match.end() :]}".strip(" ,")
        try:
            time = _time(match)
        except ValueError:
            warnings.append(f"the base time {match[0]!r} is not a time of day, and is ignored")
        if match[6]:
            warnings.append(f"the time zone {match[6].strip()!r} is ignored")
    if not _NO_DATE.fullmatch(text):
        try:
            date = parse_date(text)
        except ValueError:
            warnings.append(f"the base time or date {text!r} is ignored; write HH:MM:SS DD/MM/YYYY")
    elif text and time == datetime.time():
        time = None  # "0:0:0 0/0/0" is the format's way to say "not recorded"
    return Start(time, date, tuple(warnings))


def parse_date(text: str) -> datetime.date:
    """Raise ValueError unless `text` is a date with a four-digit year."""
    if match := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, match.groups())
        if month > 12:  # only then can it be month-first; otherwise the standard order holds
            day, month = month, day
    elif match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, filter(None, match.groups()))
    else:
        year, month, day = _date_with_month_name(text)
    return datetime.date(year, month, day)


def _date_with_month_name(text: str) -> tuple[int, int, int]:
    parts = [part for part in _WORD_OR_NUMBER.findall(text.lower()) if part not in _FILLERS]
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
    numbers = sorted(filter(str.isdecimal, parts), key=len)
    if len(parts) != 3 or len(months) != 1 or [len(number) for number in numbers] not in ([1, 4], [2, 4]):
        raise ValueError(text)
    return int(numbers[1]), months[0], int(numbers[0])


def _time(match: re.Match[str]) -> datetime.time:
    first, second, third, fraction, half, _ = match.groups()
    # WFDB writes a time in the first hour as MM:SS, before the date. Other writers mean HH:MM.
    if third is None and (fraction or (match.start() == 0 and not half)):
        first, second, third = "0", first, second
    hour = int(first)
    if half:
        if not 1 <= hour <= 12:
            raise ValueError(match[0])
        hour = hour % 12 + (12 if half in "pP" else 0)
    return datetime.time(hour, int(second), int(third or 0), int((fraction or "")[:6].ljust(6, "0")))
