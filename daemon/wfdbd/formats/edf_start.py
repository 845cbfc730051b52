"""When an EDF file starts, from the fields of its header."""

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress

from wfdbd.formats.dates import parse_date

_THREE_NUMBERS = re.compile(r"(\d\d?)\D *(\d\d?)\D *(\d\d?)", re.ASCII)
_AS_SPECIFIED = re.compile(r"\d\d\.\d\d\.(\d\d|yy)", re.ASCII)
_START_DATE = re.compile(r"Startdate +(\S+)", re.IGNORECASE)
_FIRST_YEAR = 1985  # two-digit years run from here
_WITHHELD_DATE = datetime.date(_FIRST_YEAR, 1, 1)  # what stands in the date field beside "Startdate X"

_Fields = Mapping[str, str]


def start_time(fields: _Fields, source: str, warnings: list[str]) -> datetime.time | None:
    if match := _THREE_NUMBERS.fullmatch(fields["start time"]):
        with suppress(ValueError):
            return datetime.time(int(match[1]), int(match[2]), int(match[3]))
    warnings.append(_unreadable(fields, "start time", source))
    return None


def start_date(fields: _Fields, source: str, warnings: list[str]) -> datetime.date | None:
    short, full, text = _short_date(fields), _full_date(fields), fields["start date"]
    if full:
        agrees = f"{short:%d.%m.%y}" == f"{full:%d.%m.%y}" if short else text == f"{full:%d.%m}.yy"
        if not agrees:
            warnings.append(
                f"{source}: the start date is {text!r}, but the recording field says {full}, which is used"
            )
        return full
    if fields["recording"].split()[:2] == ["Startdate", "X"] and short in (None, _WITHHELD_DATE):
        return None
    if short is None:
        warnings.append(_unreadable(fields, "start date", source))
    elif (stated := _START_DATE.match(fields["recording"])) and stated[1].upper() != "X":
        warnings.append(
            f"{source}: the recording field's date, {stated[1]!r}, cannot be read; {short} is used"
        )
    return short


def date_as_in_wfdb(fields: _Fields, source: str, warnings: list[str]) -> datetime.date | None:
    """The date field comes first, though it has no century."""
    date = _short_date(fields) or _full_date(fields)
    if date is None:
        warnings.append(_unreadable(fields, "start date", source))
    return date


def unusual_spellings(fields: _Fields, source: str) -> list[str]:
    return [
        f"{source}: the {name} {fields[name]!r} is read as if it were written NN.NN.NN"
        for name in ("start date", "start time")
        if _THREE_NUMBERS.fullmatch(fields[name]) and not _AS_SPECIFIED.fullmatch(fields[name])
    ]


def _short_date(fields: _Fields) -> datetime.date | None:
    if match := _THREE_NUMBERS.fullmatch(fields["start date"]):
        with suppress(ValueError):
            year = _FIRST_YEAR + (int(match[3]) - _FIRST_YEAR) % 100
            return datetime.date(year, int(match[2]), int(match[1]))
    return None


def _full_date(fields: _Fields) -> datetime.date | None:
    """EDF+ gives it in the recording field, with the century."""
    if match := _START_DATE.match(fields["recording"]):
        with suppress(ValueError):
            return parse_date(match[1])
    return None


def _unreadable(fields: _Fields, name: str, source: str) -> str:
    return f"{source}: the {name} {fields[name]!r} cannot be read, and is ignored"
