"""ADC units to physical units, and from one gain to another."""

from collections.abc import Sequence

import numpy as np

from wfdbd.dsp.validity import Samples, any_invalid, convert, is_invalid, marker

FLOAT = np.dtype(np.float64)
INT32 = np.dtype(np.int32)
_SCALING_ERROR = 2.0**-50  # relative; above the roundings of two gains, their ratio and one product

# Adding and subtracting this rounds to a multiple of 2**-24, well above an FFT's error.
_SNAP = 1.5 * 2.0**28
_ROWS_JOINED = 128
_CACHED_VALUES = 1 << 15  # so many floats, with a baseline and a gain for each, stay in a core's own cache


def to_physical(samples: Samples, baselines: Sequence[float], gains: Sequence[float]) -> Samples:
    """Columns of ADC units as floats, NaN where invalid."""
    values = np.empty(samples.shape, FLOAT)
    if samples.size:
        fill_physical(values.reshape(-1, len(gains)), samples.reshape(-1, len(gains)), baselines, gains)
    return values


def fill_physical(out: Samples, samples: Samples, baselines: Sequence[float], gains: Sequence[float]) -> None:
    """`to_physical`, into an array of its shape. A long one goes in pieces, each finished while cached."""
    if samples.size <= _CACHED_VALUES:
        out[:] = samples
        _by_column(np.subtract, out, baselines)
        _by_column(np.divide, out, gains)
    else:
        step = max(_CACHED_VALUES // len(gains), 1)
        zeros, scales = (np.tile(np.array(row, FLOAT), (step, 1)) for row in (baselines, gains))
        for first in range(0, len(samples), step):
            piece = out[first : first + step]
            piece[:] = samples[first : first + step]
            piece -= zeros[: len(piece)]
            piece /= scales[: len(piece)]
    if any_invalid(samples):
        out[is_invalid(samples)] = np.nan


def to_adc_units(values: Samples, baselines: Sequence[float], gains: Sequence[float]) -> Samples:
    """Columns of physical values as whole numbers of ADC units, held as floats. It overwrites them."""
    _by_column(np.multiply, values, gains)
    _by_column(np.add, values, baselines)
    return round_in_place(values)


def _by_column(operation: np.ufunc, values: Samples, operands: Sequence[float]) -> None:
    """In place. NumPy is slow along short rows, so they are joined into long ones."""
    if len(set(operands)) == 1:
        operation(values, operands[0], out=values)
        return
    rows, row = values, np.array(operands, FLOAT)
    if len(values) > _ROWS_JOINED and len(row) < _ROWS_JOINED and values.flags.c_contiguous:
        whole = len(values) - len(values) % _ROWS_JOINED
        joined, rows = values[:whole].reshape(-1, _ROWS_JOINED * len(row)), values[whole:]
        operation(joined, np.tile(row, _ROWS_JOINED), out=joined)
    operation(rows, row, out=rows)


def round_in_place(values: Samples) -> Samples:
    """To whole numbers, ties to even, whatever rounding noise the size of the block has left in them."""
    values += _SNAP
    values -= _SNAP
    rounded: Samples = np.rint(values, out=values)
    return rounded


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
