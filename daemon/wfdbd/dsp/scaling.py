"""A gain and baseline that store a signal's physical values in so many bits, and lose nothing worth keeping.

Summarise each block, join the summaries, then choose. Values on a grid (decimals, or the steps of an ADC)
get that grid if it fits. Others are spread over all the bits there are.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.dsp import grids
from wfdbd.dsp.validity import WFDB_INVALID, Samples
from wfdbd_protocol.errors import BadRequest

PLAIN_BITS = (16, 24, 32)

_CACHED_VALUES = 1 << 16
_GAIN_DIGITS = 5
_FEW_STEPS = 1 << 20  # so few that one step and the largest value show the grid beyond doubt


class Extent(NamedTuple):
    """What the choice needs to know of a run of one signal's values. The default is that of no values."""

    lowest: float = math.inf
    highest: float = -math.inf
    first: float = math.nan
    last: float = math.nan
    steepest: float = 0.0  # the largest change from one valid value to the next
    decimal_gain: int | None = 1  # the least that makes every value whole, if they are short decimals
    witnesses: tuple[float, ...] | None = ()  # a few magnitudes that need the same grid as all; None: no grid
    is_single: bool = False  # whether values had only float32's precision

    @classmethod
    def of(cls, values: Samples, name: str = "a signal", *, finds_grid: bool = True) -> "Extent":
        """NaN is left out. Raises BadRequest, which uses `name`, for an infinity."""
        extent = cls() if finds_grid else cls(decimal_gain=None, witnesses=None)
        flat = values.reshape(-1)
        for start in range(0, len(flat), _CACHED_VALUES):
            extent = extent._with(flat[start : start + _CACHED_VALUES], name)
        return extent

    @property
    def is_empty(self) -> bool:
        return self.lowest > self.highest

    @property
    def largest(self) -> float:
        return 0.0 if self.is_empty else max(-self.lowest, self.highest)

    def then(self, later: "Extent") -> "Extent":
        if self.is_empty or later.is_empty:
            return later if self.is_empty else self
        decimal_gain = witnesses = None
        if self.decimal_gain and later.decimal_gain:
            decimal_gain = math.lcm(self.decimal_gain, later.decimal_gain)
        if self.witnesses is not None and later.witnesses is not None:
            is_single = self.is_single or later.is_single
            witnesses = grids.witnesses(np.array(later.witnesses), self.witnesses, is_single)
        return self._joined(later, decimal_gain, witnesses)

    def _with(self, values: Samples, name: str) -> "Extent":
        is_single = values.dtype == np.float32
        values = np.ascontiguousarray(values, np.float64)
        if np.isnan(values.min()):
            values = values[~np.isnan(values)]
            if not len(values):
                return self
        lowest, highest = float(values.min()), float(values.max())
        if math.isinf(lowest) or math.isinf(highest):
            raise BadRequest(f"{name} has an infinite value, which no record can hold; NaN marks a gap")
        with np.errstate(over="ignore"):
            steepest = float(np.abs(np.diff(values)).max(initial=0))
        later = Extent(lowest, highest, float(values[0]), float(values[-1]), steepest, is_single=is_single)
        decimal_gain = witnesses = None
        if self.decimal_gain:
            decimal_gain = grids.decimal_gain(values, later.largest, self.decimal_gain, is_single)
        if self.witnesses is not None:
            if decimal_gain and not is_single and later.largest * decimal_gain < _FEW_STEPS:
                magnitudes = np.array([grids.decimal_step(values, decimal_gain), later.largest])
            else:
                magnitudes = np.abs(values)
            witnesses = grids.witnesses(magnitudes, self.witnesses, is_single)
        return self._joined(later, decimal_gain, witnesses)

    def _joined(
        self, later: "Extent", decimal_gain: int | None, witnesses: tuple[float, ...] | None
    ) -> "Extent":
        step_between = 0.0 if self.is_empty else abs(later.first - self.last)
        return Extent(
            min(self.lowest, later.lowest),
            max(self.highest, later.highest),
            later.first if self.is_empty else self.first,
            later.last,
            max(self.steepest, step_between, later.steepest),
            decimal_gain,
            witnesses,
            self.is_single or later.is_single,
        )


class Scale(NamedTuple):
    """A value is stored as `round(value * gain) + baseline`."""

    gain: float
    baseline: int
    is_exact: bool  # whether every value comes back, but for the rounding of its own last digits


def choose_bits(extent: Extent, choices: Sequence[int] = PLAIN_BITS) -> int:
    """The fewest that hold the values exactly, or else the most."""
    gains = list(_exact_gains(extent))
    for bits in choices:
        if gains and _baseline(extent, gains[0], _clear_range(bits)) is not None:
            return bits
    return choices[-1]


def choose_scale(extent: Extent, bits: int, steepest_step: int | None = None) -> Scale:
    """The lowest value of `bits` is left free to mark gaps. `steepest_step` is for stored differences."""
    highest = (1 << (bits - 1)) - 1
    for gain in _exact_gains(extent):
        if steepest_step is None or extent.steepest * gain < steepest_step + 0.5:
            for allowed in (_clear_range(bits), range(-highest, highest + 1)):
                baseline = _baseline(extent, gain, allowed)
                if baseline is not None:
                    return Scale(gain, baseline, True)
    gain = _finest_gain(extent, bits, steepest_step)
    baseline = _baseline(extent, gain, _clear_range(bits))
    assert baseline is not None
    return Scale(gain, baseline, False)


def _clear_range(bits: int) -> range:
    """WFDB takes -32768 for a gap in any format, so wide formats keep above it where they can."""
    highest = (1 << (bits - 1)) - 1
    return range(max(-highest, WFDB_INVALID + 1), highest + 1)


def _exact_gains(extent: Extent) -> Iterator[float]:
    """The best first."""
    if extent.is_empty:
        yield 1.0
        return
    decimal = extent.decimal_gain
    if decimal and (extent.largest * decimal > grids.MOST_STEPS or float(decimal) != decimal):
        decimal = None
    regular = grids.regular_gain(extent.witnesses, extent.is_single) if extent.witnesses else None
    # Any float32 is a decimal of nine digits, so only a short one says anything about its source.
    if regular and decimal and extent.is_single and extent.largest * decimal > grids.SINGLE_DECIMAL_STEPS:
        yield regular
    if decimal:
        yield float(decimal)
    if regular:
        yield regular


def _baseline(extent: Extent, gain: float, allowed: range) -> int | None:
    """Zero if that will do. Otherwise the one that centres the values, if they fit."""
    if extent.is_empty:
        return 0
    lowest, highest = round(extent.lowest * gain), round(extent.highest * gain)
    if lowest in allowed and highest in allowed:
        return 0
    spare = len(allowed) - 1 - (highest - lowest)
    if spare < 0:
        return None
    is_wide = allowed.start > -allowed[-1]
    return allowed.start - lowest + (0 if is_wide else spare // 2)


def _finest_gain(extent: Extent, bits: int, steepest_step: int | None) -> float:
    # Rounding may add a step to the range, and to any difference.
    limits = [sys.float_info.max, (grids.MOST_STEPS - 1) / extent.largest]
    half_range = extent.highest / 2 - extent.lowest / 2
    if half_range:
        limits.append((len(_clear_range(bits)) - 2) / 2 / half_range)
    if steepest_step is not None and extent.steepest:
        limits.append((steepest_step - 1) / min(extent.steepest, sys.float_info.max))
    finest = min(limits)
    if bits == PLAIN_BITS[-1] and steepest_step is None:
        return math.ldexp(0.5, math.frexp(finest)[1])  # a power of two keeps all that it can of each float
    return float(f"{finest * (1 - 10.0 ** (1 - _GAIN_DIGITS)):.{_GAIN_DIGITS}g}")
