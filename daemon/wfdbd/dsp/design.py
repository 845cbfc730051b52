"""Linear-phase FIR filters from the frequencies that a user names: sums of Kaiser-windowed sincs."""

import functools
import math
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.convolution import Floats, Kernel

# 50 dB is promised. The rest is for the ripples of two edges that add up.
_DECIBELS = 60
_KAISER_BETA = 0.1102 * (_DECIBELS - 8.7)
_TAPS_FOR_A_TRANSITION_OF_THE_RATE = (_DECIBELS - 7.95) / (2.285 * 2 * math.pi)  # Kaiser's estimate

TRANSITION_SHARE, USUAL_TRANSITION = 0.25, 2.0  # of its edge's frequency; in Hz
_WIDEST_BESIDE_HALF_THE_RATE = 2  # times the distance, by which the first and largest ripple is past
_NOTCH_STOPS, _NOTCH_PASSES = 0.5, 3.0  # Hz to each side
_LOWEST_NOTCH_TO_KEEP_A_CONSTANT = 1.0  # Hz; below it, a transition that fits would need ever more taps


class FilterSpec(NamedTuple):
    """What is asked for, in Hz. It holds for any rate."""

    highpass: float | None = None
    lowpass: float | None = None
    notches: tuple[float, ...] = ()
    coefficients: tuple[float, ...] = ()

    @property
    def highest_edge(self) -> float:
        return self.lowpass or self.highpass or 0.0

    def within_reach_of(self, rate: float) -> "FilterSpec":
        """Without the parts that a signal of this rate is too slow for. A band is one part."""
        notches = tuple(notch for notch in self.notches if _notch_fits(notch, rate))
        if self.highest_edge < rate / 2:
            return self._replace(notches=notches)
        return self._replace(highpass=None, lowpass=None, notches=notches)

    def followed_by(self, coefficients: tuple[float, ...]) -> "FilterSpec":
        if self.coefficients and coefficients:
            coefficients = tuple(_in_series(np.array(self.coefficients), np.array(coefficients)).tolist())
        return self._replace(coefficients=coefficients or self.coefficients)

    def describe(self) -> str:
        parts = []
        if self.highpass and self.lowpass:
            parts.append(f"band-pass {self.highpass:g} to {self.lowpass:g} Hz")
        elif self.highest_edge:
            parts.append(f"{'low' if self.lowpass else 'high'}-pass {self.highest_edge:g} Hz")
        parts += [f"notch {notch:g} Hz" for notch in self.notches]
        if self.coefficients:
            parts.append(f"{len(self.coefficients)} given coefficients")
        return ", ".join(parts)


NO_FILTER = FilterSpec()


def _notch_fits(notch: float, rate: float) -> bool:
    """Whether it lies below half the rate, and leaves anything to pass."""
    return notch < rate / 2 and (notch >= _NOTCH_PASSES or notch + _NOTCH_PASSES <= rate / 2)


class _Edge(NamedTuple):
    """A transition, in Hz."""

    middle: float
    width: float

    def reach(self, rate: float) -> int:
        """Taps to each side of the middle one."""
        taps = _TAPS_FOR_A_TRANSITION_OF_THE_RATE * rate / self.width
        return math.ceil(min(taps, 2.0**60) / 2) + 1


def _edge_above(passed: float, rate: float) -> _Edge:
    width = min(max(passed * TRANSITION_SHARE, USUAL_TRANSITION), rate / 2 - passed)
    return _Edge(passed + width / 2, width)


def _edge_below(passed: float, rate: float, is_of_a_band: bool) -> _Edge:
    width = min(max(passed * TRANSITION_SHARE, USUAL_TRANSITION), passed)
    if is_of_a_band:  # ripples double at half the rate, where this edge's must not meet the upper one's
        width = min(width, _WIDEST_BESIDE_HALF_THE_RATE * (rate / 2 - passed))
    return _Edge(passed - width / 2, width)


def _notch_edges(notch: float) -> tuple[_Edge, _Edge]:
    """The lower transition is narrowed to fit above 0. Where it cannot be, nothing below the notch passes."""
    width = _NOTCH_PASSES - _NOTCH_STOPS
    lowest, highest = notch - _NOTCH_STOPS, notch + _NOTCH_STOPS
    narrowed = min(width, lowest) if notch >= _LOWEST_NOTCH_TO_KEEP_A_CONSTANT else width
    return _Edge(lowest - narrowed / 2, narrowed), _Edge(highest + width / 2, width)


def count_taps(spec: FilterSpec, rate: float) -> int:
    """The length of `design`'s kernel, without the work."""
    below = _edge_below(spec.highpass, rate, bool(spec.lowpass)).reach(rate) if spec.highpass else 0
    above = _edge_above(spec.lowpass, rate).reach(rate) if spec.lowpass else 0
    notches = sum(_notch_edges(notch)[0].reach(rate) for notch in spec.notches)
    return 2 * (max(below, above) + notches) + max(len(spec.coefficients), 1)


def narrowest_transition(rate: float, taps: int) -> float:
    """In Hz, about, for a filter of that many taps."""
    return _TAPS_FOR_A_TRANSITION_OF_THE_RATE * rate / taps


@functools.lru_cache(16)
def design(spec: FilterSpec, rate: float) -> Kernel:
    """For a spec that is within reach of the rate."""
    band = _lowpass(_edge_above(spec.lowpass, rate), rate) if spec.lowpass else np.ones(1)
    if spec.highpass:
        band = _difference(band, _lowpass(_edge_below(spec.highpass, rate, bool(spec.lowpass)), rate))
    taps = band
    for notch in spec.notches:
        below, above = (_lowpass(edge, rate) for edge in _notch_edges(notch))
        taps = _in_series(taps, _difference(np.ones(1), _difference(above, below)))
    taps = (taps + taps[::-1]) / 2  # exactly symmetric, whatever the rounding
    if spec.coefficients:
        taps = _in_series(np.array(spec.coefficients), taps)
    return Kernel(taps)


def _lowpass(edge: _Edge, rate: float) -> Floats:
    """Its gain at 0 Hz is exactly 1, so a constant stays as it is, or is wholly removed by a difference."""
    reach = edge.reach(rate)
    if edge.middle <= 0:
        return np.zeros(2 * reach + 1)
    if edge.middle >= rate / 2:
        return np.pad(np.ones(1), reach)
    taps = np.sinc(2 * edge.middle / rate * np.arange(-reach, reach + 1)) * np.kaiser(
        2 * reach + 1, _KAISER_BETA
    )
    normalised: Floats = taps / taps.sum()
    return normalised


def _difference(one: Floats, other: Floats) -> Floats:
    """Of two filters of odd lengths, middle on middle."""
    length = max(len(one), len(other))
    return np.pad(one, (length - len(one)) // 2) - np.pad(other, (length - len(other)) // 2)


def _in_series(one: Floats, other: Floats) -> Floats:
    short, long = sorted((one, other), key=len)
    return Kernel(short[::-1]).valid(np.pad(long, len(short) - 1))
