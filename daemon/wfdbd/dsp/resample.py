"""Changing the sampling rate, a block at a time.

Every method numbers its outputs from 0, says which inputs a range of them needs, and computes
them from those inputs alone, so the values do not depend on the size of the blocks.
"""

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.validity import Samples

_SAME_RATE = 0.005  # Hz

PASSBAND = 0.8  # of the lower Nyquist frequency; the stopband starts at that frequency itself
_HALF_LENGTH = 26  # samples at the lower rate
_KAISER_BETA = 7.9
_PHASES = 16_384  # at most, for each sample at the lower rate
_GATHERED = 1 << 16  # floats in one gathered batch of windows


class Resampler(Protocol):
    m: int  # inputs for every `n` outputs
    n: int

    def outputs(self, inputs: int) -> int:
        """How many outputs that many inputs give."""

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        """The range of inputs that these outputs depend on. It may pass either end of the signal."""

    def apply(self, inputs: Samples, start: int, stop: int) -> Samples:
        """Outputs `start` to `stop`, from exactly the inputs that `needs` named."""


def wfdb_ratio(raw: float, wanted: float) -> tuple[int, int]:
    """The two rates in lowest terms, by WFDB's rule: subtract until they are nearly the same."""
    a, b = wanted, raw
    while abs(a - b) > _SAME_RATE:
        small, large = sorted((a, b))
        # Thousands of subtractions in a row are done as one, so that no pair of rates takes long.
        steps = int((large - _SAME_RATE) / small) - 2
        rest = large - small * (steps if steps > 2000 else 1)
        a, b = (rest, b) if a > b else (a, rest)
    return max(int(raw / a + 0.5), 1), max(int(wanted / a + 0.5), 1)


def as_fraction(rate: float) -> Fraction:
    """A rate as the decimal that a person wrote, not as its nearest binary fraction."""
    return Fraction(repr(rate))


def exact_ratio(raw: float, wanted: float) -> Fraction:
    """Inputs for each output."""
    return (as_fraction(raw) / as_fraction(wanted)).limit_denominator(10**7)


def _positions(start: int, count: int, m: int, n: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Whole part (counted from the first output's) and remainder of `i * m / n`, without overflow."""
    ticks = np.arange(count, dtype=np.int64) * m + start * m % n
    whole = ticks // n
    return whole, ticks - whole * n


class WfdbResampler:
    """WFDB's `setifreq`. Inputs and outputs count from the last seek, and are integers."""

    def __init__(self, raw: float, wanted: float) -> None:
        self.m, self.n = wfdb_ratio(raw, wanted)
        self._pattern: tuple[tuple[int, int], tuple[Samples, Samples, Samples]] | None = None

    def outputs(self, inputs: int) -> int:
        return (inputs - 1) * self.n // self.m + 1 if inputs > 1 else 0

    def _right(self, output: int) -> int:
        return max(-(-output * self.m // self.n), 1)

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        return self._right(start) - 1, self._right(stop - 1) + 1

    def neighbours(self, start: int, stop: int) -> tuple[Samples, Samples, Samples]:
        """For each output: its left and right input, counted as `needs` does, and the right's weight."""
        whole, weight = _positions(start, stop - start, self.m, self.n)
        first = start * self.m // self.n
        right = np.maximum(whole + first + (weight > 0), 1)
        previous = np.concatenate(([self._right(start - 1) if start else 0], right[:-1]))
        left = right - (right != previous)
        origin = self._right(start) - 1
        return left - origin, right - origin, weight

    def apply(self, inputs: Samples, start: int, stop: int) -> Samples:
        left, right, weight = self._repeating(start, stop, inputs)
        lower = inputs.take(left, axis=0, mode="clip")
        step = inputs.take(right, axis=0, mode="clip").astype(weight.dtype)
        step -= lower
        step *= weight
        step /= self.n
        # The cast truncates toward zero. A step may wrap in 16 bits, but the sum then wraps back.
        lower += step.astype(np.int32 if inputs.itemsize == 2 else np.int64).astype(inputs.dtype)
        return lower

    def _repeating(self, start: int, stop: int, inputs: Samples) -> tuple[Samples, Samples, Samples]:
        """`neighbours`, cut from a table that is built once when the period is short."""
        # Single precision is exact while products stay below 2**24.
        kind = np.float32 if inputs.itemsize == 2 and self.n < 256 else np.float64
        count, width = stop - start, inputs.shape[1]
        if start < self.n or self.n > count:
            left, right, weight = self.neighbours(start, stop)
            return left, right, weight.astype(kind)[:, None]
        cached = self._pattern
        if cached is None or cached[0] != (width, inputs.itemsize) or len(cached[1][0]) < count + self.n:
            left, right, weight = self.neighbours(self.n, count + 2 * self.n)
            weights = np.repeat(weight.astype(kind)[:, None], width, axis=1)
            cached = self._pattern = (width, inputs.itemsize), (left, right, weights)
        left, right, weight = (column[start % self.n :][:count] for column in cached[1])
        shift = right[0] - 1
        return (left - shift, right - shift, weight) if shift else (left, right, weight)


class LinearResampler:
    """Straight lines between neighbours, on floats."""

    def __init__(self, raw: float, wanted: float) -> None:
        self.m, self.n = exact_ratio(raw, wanted).as_integer_ratio()

    def outputs(self, inputs: int) -> int:
        return (inputs - 1) * self.n // self.m + 1 if inputs else 0

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        return start * self.m // self.n, -(-(stop - 1) * self.m // self.n) + 1

    def apply(self, inputs: Samples, start: int, stop: int) -> Samples:
        left, weight = _positions(start, stop - start, self.m, self.n)
        lower = inputs.take(left, axis=0)
        # An output that falls on an input does not depend on the next one, which may be invalid.
        upper = inputs.take(left + (weight > 0), axis=0)
        values: Samples = lower + (upper - lower) * weight[:, None] / self.n
        return values


class PolyphaseResampler:
    """A Kaiser-windowed sinc centred on each output, on floats: no aliases and no delay."""

    def __init__(self, raw: float, wanted: float) -> None:
        self.m, self.n = exact_ratio(raw, wanted).as_integer_ratio()
        self._stretch = max(self.m / self.n, 1.0)
        self._reach = math.ceil(_HALF_LENGTH * self._stretch)
        self._phases = min(self.n, math.ceil(_PHASES / self._stretch))

    def outputs(self, inputs: int) -> int:
        return -(-inputs * self.n // self.m)

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        return start * self.m // self.n - self._reach + 1, (stop - 1) * self.m // self.n + self._reach + 1

    @functools.cached_property
    def _kernels(self) -> Samples:
        """One row of taps for each position of an output between two inputs."""
        offsets = np.arange(self._phases + 1)[:, None] / self._phases
        distance = np.arange(1 - self._reach, self._reach + 1) - offsets
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / self._reach) ** 2))
        kernels = np.sinc(distance * (1 + PASSBAND) / 2 / self._stretch) * window
        normalised: Samples = kernels / kernels.sum(axis=1, keepdims=True)  # a constant stays constant
        return normalised

    def apply(self, inputs: Samples, start: int, stop: int) -> Samples:
        first, remainder = _positions(start, stop - start, self.m, self.n)
        phase = (remainder * self._phases + self.n // 2) // self.n
        windows = np.lib.stride_tricks.sliding_window_view(inputs.T.copy(), 2 * self._reach, axis=1)
        values = np.empty((stop - start, inputs.shape[1]))
        step = max(_GATHERED // (2 * self._reach), 1)
        for at in range(0, len(values), step):
            batch = slice(at, at + step)
            kernels = self._kernels[phase[batch]]
            for column, signal in enumerate(windows):
                values[batch, column] = np.einsum("ij,ij->i", signal[first[batch]], kernels)
        return values


METHODS: Mapping[str, Callable[[float, float], Resampler]] = {
    "wfdb": WfdbResampler,
    "linear": LinearResampler,
    "polyphase": PolyphaseResampler,
}
