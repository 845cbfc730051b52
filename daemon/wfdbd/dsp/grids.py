"""Finding the gain at which finite floats are all whole numbers, as decimals and an ADC's values are."""

import math
from fractions import Fraction

import numpy as np

from wfdbd.dsp.validity import Samples

MOST_STEPS = (1 << 31) - 1  # from zero to any value: readers subtract a baseline in 32 bits
SINGLE_DECIMAL_STEPS = 100_000  # five digits, of the seven that a float32 has

_SAMPLED = 4096
_CLOSEST_PAIRS, _SPREAD = 12, 24
_FEW = 2 * _CLOSEST_PAIRS + _SPREAD + 32  # so many are all kept: more may yet show their grid
_DOUBLE_NOISE = 2.0**-45  # of the largest value; room for an offset that was added and taken off
_SINGLE_NOISE = 2.0**-22  # of each value
_MOST_OUTLIERS = 4
_CLEAR_STEP = 8  # times the noise; any values at all lie near a grid that is finer


def decimal_gain(values: Samples, largest: float, known: int, is_single: bool) -> int | None:
    """The least multiple of `known` that makes whole numbers of the decimals that these print as."""
    gain = known
    while largest * gain <= MOST_STEPS and float(gain) == gain:
        restored = np.rint(values * float(gain)) / float(gain)
        values = values[(restored.astype(np.float32) if is_single else restored) != values]
        if not len(values):
            return gain
        texts = (str(np.float32(value) if is_single else value) for value in values[:8])
        finer = math.lcm(gain, *(Fraction(text).denominator for text in texts))
        if finer == gain or finer.bit_length() > 1000:  # beyond a float
            break
        gain = finer
    return None


def decimal_step(values: Samples, gain: int) -> float:
    """The largest of which all are multiples, for values that `gain` makes whole."""
    for part in (values[:_SAMPLED], values):
        common = int(np.gcd.reduce(np.rint(part * float(gain)).astype(np.int64)))
        if abs(common) == 1:
            break
    return abs(common) / gain


def witnesses(magnitudes: Samples, known: tuple[float, ...], is_single: bool) -> tuple[float, ...] | None:
    """A few of these and `known`, whose grid all the others are on. None if there is no such grid."""
    stride = len(magnitudes) // _SAMPLED + 1
    largest = magnitudes.max()
    ends = [magnitudes.min(where=magnitudes > 0, initial=largest), largest]
    sampled = np.unique(np.concatenate((known, magnitudes[::stride], ends)))
    if stride == 1 and len(sampled) <= _FEW:
        return tuple(sampled.tolist())
    kept, others = _telling(sampled), np.concatenate((known, magnitudes))
    while len(kept) <= _FEW and (step := _step(kept, is_single)) is not None:
        strays = others[_is_off(others, step, kept[-1], is_single)]
        if not len(strays):
            return tuple(kept.tolist())
        kept = np.union1d(kept, strays[:1])
    return None


def regular_gain(magnitudes: tuple[float, ...], is_single: bool) -> float | None:
    """For ascending `witnesses`: the gain of fewest digits that gives them back, or else the nearest."""
    values = np.array(magnitudes)
    step = _step(values, is_single)
    if step is None or not values[-1] or math.isinf(1 / step):
        return None
    counts = np.rint(values / step)
    nearest = float(counts[-1] / values[-1])
    rounded = [float(f"{nearest:.{digits}g}") for digits in range(1, 18)]
    for gain in (*rounded, math.nextafter(nearest, 0), math.nextafter(nearest, math.inf)):
        with np.errstate(over="ignore"):
            restored = (counts / gain).astype(np.float32 if is_single else np.float64)
        if np.array_equal(restored, values):
            return gain
    return nearest


def _telling(ascending: Samples) -> Samples:
    """The closest pairs show the step, and values far apart make it precise. The least above 0 is kept."""
    closest = np.argsort(np.diff(ascending), kind="stable")[:_CLOSEST_PAIRS]
    spread = np.linspace(0, len(ascending) - 1, _SPREAD).round().astype(np.intp)
    second = np.arange(len(ascending))[1:2]
    return ascending[np.unique(np.concatenate((closest, closest + 1, spread, second)))]


def _is_off(magnitudes: Samples, step: float, largest: float, is_single: bool) -> Samples:
    counts = magnitudes / step
    allowed = _DOUBLE_NOISE * largest / step + (counts * _SINGLE_NOISE if is_single else 0)
    is_off: Samples = np.abs(counts - np.rint(counts)) > allowed
    return is_off


def _step(ascending: Samples, is_single: bool) -> float | None:
    """The largest of which all are multiples. Short lengths go first, so each is counted without doubt."""
    largest = float(ascending[-1])
    if not largest:
        return 1.0
    noise = _SINGLE_NOISE if is_single else _DOUBLE_NOISE
    shares = ascending / largest
    is_dwarfed = shares <= _DOUBLE_NOISE
    if ascending[is_dwarfed].any() and np.count_nonzero(~is_dwarfed) <= _MOST_OUTLIERS:
        return None  # beside an instrument's 9.9e37 for an overload, the signal itself would pass for noise
    lengths = np.unique(np.concatenate((np.diff(shares), shares - shares[0], shares)))
    step, *longer = lengths[lengths > noise].tolist()
    doubt = noise
    for length in longer:
        step = _common_measure(length, noise, step, doubt)
        if step < max(_CLEAR_STEP * noise, 1 / MOST_STEPS):
            return None
        count = round(length / step)
        step, doubt = length / count, noise / count
    step *= largest
    return None if not step or _is_off(ascending, step, largest, is_single).any() else step


def _common_measure(longer: float, longer_doubt: float, shorter: float, shorter_doubt: float) -> float:
    """Euclid's algorithm, for lengths that are known only so well."""
    whole, parts, earlier_parts = shorter, 0, 1
    while True:
        count = round(longer / shorter)
        rest, rest_doubt = longer - count * shorter, longer_doubt + abs(count) * shorter_doubt
        parts, earlier_parts = earlier_parts - count * parts, parts
        if abs(rest) <= rest_doubt:
            return whole / abs(parts)
        longer, longer_doubt, shorter, shorter_doubt = shorter, shorter_doubt, rest, rest_doubt
