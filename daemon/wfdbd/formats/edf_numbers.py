"""Numbers that fit EDF's fields of eight characters, chosen so that they move no value and no time."""

import decimal
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.errors import LimitExceeded

FIELD_WIDTH = 8

_RECOMMENDED_RECORD_BYTES = 61_440
_MOST_RECORD_BYTES = 4 << 20
_LONGEST_RECORD_SECONDS, _MOST_RECORD_FRAMES = 60, 200_000  # of those that are tried
_SAME_RATE = 1e-11  # relative; a WFDB header gives twelve digits
_USUAL_RECORD_SECONDS = (0.1, 10)
_LIMITS_TRIED = 1 << 16
_NO_ERROR = 1e-6  # in steps: the rounding of doubles
_PLAIN_MAGNITUDES = (1e-4, 9_999_999)  # beyond these, a physical limit needs an exponent


class Limits(NamedTuple):
    """A signal's range. The physical ends are the header's very text."""

    digital_low: int
    digital_high: int
    physical_low: str
    physical_high: str

    @property
    def gain(self) -> float:
        return (self.digital_high - self.digital_low) / (float(self.physical_high) - float(self.physical_low))

    @property
    def baseline(self) -> float:
        return self.digital_high - float(self.physical_high) * self.gain


def limits_for_scale(
    gain: float, baseline: float, used: range, preferred: range, allowed: range
) -> tuple[Limits, float] | None:
    """Limits that state this scale, and the most steps by which they move a value. None if none can.

    Any two digital values that enclose those `used` will do, so it takes two with short physical values.
    """
    if len(used) == 1:
        used = range(used[0], used[0] + 2) if used[0] + 1 in allowed else range(used[0] - 1, used[0] + 1)
    low, low_error = _best_limit(gain, baseline, used[0], min(preferred[0], used[0]), allowed[0])
    high, high_error = _best_limit(gain, baseline, used[-1], max(preferred[-1], used[-1]), allowed[-1])
    ends = _rounded((np.array([low, high]) - baseline) / gain)
    if not np.isfinite(ends).all() or ends[0] == ends[1]:
        return None
    return Limits(low, high, _plain(ends[0]), _plain(ends[1])), max(low_error, high_error)


def _best_limit(gain: float, baseline: float, inner: int, preferred: int, outer: int) -> tuple[int, float]:
    """From `inner` to `outer`, and of equally good ones the nearest to `preferred`."""
    least, most = sorted((inner, outer))
    preferred = min(max(preferred, least), most)
    for reach in (64, _LIMITS_TRIED):
        around = [np.arange(max(at - reach, least), min(at + reach, most) + 1) for at in (preferred, inner)]
        candidates = np.concatenate(around)
        physical = (candidates - baseline) / gain
        errors = np.maximum(np.abs((_rounded(physical) - physical) * gain), _NO_ERROR)
        if errors.min() == _NO_ERROR:
            break
    best = candidates[errors == errors.min()]
    return int(best[np.abs(best - preferred).argmin()]), float(errors.min())


def limits_for_values(low: float, high: float, allowed: range) -> Limits:
    """The closest that enclose these physical values, over all the digital ones."""
    if low == high:
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    is_plain = _PLAIN_MAGNITUDES[0] <= max(-low, high) <= _PLAIN_MAGNITUDES[1]
    ends = _directed(low, decimal.ROUND_FLOOR, is_plain), _directed(high, decimal.ROUND_CEILING, is_plain)
    return Limits(allowed[0], allowed[-1], *ends)


def _directed(value: float, rounding: str, is_plain: bool) -> str:
    exact = decimal.Decimal(repr(value))
    for places in reversed(range(FIELD_WIDTH)):
        if is_plain:
            text = _plain(float(exact.quantize(decimal.Decimal(10) ** -places, rounding)))
        else:
            text = f"{decimal.Context(places + 1, rounding).create_decimal(exact):e}".replace("+", "")
        if len(text) <= FIELD_WIDTH:
            break
    return text


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """To what a field holds without an exponent; infinite where it holds nothing near."""
    whole_digits = np.floor(np.log10(np.maximum(np.abs(values), 1))) + 1
    places = np.maximum(FIELD_WIDTH - 1 - whole_digits - (values < 0), 0)
    rounded = np.rint(values * 10**places) / 10**places
    return np.where((rounded > -(10 ** (FIELD_WIDTH - 1))) & (rounded < 10**FIELD_WIDTH), rounded, np.inf)


def _plain(value: float) -> str:
    return f"{value + 0.0:.{FIELD_WIDTH - 1}f}".rstrip("0").removesuffix(".")


class RecordSize(NamedTuple):
    """Of a data record."""

    frames: int
    duration: str  # in seconds, as the header gives it

    @property
    def seconds(self) -> Fraction:
        return Fraction(self.duration)


def record_size(frequency: float, frames: int, widths: list[int], sample_bytes: int) -> RecordSize:
    """Best of all it states the rate exactly and divides the `frames`. Failing that, it is about a second."""
    frame_bytes = sum(widths) * sample_bytes
    most = min(_LONGEST_RECORD_SECONDS * frequency, _MOST_RECORD_FRAMES, _MOST_RECORD_BYTES / frame_bytes)
    counts = np.arange(1, max(math.floor(most), 1) + 1)
    durations = _rounded(counts / frequency)
    errors = np.maximum(np.abs(durations * frequency / counts - 1), _SAME_RATE)
    if errors.min() >= 1:
        raise LimitExceeded(f"EDF cannot state a rate of {frequency:g} Hz")
    is_closest = errors == errors.min()
    counts, durations = counts[is_closest], durations[is_closest]

    # Readers divide in floating point, where 21 samples in 0.07 s are not quite 300 Hz.
    divides_badly = np.zeros(len(counts), bool)
    for width in set(widths):
        for rate in (counts * width / durations, 1 / durations * (counts * width)):
            divides_badly |= rate != frequency * width
    is_usual = (durations >= _USUAL_RECORD_SECONDS[0]) & (durations <= _USUAL_RECORD_SECONDS[1])
    worst_first = (
        counts * frame_bytes > _RECOMMENDED_RECORD_BYTES,
        divides_badly & (frequency * max(widths)).is_integer(),
        (frames % counts > 0) | ~is_usual,
        durations % 1 > 0 if frequency.is_integer() else np.zeros(len(counts), bool),
        np.abs(np.log(durations)),
    )
    best = np.lexsort(worst_first[::-1])[0]
    return RecordSize(int(counts[best]), _plain(durations[best]))
