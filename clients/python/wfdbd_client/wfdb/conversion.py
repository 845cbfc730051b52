"""Digital and physical values. Here an invalid digital sample is the lowest value of its signal's format."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]

_BITS = {
    **dict.fromkeys(("80", "508"), 8),
    **dict.fromkeys(("310", "311"), 10),
    "212": 12,
    **dict.fromkeys(("0", "16", "61", "160", "516"), 16),
    **dict.fromkeys(("24", "524"), 24),
    **dict.fromkeys(("8", "32"), 32),  # format 8 holds differences, which do not bound a value
}
_BLOCK_SAMPLES = 1 << 14  # their floats stay in the processor's cache from one step to the next
_CHECKSUM_MODULUS = 1 << 16


def invalid_value(fmt: str) -> int:
    if fmt not in _BITS:
        raise ValueError(f"fmt must be one of {', '.join(map(repr, sorted(_BITS, key=int)))}, not {fmt!r}")
    return -(1 << (_BITS[fmt] - 1))


def result_type(return_res: int, physical: bool) -> np.dtype[Any]:
    allowed = (64, 32, 16) if physical else (64, 32, 16, 8)
    if return_res not in allowed:
        kind = "physical" if physical else "digital"
        raise ValueError(f"return_res must be one of {allowed} for {kind} samples, not {return_res!r}")
    return np.dtype(f"{'f' if physical else 'i'}{int(return_res) // 8}")


def in_type(samples: Samples, dtype: np.dtype[Any]) -> Samples:
    """Integers that `dtype` cannot hold are refused."""
    if dtype.kind == "i" and samples.size and not np.can_cast(samples.dtype, dtype):
        low, high, limits = samples.min(), samples.max(), np.iinfo(dtype)
        if low < limits.min or high > limits.max:
            raise ValueError(f"samples from {low} to {high} do not fit in {dtype}; use a larger return_res")
    return samples.astype(dtype, copy=False)


def to_physical(
    digital: Samples,
    formats: Sequence[str],
    gains: Sequence[float],
    baselines: Sequence[int],
    dtype: np.dtype[Any],
) -> Samples:
    """[rows, signals], or one signal's samples. Each value is rounded to `dtype` from a 64-bit float."""
    physical = np.empty(digital.shape, dtype)
    if not digital.size:
        return physical
    source, target = digital.reshape(-1), physical.reshape(-1)
    rows = max(min(_BLOCK_SAMPLES, digital.size) // len(gains), 1)
    step = rows * len(gains)
    invalid_values = list(map(invalid_value, formats))
    invalid, baseline, gain = (_repeated(values, rows) for values in (invalid_values, baselines, gains))
    may_have_gaps = source.min() <= max(invalid_values)
    for first in range(0, len(source), step):
        block = source[first : first + step]
        values = block.astype(np.float64)
        if may_have_gaps:
            values[values == invalid[: len(block)]] = np.nan
        values -= baseline[: len(block)]
        np.divide(values, gain[: len(block)], out=target[first : first + step])
    return physical


def _repeated(row: Sequence[float], rows: int) -> Samples:
    """NumPy is slow to broadcast a short row, and quick with a single value or a flat array."""
    if len(set(row)) == 1:
        return np.array(row[:1], np.float64)
    return np.tile(np.array(row, np.float64), rows)


def to_digital(
    physical: Samples, formats: Sequence[str], gains: Sequence[float], baselines: Sequence[int]
) -> Samples:
    """[rows, signals], or one signal's samples."""
    values = np.rint(physical * np.array(gains, np.float64) + np.array(baselines, np.float64))
    invalid = np.array(list(map(invalid_value, formats)), np.float64)
    return np.where(np.isnan(values), invalid, values).astype(np.int64)


def checksums(signals: Sequence[Samples]) -> list[int]:
    return [int(signal.sum(dtype=np.int64)) % _CHECKSUM_MODULUS for signal in signals]
