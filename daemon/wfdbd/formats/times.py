"""WFDB's time strings: strtim, timstr and mstimstr."""

import datetime
import math
import re
from dataclasses import dataclass

from wfdbd.formats.dates import parse_date
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.time_text import DAY_SECONDS, microseconds_of, time_text

_INT64_END = 1 << 63

_REAL = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_SECONDS = rf"{_REAL}(?::{_REAL}){{0,2}}"
_ELAPSED = re.compile(rf"([-+]?)({_SECONDS})", re.ASCII)
_CLOCK = re.compile(rf"\[\s*+({_SECONDS})(?:\s++(?:(\d{{1,15}})|([^\s\]]++)))?\s*+\]", re.ASCII)
_SAMPLES = re.compile(r"s([-+]?\d{1,30})", re.ASCII)
_FRAMES = re.compile(r"f([-+]?\d{1,30})", re.ASCII)
_COUNTER = re.compile(rf"c([-+]?{_REAL})", re.ASCII)
_SPELLINGS = "seconds, m:s, h:m:s, sN, fN, cN, e, i, [h:m:s], [h:m:s days] or [h:m:s dd/mm/yyyy]"


@dataclass(frozen=True)
class Timebase:
    frequency: float  # the session's samples per second
    frame_frequency: float
    counter_frequency: float
    base_counter: float
    base_time: datetime.time | None
    base_date: datetime.date | None


def parse_time(text: str, timebase: Timebase, *, end: int, cursor: int) -> int:
    """The sample that `text` names, negated for a clock time. Raises BadRequest."""
    word = text.strip()
    if word in ("e", "i"):
        return end if word == "e" else cursor
    try:
        time = _samples(word, timebase)
    except ValueError as error:
        raise BadRequest(f"the time {text[:100]!r} {error}") from None
    if not abs(time) < _INT64_END:
        raise BadRequest(f"the time {text[:100]!r} is out of range: its sample number does not fit 64 bits")
    return int(time)


def format_time(time: int, timebase: Timebase) -> str:
    """Elapsed time or, for `time` <= 0 in a record with a base time, bracketed clock time."""
    return _format(time, timebase, with_milliseconds=False)


def format_time_ms(time: int, timebase: Timebase) -> str:
    """As `format_time`, with milliseconds."""
    return _format(time, timebase, with_milliseconds=True)


def _samples(word: str, timebase: Timebase) -> float:
    """A number that truncates to the sample. A ValueError says what is wrong with `word`."""
    if match := _ELAPSED.fullmatch(word):
        magnitude = _seconds(match[2]) * timebase.frequency + 0.5
        return -magnitude if match[1] == "-" else magnitude
    if match := _SAMPLES.fullmatch(word):
        return int(match[1])
    if match := _FRAMES.fullmatch(word):
        return _frame_start(int(match[1]), timebase)
    if match := _COUNTER.fullmatch(word):
        ticks = float(match[1]) - timebase.base_counter
        return _not_before_start(ticks * timebase.frequency / timebase.counter_frequency)
    if match := _CLOCK.fullmatch(word):
        days = _days_until(match[3], timebase) if match[3] else int(match[2] or 0)
        seconds = _seconds(match[1]) - microseconds_of(timebase.base_time) / 1e6
        # Days are scaled apart, or their size would swallow the half that decides a tie.
        samples = seconds * timebase.frequency + days * DAY_SECONDS * timebase.frequency
        return -_not_before_start(samples + 0.5)
    if re.search(r"\d,\d", word):
        raise ValueError("has a decimal comma; use a point")
    raise ValueError(f"is malformed; write {_SPELLINGS}")


def _seconds(text: str) -> float:
    *_, hours, minutes, seconds = 0.0, 0.0, *map(float, text.split(":"))
    return hours * 3600 + minutes * 60 + seconds


def _frame_start(frame: int, timebase: Timebase) -> float:
    samples = frame * timebase.frequency / timebase.frame_frequency
    # A rounding error must not move a frame's first sample into the frame before.
    return round(samples) if math.isclose(samples, round(samples), rel_tol=1e-15) else samples


def _not_before_start(samples: float) -> float:
    # The sign marks a clock time and a seek drops it, so an earlier instant has no number.
    if samples < 0:
        raise ValueError("is before the start of the record (a clock time on the next day is [h:m:s 1])")
    return samples


def _days_until(text: str, timebase: Timebase) -> int:
    try:
        date = parse_date(text)
    except ValueError:
        raise ValueError("has a date that cannot be read; write dd/mm/yyyy") from None
    if timebase.base_date is None:
        raise ValueError("has a date, but the record has no base date; count days instead: [h:m:s days]")
    return (date - timebase.base_date).days


def _format(time: int, timebase: Timebase, *, with_milliseconds: bool) -> str:
    return time_text(
        time, timebase.frequency, timebase.base_time, timebase.base_date, with_milliseconds=with_milliseconds
    )
