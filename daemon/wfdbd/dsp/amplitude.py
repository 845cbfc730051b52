"""Amplitudes of windows of samples."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.validity import Samples

Floats = NDArray[np.float64]

_UNBUFFERED_WINDOW = 128  # NumPy copies a row that is shorter than its buffer, which doubles the time


def _by_window(vectors: Samples, window: int) -> Floats:
    """Vectors as floats of shape [signals, windows, window], the layout that reduces fastest."""
    return vectors.T.copy().astype(np.float64).reshape(vectors.shape[1], -1, window)


def _squared_deviations(windows: Floats, means: Floats, truncate: bool) -> Floats:
    """Each window's sum of `(x - mean) ** 2`. Overwrites `windows`."""
    with np.errstate():  # which restores the buffer's size
        np.setbufsize(_UNBUFFERED_WINDOW)
        windows -= means[..., None]
    if truncate:
        np.trunc(windows, out=windows)
    sums: Floats = np.vecdot(windows, windows)
    return sums


def rms(vectors: Samples, window: int, truncate: bool) -> Floats:
    """RMS about the mean of consecutive whole windows, as [windows, signals]."""
    windows = _by_window(vectors, window)
    means = windows @ np.ones(window) / window
    return np.sqrt(_squared_deviations(windows, means, truncate) / window).T


def long_rms(blocks: Callable[[], Iterable[Samples]], window: int, truncate: bool) -> Floats:
    """`rms` of one window, which `blocks` gives in pieces, twice."""
    means = sum(block.sum(axis=0, dtype=np.int64) for block in blocks()) / np.array([[window]])
    squares = sum(_squared_deviations(_by_window(b, len(b)), means.T, truncate) for b in blocks())
    result: Floats = np.sqrt(np.asarray(squares) / window).T
    return result


def long_peak_to_peak(blocks: Iterable[Samples]) -> Floats:
    """`peak_to_peak` of one window that comes in pieces."""
    extremes = np.array([edge for block in blocks for edge in (block.min(axis=0), block.max(axis=0))])
    spread: Floats = np.ptp(extremes.astype(np.float64), axis=0, keepdims=True)
    return spread


def peak_to_peak(vectors: Samples, starts: NDArray[np.int64], window: int) -> Floats:
    """Maximum minus minimum of the windows at `starts`, as [windows, signals]."""
    windows = np.lib.stride_tricks.sliding_window_view(vectors.T.copy(), window, axis=1)[:, starts]
    spread: Floats = windows.max(axis=2).astype(np.float64) - windows.min(axis=2)
    return spread.T


def trimmed_means(measurements: Floats) -> list[float | None]:
    """Each column's mean without its lowest and highest twentieth. NaN is no measurement."""
    ordered = np.sort(measurements.T, axis=1)  # NaN sorts last
    counts = np.add.reduce(ordered == ordered, axis=1).tolist()
    cuts = [count // 20 for count in counts]
    for row, cut in enumerate(cuts):
        if cut:
            ordered[row, :cut] = 0
    # A running sum, not NumPy's pairwise one, so that the last digits are WFDB's.
    total = ordered.cumsum(axis=1).item
    return [
        total(row, count - cut - 1) / (count - 2 * cut) if count else None
        for row, (count, cut) in enumerate(zip(counts, cuts, strict=True))
    ]
