"""The text of `mstimstr`, for a whole block of times at once."""

import datetime
import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.text import columns
from wfdbd_cli.text.columns import Column
from wfdbd_protocol.errors import LimitExceeded

Times = NDArray[np.int64]

_MINUTE, _HOUR, _DAY = 60_000, 3_600_000, 86_400_000  # in milliseconds
_LONGEST = 1 << 60
_CALENDAR_CYCLE_DAYS = 146_097  # the calendar repeats every 400 years
_MSTIMSTR_WIDTH = 12


def microseconds_of(time: datetime.time | None) -> int:
    time = time or datetime.time()
    return ((time.hour * 60 + time.minute) * 60 + time.second) * 1_000_000 + time.microsecond


class Clock(NamedTuple):
    frequency: float
    base_time: datetime.time | None = None
    base_date: datetime.date | None = None

    def mstimstr(self, times: Times) -> Column:
        """Elapsed time or, for a time of 0 or less in a record with a base time, clock time."""
        is_clock, spans = (times <= 0) & (self.base_time is not None), np.abs(times)
        if not is_clock.any():
            return self.elapsed(spans, _MSTIMSTR_WIDTH)
        if is_clock.all():
            return self.time_of_day(spans)
        return columns.either(is_clock, self.time_of_day(spans), self.elapsed(spans, _MSTIMSTR_WIDTH))

    def elapsed(self, times: Times, width: int) -> Column:
        """`h:mm:ss.mmm` or `m:ss.mmm`, right-aligned in a width of 0, or of 11 or more."""
        milliseconds = self._milliseconds(times, 0)
        hours, rest = _divide(milliseconds, _HOUR)
        text = columns.join(columns.integers(hours, max(width - 10, 0)), *_within_hour(rest))
        blank = ord(" ") if width else 0
        text[hours == 0, -11:-9] = blank
        text[milliseconds < 10 * _MINUTE, -9] = blank
        return text

    def time_of_day(self, times: Times) -> Column:
        """`[hh:mm:ss.mmm]`, with the date or else the number of days since the start."""
        days, rest = _divide(self._milliseconds(times, microseconds_of(self.base_time)), _DAY)
        hours, rest = _divide(rest, _HOUR)
        distinct = np.sort(np.append(days[:1], days[1:][days[1:] != days[:-1]]))
        endings = columns.chosen(
            [self._ending(day) for day in distinct.tolist()], distinct.searchsorted(days)
        )
        return columns.join(b"[", columns.zero_padded(hours, 2), *_within_hour(rest), endings)

    def _ending(self, days: int) -> bytes:
        if self.base_date is None:
            return b" %d]" % days if days else b"]"
        cycles, day = divmod(self.base_date.toordinal() - 1 + days, _CALENDAR_CYCLE_DAYS)
        date = datetime.date.fromordinal(day + 1)
        return b" %02d/%02d/%04d]" % (date.day, date.month, date.year + 400 * cycles)

    def _milliseconds(self, times: Times, base_microseconds: int) -> Times:
        """Rounded half up, exactly."""
        step = 1000 / Fraction(self.frequency)
        if (latest := int(times.max(initial=0))) * step >= _LONGEST:
            raise LimitExceeded(f"time {latest} at {self.frequency:g} Hz is too late to print")
        guess = (times * float(step)).astype(np.int64)
        # Both products may wrap around, but their difference is small, and so it is right.
        numerator = np.uint64(step.numerator % (1 << 64)).astype(np.int64)
        correction, remainder = _divide(times * numerator - guess * step.denominator, step.denominator)
        base, fraction = divmod(base_microseconds + 500, 1000)
        carries = remainder >= -(-step.denominator * (1000 - fraction) // 1000)
        return guess + correction + base + carries


def _divide(values: Times, divisor: int) -> tuple[Times, Times]:
    quotients = values // divisor  # several times as fast as np.divmod
    return quotients, values - quotients * divisor


@functools.cache
def _tables() -> tuple[Column, Column]:
    """The text of each second of an hour, and of each millisecond."""
    minutes, seconds = (columns.zero_padded(part, 2) for part in _divide(np.arange(3600), 60))
    return columns.join(b":", minutes, b":", seconds, b".\0"), columns.zero_padded(np.arange(1000), 4)


def _within_hour(milliseconds: Times) -> tuple[Column, Column]:
    """`:mm:ss.` and `mmm`. The tables' rows have 8 and 4 bytes, which are the quickest to copy."""
    (seconds, fractions), (whole, rest) = _tables(), _divide(milliseconds, 1000)
    return seconds.take(whole, axis=0)[:, :-1], fractions.take(rest, axis=0)[:, 1:]
