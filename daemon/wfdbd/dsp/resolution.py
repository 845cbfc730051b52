"""Frames to vectors: one value for each signal, at the frame rate or at the fastest signal's."""

from collections.abc import Iterator, Sequence

import numpy as np

from wfdbd.dsp.validity import Samples, any_invalid, is_invalid, marker


def signal_columns(widths: Sequence[int]) -> Iterator[slice]:
    """Where each signal's samples lie in a frame."""
    first = 0
    for width in widths:
        yield slice(first, first + width)
        first += width


def low_resolution(frames: Samples, widths: Sequence[int]) -> Samples:
    """Each signal's mean over the frame, rounded half up; invalid if any of its samples is."""
    if frames.shape[1] == len(widths):
        return frames
    vectors = np.empty((len(frames), len(widths)), frames.dtype)
    has_gaps = any_invalid(frames)
    for signal, columns in enumerate(signal_columns(widths)):
        samples = frames[:, columns]
        vectors[:, signal] = _mean(samples)
        if has_gaps:
            vectors[is_invalid(samples).any(axis=1), signal] = marker(frames.dtype)
    return vectors


def _mean(samples: Samples) -> Samples:
    width = samples.shape[1]
    if width == 1:
        return samples[:, 0]
    exact = samples.dtype.kind == "f"
    kind = np.float64 if exact else np.int64
    if width > 8:
        total: Samples = samples.sum(axis=1, dtype=kind)
    else:  # NumPy is slow to reduce along a short axis
        total = samples[:, 0].astype(kind)
        for column in range(1, width):
            total += samples[:, column]
    mean: Samples = total / width if exact else (total + width // 2) // width
    return mean


def high_resolution(frames: Samples, widths: Sequence[int], top: int, wanted: slice) -> Samples:
    """The `wanted` ones of `top` vectors a frame, slower signals holding their last sample."""
    if all(width == 1 for width in widths) and top == 1:
        return frames[wanted]
    firsts = np.array([columns.start for columns in signal_columns(widths)])
    # A frame can hold far more vectors than are wanted, so only those are built from a long one.
    if top > wanted.stop - wanted.start:
        frame, tick = np.divmod(np.arange(wanted.start, wanted.stop), top)
        few: Samples = frames[frame[:, None], firsts + tick[:, None] * np.array(widths) // top]
        return few
    columns = firsts + np.arange(top)[:, None] * np.array(widths) // top
    taken = frames.take(columns.ravel(), axis=1, mode="wrap")  # none wraps, but that mode is the fastest
    vectors: Samples = taken.reshape(-1, len(widths))[wanted]
    return vectors
