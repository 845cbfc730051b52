"""Each signal at its own rate."""

import math

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.records.reading import Reading
from wfdbd.sessions.view import Query, View


def frames_under(view: View, start: int, stop: int) -> tuple[int, int]:
    last = min(math.ceil(stop / view.per_frame), view.record.length)
    return min(math.floor(start / view.per_frame), last), last


def read_native(
    view: View, start: int, stop: int, query: Query, reading: Reading
) -> list[tuple[int, Samples]]:
    """For each signal, its samples from the instant `start` to `stop`, and the first one's number."""
    first, last = frames_under(view, start, stop)
    frames = view.read_frames(first, last, query, reading)
    widths = [view.record.widths[signal] for signal in query.signals]
    signals = []
    for width, columns in zip(widths, signal_columns(widths), strict=True):
        low, high = (math.ceil(at * width / view.per_frame) for at in (start, stop))
        samples = np.ascontiguousarray(frames[:, columns]).reshape(-1)
        signals.append((low, samples[low - first * width : high - first * width]))
    return signals
