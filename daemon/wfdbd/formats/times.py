"""WFDB's time strings: strtim, timstr and mstimstr."""

import datetime
import decimal
import math
import re
from dataclasses import dataclass

from wfdbd.formats.dates import parse_date
from wfdbd.formats.typed_times import ClockTime, clock_time, duration_seconds
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.time_text import DAY_SECONDS, microseconds_of, next_day_threshold, time_text

_INT64_END = 1 << 63

_REAL = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_SECONDS = rf"{_REAL}(?::{_REAL}){{0,2}}"
_ELAPSED = re.compile(rf"([-+]?)({_SECONDS})", re.ASCII)
_CLOCK = re.compile(rf"\[\s*+({_SECONDS})(?:\s++(?:(\d{{1,15}})|([^\s\]]++)))?\s*+\]", re.ASCII)
_SAMPLES = re.compile(r"s([-+]?\d{1,30})(?:\.0*+)?", re.ASCII)
_FRAMES = re.compile(r"f([-+]?\d{1,30})(?:\.0*+)?", re.ASCII)
_COUNTER = re.compile(rf"c([-+]?{_REAL})", re.ASCII)
_COUNT = r"([-+]?\d{1,30}+\.?+\d{0,30}+(?:e[-+]?\d\d?)?)"
_TYPED_COUNT = re.compile(rf"([sf]) ?{_COUNT}", re.ASCII)
_NAMED_SAMPLES = re.compile(rf"{_COUNT} ?samples?", re.ASCII)
_WFDB_SPELLINGS = "seconds, m:s, h:m:s, sN, fN, cN, e, i, [h:m:s], [h:m:s days] or [h:m:s dd/mm/yyyy]"
_SPELLINGS = f"1h30m, yyyy-mm-dd h:m:s, {_WFDB_SPELLINGS}"


@dataclass(frozen=True)
class Timebase:
    frequency: float  # the session's samples per second
    frame_frequency: float
    counter_frequency: float
    base_counter: float
    base_time: datetime.time | None
    base_date: datetime.date | None


def parse_time(text: str, timebase: Timebase, *, end: int, cursor: int, strict: bool = False) -> int:
    """The sample that `text` names, negated for a clock time. Raises BadRequest.

    With `strict`, it is WFDB's sample, and the spellings that WFDB lacks are refused.
    """
    word = " ".join(text.split())
    if word in ("e", "end", "i"):
        return cursor if word == "i" else end
    try:
        time = _strict_samples(word, timebase) if strict else _any_samples(word, timebase, end)
        if time is None and re.search(r"\d,\d", word):
            raise ValueError("has a decimal comma; use a point")
        if time is None:
            raise ValueError(f"is malformed; write {_WFDB_SPELLINGS if strict else _SPELLINGS}")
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


def _wfdb_samples(word: str, timebase: Timebase) -> float | None:
    """A number that truncates to the sample; None for other spellings. A ValueError says what is wrong."""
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
        days = _days_until(_date(match[3]), timebase) if match[3] else int(match[2] or 0)
        return -_not_before_start(_clock_samples(_seconds(match[1]), days, timebase))
    return None


def _strict_samples(word: str, timebase: Timebase) -> float | None:
    """WFDB's sign belongs to the first field alone, and its rounding takes a negative time towards zero."""
    match = _ELAPSED.fullmatch(word)
    return _seconds(word) * timebase.frequency + 0.5 if match else _wfdb_samples(word, timebase)


def _any_samples(word: str, timebase: Timebase, end: int) -> float | None:
    """WFDB's reading comes first: only what it makes nothing of is read as a person would mean it."""
    try:
        samples = _wfdb_samples(word, timebase)
    except ValueError:
        samples = _typed_samples(word.lower(), timebase, end)
        if samples is None:
            raise
    return _typed_samples(word.lower(), timebase, end) if samples is None else samples


def _typed_samples(word: str, timebase: Timebase, end: int) -> float | None:
    if word in ("e", "end"):
        return end
    if word in ("start", "begin", "beginning"):
        return 0
    if match := _TYPED_COUNT.fullmatch(word):
        count = _whole(match[2])
        return count if match[1] == "s" else _frame_start(count, timebase)
    if match := _NAMED_SAMPLES.fullmatch(word):
        return _whole(match[1])
    if (seconds := duration_seconds(word)) is not None:
        return math.copysign(abs(seconds) * timebase.frequency + 0.5, seconds)
    is_bracketed = word.startswith("[") and word.endswith("]")
    clock = clock_time(word[1:-1].strip() if is_bracketed else word)
    return None if clock is None else -_not_before_start(_typed_clock_samples(clock, timebase, end))


def _whole(text: str) -> int:
    count = decimal.Decimal(text)
    if count != count.to_integral_value():
        raise ValueError("is malformed: samples and frames are counted in whole numbers")
    return int(count)


def _typed_clock_samples(clock: ClockTime, timebase: Timebase, end: int) -> float:
    if clock.date:
        return _clock_samples(clock.seconds, _days_until(clock.date, timebase), timebase)
    if timebase.base_time is None:
        raise ValueError("is a clock time, but the record has no base time")
    samples = _clock_samples(clock.seconds, 0, timebase)
    if samples < 0 and -samples / timebase.frequency > next_day_threshold(end / timebase.frequency):
        return _clock_samples(clock.seconds, 1, timebase)
    return samples


def _clock_samples(since_midnight: float, days: int, timebase: Timebase) -> float:
    seconds = since_midnight - microseconds_of(timebase.base_time) / 1e6
    # Days are scaled apart, or their size would swallow the half that decides a tie.
    return seconds * timebase.frequency + days * DAY_SECONDS * timebase.frequency + 0.5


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


def _date(text: str) -> datetime.date:
    try:
        return parse_date(text)
    except ValueError:
        raise ValueError("has a date that cannot be read; write dd/mm/yyyy") from None


def _days_until(date: datetime.date, timebase: Timebase) -> int:
    if timebase.base_date is None:
        raise ValueError("has a date, but the record has no base date; count days instead: [h:m:s days]")
    return (date - timebase.base_date).days


def _format(time: int, timebase: Timebase, *, with_milliseconds: bool) -> str:
    return time_text(
        time, timebase.frequency, timebase.base_time, timebase.base_date, with_milliseconds=with_milliseconds
    )
