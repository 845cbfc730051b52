"""Amplitudes of windows of samples."""

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.validity import Samples

Floats = NDArray[np.float64]


def by_window(vectors: Samples, window: int) -> Floats:
    """Vectors as floats of shape [signals, windows, window], the layout that reduces fastest."""
    return vectors.T.astype(np.float64, order="C").reshape(vectors.shape[1], -1, window)


def squared_deviations(windows: Floats, means: Floats, truncate: bool) -> Floats:
    """Each window's sum of `(x - mean) ** 2`. Overwrites `windows`."""
    windows -= means[..., None]
    if truncate:
        np.trunc(windows, out=windows)
    sums: Floats = np.einsum("swk,swk->sw", windows, windows)
    return sums


def rms(vectors: Samples, window: int, truncate: bool) -> Floats:
    """RMS about the mean of consecutive whole windows, as [windows, signals]."""
    windows = by_window(vectors, window)
    means = np.einsum("swk->sw", windows) / window
    return np.sqrt(squared_deviations(windows, means, truncate) / window).T


def peak_to_peak(vectors: Samples, starts: NDArray[np.int64], window: int) -> Floats:
    """Maximum minus minimum of the windows at `starts`, as [windows, signals]."""
    windows = np.lib.stride_tricks.sliding_window_view(vectors.T.copy(), window, axis=1)[:, starts]
    spread: Floats = windows.max(axis=2).astype(np.float64) - windows.min(axis=2)
    return spread.T


def trimmed_means(measurements: Floats) -> list[float | None]:
    """Each column's mean without its lowest and highest twentieth. NaN is no measurement."""
    ordered = np.sort(measurements.T, axis=1)  # NaN sorts last
    counts = np.count_nonzero(ordered == ordered, axis=1).tolist()
    kept = [row[count // 20 : count - count // 20] for row, count in zip(ordered, counts, strict=True)]
    # A running sum, not NumPy's pairwise one, so that the last digits are WFDB's.
    return [float(row.cumsum()[-1]) / len(row) if len(row) else None for row in kept]
