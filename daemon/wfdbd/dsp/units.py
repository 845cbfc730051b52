"""ADC units to physical units, and from one gain to another."""

from collections.abc import Sequence

import numpy as np

from wfdbd.dsp.validity import Samples, convert, is_invalid, marker

FLOAT = np.dtype(np.float64)
INT32 = np.dtype(np.int32)
_SCALING_ERROR = 2.0**-50  # relative; above the roundings of two gains, their ratio and one product


def to_physical(samples: Samples, baselines: Sequence[float], gains: Sequence[float]) -> Samples:
    """Columns of ADC units as floats, NaN where invalid."""
    values = convert(samples, FLOAT)
    if len(set(baselines)) == len(set(gains)) == 1:  # scalars are much faster than a short row
        return (values - baselines[0]) / gains[0]
    scaled: Samples = (values - np.array(baselines, FLOAT)) / np.array(gains, FLOAT)
    return scaled


def rescale(samples: Samples, source: tuple[int, float], target: tuple[int, float]) -> Samples:
    """32-bit samples at another (baseline, gain). One that no longer fits is invalid."""
    if source == target:
        return convert(samples, INT32)
    scale = target[1] / source[1]
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = (samples.astype(FLOAT) - source[0]) * scale
        scaled += np.abs(scaled) * _SCALING_ERROR  # so that a true half always rounds up
        values = np.floor(scaled + target[0] + 0.5)
    values[is_invalid(samples) | ~(np.abs(values) < 1 << 31)] = marker(INT32)
    return values.astype(INT32)


def to_integers(values: Samples, dtype: np.dtype[np.integer]) -> Samples:
    """Floats rounded to the nearest valid value of `dtype`, invalid where they are NaN."""
    highest = np.iinfo(dtype).max
    rounded = np.clip(np.rint(values), -highest, highest)
    rounded[np.isnan(values)] = marker(dtype)
    return rounded.astype(dtype)
