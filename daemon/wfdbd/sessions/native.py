"""Each signal at its own rate."""

import math
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.records.context import ReadContext
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.view import View


class NativeSamples(NamedTuple):
    start: int  # counts the signal's own samples
    samples: Samples


def frames_under(view: View, start: int, stop: int) -> tuple[int, int]:
    """The frames that a span of rows touches."""
    last = min(math.ceil(stop / view.per_frame), view.record.length)
    return min(view.frame_at(start), last), last


def frequencies_of(frames: Chain) -> list[float]:
    return [frames.record.header.frequency * width for width in frames.record.widths_of(frames.selection)]


def read_native(
    view: View, frames: Chain, start: int, stop: int, context: ReadContext
) -> list[NativeSamples]:
    """For each signal of a chain of frames, its samples from the instant of row `start` to that of `stop`."""
    first, last = frames_under(view, start, stop)
    widths = view.record.widths_of(frames.selection)
    by_frame = [np.empty((last - first, width), frames.dtype) for width in widths]
    filled = 0
    for block in frames.blocks(first, last, context):
        for own, columns in zip(by_frame, signal_columns(widths), strict=True):
            own[filled : filled + len(block)] = block[:, columns]
        filled += len(block)
    signals = []
    for own, width in zip(by_frame, widths, strict=True):
        low, high = (math.ceil(row * width / view.per_frame) for row in (start, stop))
        signals.append(NativeSamples(low, own.reshape(-1)[low - first * width : high - first * width]))
    return signals
