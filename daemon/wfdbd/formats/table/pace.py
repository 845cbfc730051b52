"""How a time column steps from row to row, and the few rows that stand for all the others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.formats.table.cells import Flags, Floats, Indexes

JITTER = 0.2  # of a step: how far times may stray, beyond their rounding
LONG_GAP = 10  # steps. After such a pause, a recorder need not go on in step
HOUR_SECONDS = 3600

_CHUNKS = 16  # of a block; each gives its earliest and its latest row as witnesses
_PRINTF_DIGITS = range(5, 10)


class Pace(NamedTuple):
    """In the column's own units, as its first rows show it."""

    step: float
    shortest: float  # of the steps to the very next sample
    longest: float
    resolution: float  # the unit of the last digit
    is_rounded: bool = False  # whether rounding makes the steps differ
    digits: int | None = None  # if times have so many significant digits, and so grow coarser
    period: int = 0  # the seconds after which they start again, as at midnight
    is_single: bool = False  # whether they are float32, which grows coarser too

    @classmethod
    def of(cls, times: Floats, last_times: Floats, period: int = 0, is_single: bool = False) -> "Pace":
        """`last_times` are from the table's end."""
        times = times[~np.isnan(times)]
        steps = _unwrapped(np.diff(times), period)
        if not (steps > 0).any():
            return cls(1.0, 1.0, 1.0, 0.0, period=period)
        resolution = _resolution(times, _median(steps[steps > 0]))
        digits = None if is_single else _significant_digits(last_times, resolution)
        pace = cls(0.0, 0.0, 0.0, resolution, digits=digits, period=period, is_single=is_single)
        coarsest = float(pace.resolutions(times).max())
        shortest, longest = _ordinary_steps(steps, coarsest)
        ordinary = steps[(steps >= shortest) & (steps <= longest)]
        is_rounded = bool(np.ptp(ordinary) > coarsest / 2) and len(ordinary) < 1000 * _rarer(ordinary)
        return pace._replace(
            step=float(ordinary.mean()), shortest=shortest, longest=longest, is_rounded=is_rounded
        )

    def resolutions(self, times: Floats) -> Floats:
        if self.is_single:
            spacings = np.spacing(np.abs(times).astype(np.float32)).astype(np.float64)
            return np.maximum(2 * spacings, self.resolution)
        if self.digits is None:
            return np.full(len(times), self.resolution)
        with np.errstate(divide="ignore"):
            coarser: Floats = 10.0 ** (np.floor(np.log10(np.abs(times))) + 1 - self.digits)
        return np.maximum(coarser, self.resolution)

    def steps(self, times: Floats) -> Floats:
        return _unwrapped(np.diff(times), self.period)

    def are_ordinary(self, steps: Floats, ends: Floats) -> Flags:
        """Which steps, each to a time in `ends`, lead to the very next sample."""
        is_ordinary = (steps >= self.shortest) & (steps <= self.longest)
        if self.digits is not None or self.is_single:
            is_ordinary |= (np.abs(steps - self.step) < self.resolutions(ends) * 0.99) & (steps >= 0)
        return is_ordinary

    def are_gaps(self, steps: Floats, ends: Floats) -> Flags:
        """Which of the other steps pass over samples."""
        counts = np.rint(steps / self.step)
        slack = JITTER * self.step + (self.resolutions(ends) if self.is_rounded else 0)
        is_in_step = (counts >= 2) & (np.abs(steps - counts * self.step) <= slack)
        is_gap: Flags = (steps > self.longest) & (is_in_step | (counts >= LONG_GAP))
        return is_gap

    def is_kept_by(self, times: Floats) -> bool:
        times = times[~np.isnan(times)]
        steps = self.steps(times)
        return bool((self.are_ordinary(steps, times[1:]) | self.are_gaps(steps, times[1:])).all())


class Witnesses(NamedTuple):
    """Rows of a table: the first and last, those beside any odd step, and those farthest out of step."""

    rows: Indexes
    lines: Indexes
    times: Floats

    @classmethod
    def of(cls, times: Floats, lines: Indexes, pace: Pace) -> "Witnesses":
        if len(times) <= 2 * _CHUNKS:
            return cls(np.arange(len(times)), lines, times)
        steps = pace.steps(times)
        is_ordinary = pace.are_ordinary(steps, times[1:])
        odd = np.flatnonzero(~is_ordinary)
        if len(odd):
            strays = odd[~pace.are_gaps(steps[odd], times[odd + 1])]
            steps[odd] = steps[is_ordinary].mean() if is_ordinary.any() else 0
            odd = strays[:1] if len(strays) else odd  # the first is all that a message needs
        steps -= steps.mean()
        size = len(steps) // _CHUNKS
        lateness = np.cumsum(steps[: size * _CHUNKS]).reshape(_CHUNKS, size)
        firsts = np.arange(_CHUNKS) * size + 1
        extremes = (firsts + lateness.argmin(axis=1), firsts + lateness.argmax(axis=1))
        rows = np.unique(np.concatenate(([0, len(steps)], odd, odd + 1, *extremes)))
        return cls(rows, lines[rows], times[rows])

    @classmethod
    def joined(cls, parts: Sequence["Witnesses"]) -> "Witnesses":
        rows, lines, times = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return cls(rows, lines, times)

    def line_of(self, row: int) -> int:
        return int(self.lines[np.searchsorted(self.rows, row)])

    def after(self, rows: int, lines: int) -> "Witnesses":
        return Witnesses(self.rows + rows, self.lines + lines, self.times)


def _unwrapped(steps: Floats, period: int) -> Floats:
    if period:
        steps[steps < -period / 2] += period
    return steps


def _median(values: Floats | Indexes) -> float:
    """The lower one, which is among the values."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def _rarer(steps: Floats) -> int:
    above = int(np.count_nonzero(steps > steps.mean()))
    return min(above, len(steps) - above)


def _resolution(times: Floats, step: float) -> float:
    """The largest power of ten that all are multiples of, or else the precision of a double."""
    noise = 2 * float(np.spacing(np.abs(times).max()))
    exponent = math.floor(math.log10(step + noise) + 1e-6)
    while (unit := 10.0**exponent) > max(4 * noise, step * 1e-9):
        if np.abs(times - np.rint(times / unit) * unit).max() <= noise:
            return unit
        exponent -= 1
    return noise


def _significant_digits(times: Floats, resolution: float) -> int | None:
    """C's %g and MATLAB print 0.00277778 but 10.0028."""
    late = times[len(times) * 3 // 4 :]
    if len(late) < 8 or not 0 < late[0] < late[-1]:
        return None
    steps = np.diff(late)
    coarser = _resolution(late, _median(steps[steps > 0]))
    digits = math.floor(math.log10(late[0])) + 1 - round(math.log10(coarser))
    return digits if coarser > resolution * 5 and digits in _PRINTF_DIGITS else None


def _ordinary_steps(steps: Floats, resolution: float) -> tuple[float, float]:
    """The shortest and the longest. Rounding gives steps of two sizes, one unit of the last digit apart."""
    usual = _median(steps[steps > 0])
    units = np.rint(steps / resolution)
    margin = resolution * 1.01
    if round(usual / resolution) == 1:
        # Here a gap looks like rounding, and so does a repeated row. Only rounding comes regularly.
        if _recurs(units == 0) or ((units == 0).any() and _recurs(units == 1) and _median(units) == 0):
            return 0.0, usual * 1.5
        return usual / 2, usual * (2.5 if _recurs(units == 2) else 1.5)
    if round(usual / resolution) == 2 and np.count_nonzero(units == 1) > np.count_nonzero(units == 3):
        return usual - margin, usual * (1 + JITTER)
    return usual - max(margin, JITTER * usual), usual + max(margin, JITTER * usual)


def _recurs(flags: Flags) -> bool:
    """Whether they are set at even distances from end to end."""
    distances = np.diff(np.flatnonzero(flags))
    if not len(distances):
        return False
    usual = _median(distances)
    even = distances[np.abs(distances - usual) <= 1]
    is_enough = len(distances) > 1 or usual > 4
    return is_enough and len(even) >= 0.9 * len(distances) and even.sum() + 2 * usual >= 0.9 * len(flags)
