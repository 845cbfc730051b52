"""A span of each signal as the points of a line, in memory that follows the picture's width."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.arguments.sessions import Record
from wfdbd_cli.progress import Progress

_SAMPLES_A_READ = 1 << 18

Floats = NDArray[np.float64]


class Trace(NamedTuple):
    seconds: Floats
    values: Floats  # NaN in gaps


class Envelope:
    """The least and the greatest valid sample in each bin. A span that has room keeps every sample."""

    def __init__(self, start: int, stop: int, bins: int) -> None:
        self._start, self._stop = start, stop
        self._width = 1 if stop - start <= 2 * bins else math.ceil((stop - start) / bins)
        self._low = np.full(math.ceil((stop - start) / self._width), np.nan)
        self._high = self._low.copy()

    def add(self, start: int, samples: Floats) -> None:
        if not len(samples):
            return
        first, used = divmod(start - self._start, self._width)
        edges = np.arange(-used, len(samples), self._width).clip(0)
        bins = slice(first, first + len(edges))
        for extreme, kept in ((np.fmin, self._low), (np.fmax, self._high)):
            kept[bins] = extreme(kept[bins], extreme.reduceat(samples, edges))

    def trace(self, frequency: float) -> Trace:
        firsts = np.arange(self._start, self._stop, self._width, dtype=np.float64)
        if self._width == 1:
            return Trace(firsts / frequency, self._low)
        lasts = np.minimum(firsts + self._width, self._stop) - 1
        pairs = np.column_stack((self._low, self._high))
        is_falling = np.diff(pairs.sum(axis=1), append=np.nan) < 0
        pairs[is_falling] = pairs[is_falling, ::-1]  # or a slope would be drawn as a saw
        return Trace(np.column_stack((firsts, lasts)).ravel() / frequency, pairs.ravel())


def read_traces(record: Record, indexes: Sequence[int], span: tuple[float, float], bins: int) -> list[Trace]:
    """Each signal at its own rate, over the part of a span of seconds that the record has."""
    start, stop = (min(max(round(seconds * record.frequency), 0), record.length) for seconds in span)
    signals, spf = [record.signals[index] for index in indexes], record.settings["spf"]
    envelopes = [Envelope(-(-start * s.spf // spf), -(-stop * s.spf // spf), bins) for s in signals]
    step = max(_SAMPLES_A_READ // sum(signal.spf for signal in signals), 1) * spf
    with Progress(record.name) as progress:
        for at in range(start, stop, step):
            parts = record.read_native(at, min(at + step, stop), signals=indexes, physical=True)
            for envelope, part in zip(envelopes, parts, strict=True):
                envelope.add(part.start, part.samples)
            progress.update(at - start, stop - start)
    return [envelope.trace(signal.frequency) for envelope, signal in zip(envelopes, signals, strict=True)]
