"""Values that are worked out from the manual's rules, where WFDB cannot be asked for them."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from differential.layouts import INVALID, Signal

Samples = NDArray[np.int64]


def wrapped(values: Samples, bits: int) -> Samples:
    half = 2 ** (bits - 1)
    return (values + half) % (2 * half) - half


def checksum(samples: Samples) -> int:
    return int(wrapped(samples.sum(), 16))


def padded(samples: Samples, initial: int) -> Samples:
    """Each invalid sample replaced by the last valid one, or by `initial` if there is none yet."""
    last_valid = np.maximum.accumulate(np.where(samples != INVALID, np.arange(len(samples)), -1))
    return np.where(last_valid < 0, initial, samples[last_valid])


def with_halves_rounded_up(rescaled: Samples, stored: Samples, own: Signal, layout: Signal) -> Samples:
    """`rescaled`, but for those of the `stored` samples that fall exactly halfway at the layout's gain."""
    ratio = Fraction(str(layout.gain)) / Fraction(str(own.gain))
    twice = 2 * ratio.numerator * (stored - own.baseline).astype(object)  # which cannot overflow
    is_half = (twice % (2 * ratio.denominator) == ratio.denominator) & (stored != INVALID)
    upper = (twice + ratio.denominator) // (2 * ratio.denominator) + layout.baseline
    return np.where(is_half, upper, rescaled).astype(np.int64)


def samples_in(time: str, rate: float) -> int:
    """For the spellings that the cases use: sN, seconds and m:s."""
    if time.startswith("s"):
        return int(time[1:])
    minutes, _, seconds = time.rpartition(":")
    return math.floor((60 * float(minutes or 0) + float(seconds)) * rate + 0.5)


def filtered(vectors: Samples, taps: list[float], shift: int) -> Samples:
    """As fir, which truncates after each tap. The first `shift` vectors are only history."""
    history = np.zeros((len(taps) - 1, vectors.shape[1]), np.int64)
    extended, totals = np.vstack([history, vectors]), np.zeros(vectors.shape)
    for age, tap in enumerate(taps):
        totals = np.trunc(totals + tap * extended[age : age + len(vectors)])
    return totals[shift:].astype(np.int64)


def slew_limited(samples: Samples) -> Samples:
    """What format 8 can hold of them."""
    held = [int(samples[0])]
    for sample in samples[1:].tolist():
        held.append(held[-1] + min(max(sample - held[-1], -128), 127))
    return np.array(held)


def peak_to_peak(window: Samples) -> float:
    return float(window.max() - window.min())


def rms(window: Samples) -> float:
    return float(np.sqrt(np.mean(np.trunc(window - window.mean()) ** 2)))


def trimmed_mean(measurements: list[float]) -> float:
    dropped = len(measurements) // 20
    return float(np.mean(sorted(measurements)[dropped : len(measurements) - dropped]))
