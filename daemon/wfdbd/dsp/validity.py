"""Invalid samples: the lowest value of an integer type, or NaN.

WFDB's marker, -32768, is a real value in 24- and 32-bit data, so it is used only at the edge.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]

WFDB_INVALID = -32768
_MARKERS = {2: WFDB_INVALID, 4: -(1 << 31)}


def marker(dtype: np.dtype[Any]) -> float:
    return np.nan if dtype.kind == "f" else _MARKERS[dtype.itemsize]


def is_invalid(samples: Samples) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = (
        np.isnan(samples) if samples.dtype.kind == "f" else samples == marker(samples.dtype)
    )
    return found


def any_invalid(samples: Samples) -> bool:
    if not samples.size:
        return False
    lowest = np.minimum.reduce(samples, axis=None)  # one pass, and no mask to allocate
    return bool(lowest != lowest or lowest == marker(samples.dtype))


def mark_invalid(samples: Samples, lowest: int) -> None:
    """Replace a storage format's own marker, its lowest value, in place."""
    invalid = marker(samples.dtype)
    if lowest != invalid and samples.size and np.minimum.reduce(samples, axis=None) == lowest:
        np.copyto(samples, int(invalid), where=samples == lowest)


def convert(samples: Samples, dtype: np.dtype[Any]) -> Samples:
    """Widen to `dtype`, keeping invalid samples invalid."""
    if samples.dtype == dtype:
        return samples
    wide = samples.astype(dtype)
    if any_invalid(samples):
        wide[is_invalid(samples)] = marker(dtype)
    return wide


def with_wfdb_marker(samples: Samples) -> Samples:
    """Integer samples with -32768 where they are invalid."""
    if samples.itemsize == 2 or not any_invalid(samples):
        return samples
    return np.where(is_invalid(samples), samples.dtype.type(WFDB_INVALID), samples)


def pad(signal: Samples, previous: float) -> Samples:
    """One signal with each invalid sample replaced by the valid one before it (GVPAD)."""
    source = np.arange(1, len(signal) + 1)
    source[is_invalid(signal)] = 0
    np.maximum.accumulate(source, out=source)
    return np.concatenate((np.array([previous], signal.dtype), signal))[source]
