"""What recorders and their programs say in the lines above a table."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.formats.table import clocks, numbers
from wfdbd.formats.table.dialect import COMMENT, cells_of
from wfdbd.formats.table.headings import Heading, is_known_unit, seconds_in
from wfdbd.formats.table.model import Start
from wfdbd.formats.table.timeline import AGREEMENT, rate_of_interval

_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
_BETWEEN = r"""[\s"':=,;]+"""
_RATE_WORDS = r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|srate|abtastrate|messrate)"
_RATES = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"\b{_RATE_WORDS}(?: ?[(\[]hz[)\]])?{_BETWEEN}{_NUMBER} ?"
        r"(?P<unit>k?hz|hertz|sps|samples/s|(?=[\s\",;}]*$|, ?\"))",
        rf"^[^\d,;]+[,;]\"?{_NUMBER}\s(?P<unit>hertz)\W*$",  # Apple's, in any language
    )
)
_INTERVALS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"^(?:sampl(?:e|ing)[ _])?interval{_BETWEEN}{_NUMBER} ?(?P<unit>[a-zµ]+)\b",
        rf"^{_NUMBER} (?P<unit>[a-zµ]+)/sample",
    )
)
_START = re.compile(
    rf"(?:recorded date|aufzeichnungsdatum|start(?:[ _]?(?:date|time))*|exceldatetime=\s*\S+){_BETWEEN}(.*)",
    re.IGNORECASE,
)
_LEAD_WORDS = r"lead|ableitung|d[eé]riva\w+|afleiding|a[fv]ledning|誘導|导联"
_UNIT_WORDS = r"uni[td]\w*|einheit|eenheid|enhe[dt]|単位|单位"
_PAIR = re.compile(rf"({_LEAD_WORDS}|{_UNIT_WORDS}){_BETWEEN}([^\",;]+)[\s\",;]*", re.IGNORECASE)
_MOST_KILOHERTZ = 50
_CHANNEL_COUNT = re.compile(r"(\d{1,4}) channels?\W*")


class Titles(NamedTuple):
    frequency: float | None
    start: Start
    headings: Sequence[Heading]  # of the signals, which are the last columns


def read_titles(lines: Sequence[str], separator: str) -> Titles:
    texts = [COMMENT.sub("", line, 1).strip() if COMMENT.match(line) else line.strip() for line in lines]
    headings = _labchart_headings(texts, separator) or _biopac_headings(texts) or _lone_heading(texts)
    return Titles(_agreed(list(filter(None, map(_frequency, texts)))), _start(texts), headings)


def _agreed(rates: Sequence[float]) -> float | None:
    """Where each sensor states a rate of its own, none need be that of the rows."""
    return rates[0] if rates and max(rates) <= min(rates) * (1 + AGREEMENT) else None


def read_wristband_titles(lines: Sequence[str], separator: str) -> Titles | None:
    """Empatica's E4 puts the start in UTC above each column, and then the rate. Both look like rows."""
    if len(lines) < 3:
        return None
    starts, rates, first_row = (set(cells_of(line, separator)) for line in lines)
    if len(starts) > 1 or len(rates) > 1 or not re.fullmatch(r"[1-9]\d{0,2}\.0+", rate := rates.pop()):
        return None
    start = starts.pop()
    if re.fullmatch(r"1\d{9}\.\d+", start) and not any(re.match(r"\d{9}", cell) for cell in first_row):
        moment = datetime.datetime.fromtimestamp(float(start), datetime.UTC)
        return Titles(float(rate), Start(moment.time(), moment.date(), (zone_warning(0),)), ())
    if re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", start):
        return Titles(float(rate), clock_start(start, "ymd", counts_hours=True) or Start(), ())
    return None


def _frequency(text: str) -> float | None:
    for pattern in (*_RATES, *_INTERVALS):
        if match := pattern.search(text):
            readings = {numbers.number(match["number"], mark) for mark in numbers.marks_of(match["number"])}
            values = sorted(filter(None, readings))
            if len(values) > 1 and not _may_have_thousands(match, values[0]):
                del values[1:]
            if len(values) != 1:
                return None
            if pattern in _RATES:
                return values[0] * (1000 if match["unit"].lower() == "khz" else 1)
            unit = seconds_in(match["unit"])
            return rate_of_interval(values[0], unit) if unit else None
    return None


def _may_have_thousands(match: re.Match[str], as_decimal: float) -> bool:
    """1,024 Hz and 1,000 ms may. 512.469 Hz, 1.024 kHz and 3.906 ms do not."""
    if match.re in _INTERVALS:
        return match["number"].endswith("00")
    return match["unit"].lower() != "khz" and as_decimal < _MOST_KILOHERTZ


def _start(texts: Sequence[str]) -> Start:
    for text in texts:
        match = _START.fullmatch(text)
        cell = match[1].strip('",;\t ') if match else ""
        orders = clocks.date_orders([cell]) if clocks.has_time(cell) and clocks.is_clock(cell) else []
        if len(orders) == 1 and (start := clock_start(cell, orders[0], counts_hours=True)):
            return start
    return Start()


def clock_start(cell: str, date_order: str, counts_hours: bool) -> Start | None:
    """The time and date that a cell shows. None if it shows none."""
    around = clocks.surroundings_of(cell)
    date = clocks.date_of(around.date, date_order)
    seconds = clocks.read_clock(cell, clocks.Clock(date_order, counts_hours, date.toordinal() if date else 0))
    if seconds is None or not 0 <= (seconds := seconds + (around.zone or 0)) < 86400:
        return None
    time = (datetime.datetime.min + datetime.timedelta(seconds=seconds)).time()
    return Start(time, date, () if around.zone is None else (zone_warning(around.zone),))


def zone_warning(seconds_east: int) -> str:
    zone = datetime.timezone(datetime.timedelta(seconds=seconds_east))
    return f"a record's clock has no time zone; its base time is in {zone}"


def _labchart_headings(texts: Sequence[str], separator: str) -> list[Heading]:
    rows = {cells[0]: cells[1:] for text in texts if (cells := cells_of(text, separator))}
    names, units = rows.get("ChannelTitle=", []), rows.get("UnitName=")
    if units is None:  # the range is in the units of the samples, unless those were converted
        units = [cell.rpartition(" ")[2] for cell in rows.get("Range=", [])]
    units += [""] * len(names)
    return [
        Heading(name, None if unit in ("", "*") else unit) for name, unit in zip(names, units, strict=False)
    ]


def _biopac_headings(texts: Sequence[str]) -> list[Heading]:
    """After `2 channels` come a line for the name and a line for the units of each."""
    for index, text in enumerate(texts):
        if match := _CHANNEL_COUNT.fullmatch(text):
            lines = [each.rstrip(",;") for each in texts[index + 1 :][: 2 * int(match[1])]]
            if len(lines) == 2 * int(match[1]):
                return [
                    Heading(name, units or None) for name, units in zip(lines[::2], lines[1::2], strict=True)
                ]
    return []


def _lone_heading(texts: Sequence[str]) -> list[Heading]:
    """Apple's `Lead,Lead I` and then `Unit,µV`."""
    pairs = [match[2].strip() for text in texts[-2:] if (match := _PAIR.fullmatch(text))]
    if len(pairs) == 2 and is_known_unit(pairs[1]):
        return [Heading(*pairs)]
    return []
