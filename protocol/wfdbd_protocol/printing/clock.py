"""The text of `mstimstr`, for a whole block of times at once."""

import datetime
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol import time_text
from wfdbd_protocol.errors import LimitExceeded
from wfdbd_protocol.printing import columns
from wfdbd_protocol.printing.columns import Column

Times = NDArray[np.int64]

_MOST_MILLISECONDS = 1 << 60
_SECONDS_WIDTH = len("ss.mmm")
_MSTIMSTR_WIDTH = time_text.ELAPSED_HEAD_WIDTH + _SECONDS_WIDTH


class Clock(NamedTuple):
    frequency: float
    base_time: datetime.time | None = None
    base_date: datetime.date | None = None

    @classmethod
    def from_iso(cls, frequency: float, base_time: str | None, base_date: str | None) -> "Clock":
        time = None if base_time is None else datetime.time.fromisoformat(base_time)
        return cls(frequency, time, None if base_date is None else datetime.date.fromisoformat(base_date))

    def mstimstr(self, times: Times) -> Column:
        """Elapsed time or, for a time of 0 or less in a record with a base time, clock time."""
        spans, is_clock = np.abs(times), times <= 0
        if self.base_time is None or not is_clock.any():
            return self.elapsed(spans, _MSTIMSTR_WIDTH)
        if is_clock.all():
            return self.time_of_day(spans)
        return columns.either(is_clock, self.time_of_day(spans), self.elapsed(spans, _MSTIMSTR_WIDTH))

    def elapsed(self, times: Times, width: int) -> Column:
        """`h:mm:ss.mmm` or `m:ss.mmm`, right-aligned."""
        minutes, seconds = _split(self._milliseconds(times, None))
        heads = columns.by_runs(
            minutes, lambda each: time_text.elapsed_head(each).rjust(width - _SECONDS_WIDTH)
        )
        return columns.join(heads, *seconds)

    def time_of_day(self, times: Times, *, whole_seconds: bool = False) -> Column:
        """`[hh:mm:ss.mmm]`, with the date or else the number of days since the start."""
        minutes, (seconds, milliseconds) = _split(self._milliseconds(times, self.base_time))
        heads = columns.by_runs(minutes, time_text.clock_head)
        tails = columns.by_runs(
            minutes // time_text.DAY_MINUTES, lambda each: time_text.clock_tail(each, self.base_date)
        )
        if whole_seconds:
            return columns.join(heads, seconds[:, : len("ss")], tails)
        return columns.join(heads, seconds, milliseconds, tails)

    def _milliseconds(self, times: Times, base_time: datetime.time | None) -> Times:
        """`time_text.milliseconds_at` of each time, exactly, in 64 bits."""
        # A sample lasts `numerator / denominator` milliseconds.
        denominator, numerator = float(self.frequency).as_integer_ratio()
        numerator *= 1000
        latest = int(times.max(initial=0))
        if latest * numerator >= _MOST_MILLISECONDS * denominator:
            raise LimitExceeded(f"time {latest} at {self.frequency:g} Hz is too late to print")
        guess = (times * (numerator / denominator)).astype(np.int64)
        # Both products may wrap around, but their difference is small, and so it is right.
        wrapped_numerator = np.uint64(numerator % (1 << 64)).astype(np.int64)
        correction, remainder = _divide(times * wrapped_numerator - guess * denominator, denominator)
        milliseconds = guess + correction
        # What is left over, with the base's own microseconds and the half that rounds, may make one more.
        base, microseconds = divmod(time_text.microseconds_of(base_time) + time_text.HALF_MILLISECOND, 1000)
        least_to_carry = (denominator * (1000 - microseconds) + 999) // 1000
        milliseconds += remainder >= least_to_carry
        return milliseconds + base


def _divide(values: Times, divisor: int) -> tuple[Times, Times]:
    quotients = values // divisor  # several times as fast as np.divmod
    return quotients, values - quotients * divisor


@functools.cache
def _tables() -> tuple[Column, Column]:
    """The text of each second and of each millisecond, in rows of 4 bytes, which are the quickest to copy."""
    seconds = columns.join(columns.zero_padded(np.arange(60), 2), b".\0")
    return seconds, columns.zero_padded(np.arange(1000), 4)


def _split(milliseconds: Times) -> tuple[Times, tuple[Column, Column]]:
    """The whole minutes, and the rest as `ss.` and `mmm`."""
    minutes, rest = _divide(milliseconds, time_text.MINUTE_MILLISECONDS)
    seconds, fractions = _divide(rest, 1000)
    second_texts, fraction_texts = _tables()
    return minutes, (
        second_texts.take(seconds, axis=0)[:, :-1],
        fraction_texts.take(fractions, axis=0)[:, 1:],
    )
