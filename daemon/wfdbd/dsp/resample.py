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
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wfdbd.dsp.validity import Samples, any_invalid
from wfdbd_protocol.lazy import lazy

_SAME_RATE = 0.005  # Hz

PASSBAND = 0.8  # of the lower Nyquist frequency; the stopband starts at that frequency itself
_HALF_LENGTH = 26  # samples at the lower rate
_KAISER_BETA = 7.9
_PHASES = 16_384  # at most, for each sample at the lower rate
_GATHERED = 1 << 16  # floats in one gathered batch of windows

# Polyphase by matrix products.
_FEWEST_COLUMNS = 16
_SPARSEST = 12  # entries for each that is not zero; with more, gathering the windows is quicker
_LARGEST_MATRIX = 1 << 20
_UNTHREADED_PRODUCT = 1 << 18  # multiplications up to which OpenBLAS starts no threads of its own
_FEWEST_ROWS, _MOST_ROWS = 4, 64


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
    """A rate as the decimal that a person wrote, or as a simple ratio such as 1/30; not in binary."""
    decimal = Fraction(repr(rate))
    simple = decimal.limit_denominator(10**5)
    return simple if float(simple) == rate else decimal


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

    @property
    def has_tables(self) -> bool:
        """The first `apply` builds them, which takes a tenth of a second for a fine ratio."""
        return "_kernels" in vars(self) and "_matrix" in vars(self)

    def __getstate__(self) -> dict[str, object]:
        """A worker builds the tables sooner than it could be sent them."""
        return {name: value for name, value in vars(self).items() if name not in ("_kernels", "_matrix")}

    @lazy
    def _kernels(self) -> Samples:
        """One row of taps for each position of an output between two inputs."""
        offsets = np.arange(self._phases + 1)[:, None] / self._phases
        distance = np.arange(1 - self._reach, self._reach + 1) - offsets
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / self._reach) ** 2))
        kernels = np.sinc(distance * (1 + PASSBAND) / 2 / self._stretch) * window
        normalised: Samples = kernels / kernels.sum(axis=1, keepdims=True)  # a constant stays constant
        return normalised

    @lazy
    def _matrix(self) -> Samples | None:
        """From inputs to outputs, for a few whole periods of the ratio. None if it would be too large."""
        periods = -(-_FEWEST_COLUMNS // self.n)
        inputs, outputs = periods * self.m + 2 * self._reach - 1, periods * self.n
        if (
            self._phases < self.n
            or inputs > _SPARSEST * 2 * self._reach
            or inputs * outputs > _LARGEST_MATRIX
        ):
            return None
        first, phase = _positions(0, outputs, self.m, self.n)
        matrix = np.zeros((inputs, outputs))
        matrix[first[:, None] + np.arange(2 * self._reach), np.arange(outputs)[:, None]] = self._kernels[
            phase
        ]
        return matrix

    def apply(self, inputs: Samples, start: int, stop: int) -> Samples:
        values = np.empty((stop - start, inputs.shape[1]))
        for column, signal in enumerate(inputs.T):
            if self._matrix is None:
                values[:, column] = self._gathered(signal, start, stop)
            else:
                values[:, column] = self._multiplied(signal, start, stop, self._matrix)
        return values

    def _gathered(self, signal: Samples, start: int, stop: int) -> Samples:
        first, remainder = _positions(start, stop - start, self.m, self.n)
        phase = (remainder * self._phases + self.n // 2) // self.n
        windows = sliding_window_view(np.ascontiguousarray(signal), 2 * self._reach)
        values = np.empty(stop - start)
        step = max(_GATHERED // (2 * self._reach), 1)
        for at in range(0, len(values), step):
            batch = slice(at, at + step)
            values[batch] = np.einsum("ij,ij->i", windows[first[batch]], self._kernels[phase[batch]])
        return values

    def _multiplied(self, signal: Samples, start: int, stop: int, matrix: Samples) -> Samples:
        """In tiles of one shape that are counted from output 0, so that no bit depends on the block."""
        width, outputs = matrix.shape
        advance = outputs * self.m // self.n  # inputs from one row of a tile to the next
        rows = min(max(_UNTHREADED_PRODUCT // matrix.size, _FEWEST_ROWS), _MOST_ROWS)
        first_tile, last_tile = start // (rows * outputs), (stop - 1) // (rows * outputs)
        tiles = last_tile - first_tile + 1
        padded = np.zeros((tiles * rows - 1) * advance + width)
        offset = start * self.m // self.n - first_tile * rows * advance
        own = padded[offset : offset + len(signal)]
        own[:] = signal
        invalid = np.isnan(own) if any_invalid(own) else None
        if invalid is not None:  # the matrix's zeros would spread them
            own[invalid] = 0
        windows = sliding_window_view(padded, width)[::advance].reshape(tiles, rows, width)
        products = np.empty((tiles, rows, outputs))
        step = max(_GATHERED // (rows * width), 1)
        for at in range(0, tiles, step):
            np.matmul(np.ascontiguousarray(windows[at : at + step]), matrix, out=products[at : at + step])
        values = products.reshape(-1)[start - first_tile * rows * outputs :][: stop - start]
        if invalid is not None:
            first, _ = _positions(start, stop - start, self.m, self.n)
            invalid_before = np.concatenate(([0], np.cumsum(invalid)))
            values[invalid_before[first + 2 * self._reach] > invalid_before[first]] = np.nan
        return values


METHODS: Mapping[str, Callable[[float, float], Resampler]] = {
    "wfdb": WfdbResampler,
    "linear": LinearResampler,
    "polyphase": PolyphaseResampler,
}


@functools.lru_cache(16)
def resampler_for(method: str, raw: float, wanted: float) -> Resampler:
    """Shared, since building its tables takes longer than resampling a short record."""
    return METHODS[method](raw, wanted)
