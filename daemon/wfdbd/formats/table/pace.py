"""How a time column steps from row to row, and the few rows that stand for all the others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.formats.table.cells import Flags, Floats, Indexes

JITTER = 0.2  # of a step: how far times may stray, beyond their rounding
LONG_GAP = 10  # steps. After such a pause, a recorder need not go on in step
FEWEST_IN_A_PATTERN = 4  # odd steps. Fewer may well lie at even distances by chance
HOUR_SECONDS = 3600

_CHUNKS = 16  # of a block; each gives its earliest and its latest row as witnesses
_PRINTF_DIGITS = range(5, 10)
_RAREST_ROUNDING = 0.02  # of the steps
_EVEN_SHARE = 0.7  # of many distances. Rows that are lost at random give under half
_FINE_STEP = 5  # last digits. From there on, rounding and jitter together cannot hide a gap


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

    @property
    def may_hide_gaps(self) -> bool:
        """Whether steps are of one last digit, and those of two are taken for rounding."""
        return 0 < self.shortest < 0.75 * self.resolution and self.longest > 2.25 * self.resolution

    def given(self, step: float) -> "Pace":
        """If a step is known to be one last digit, those of two are gaps after all."""
        if not self.may_hide_gaps or not math.isclose(step, self.resolution, rel_tol=1e-3):
            return self
        return self._replace(step=self.resolution, longest=1.5 * self.resolution, is_rounded=False)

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
    size = round(usual / resolution)
    if size == 1:
        # Here a gap looks like rounding, and so does a repeated row. Only rounding comes regularly.
        repeats = units == 0
        if _recurs(repeats, FEWEST_IN_A_PATTERN) or (_median(units) == 0 and _recurs(units == 1, 2)):
            return 0.0, usual * 1.5
        # Rare double steps are kept as gaps, since only the whole table can tell what they are.
        doubles = units == 2
        is_rounding = doubles.mean() >= _RAREST_ROUNDING and _recurs(doubles, 2 * FEWEST_IN_A_PATTERN)
        return usual / 2, usual * (2.5 if is_rounding else 1.5)
    shorter, longer = np.count_nonzero(units == size - 1), np.count_nonzero(units == size + 1)
    if (size == 2 and shorter > 2 * longer) or (size == 3 and shorter > len(units) / 3):
        return usual - margin, usual * (1 + JITTER)  # one unit more may pass over a sample
    if size >= _FINE_STEP:
        margin += JITTER * usual
    return usual - margin, usual + margin


def _recurs(flags: Flags, fewest: int) -> bool:
    return are_evenly_spread(np.flatnonzero(flags), len(flags), fewest)


def are_evenly_spread(rows: Indexes, count: int, fewest: int) -> bool:
    """Whether there are so many, at even distances through all `count`, but for what a few gaps upset."""
    distances = np.diff(rows)
    if len(distances) + 1 < fewest:
        return False
    usual = _median(distances)
    # Halves that are rounded to even put the distances on both sides of the true one.
    even = max((distances[np.abs(distances - usual - aside) <= 1] for aside in (0, 1, -1)), key=len)
    if usual > 1:
        even = even[even > 1]
    is_enough = len(distances) > 1 or usual > 4
    share = _EVEN_SHARE if len(distances) > 2 * FEWEST_IN_A_PATTERN and usual > 1 else 0.9
    return is_enough and len(even) >= share * len(distances) and even.sum() + 2 * usual >= share * count
