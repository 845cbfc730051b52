"""A span of each signal as the points of a line, in memory that follows the picture's width."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_client.plotting.source import Source, settled
from wfdbd_client.samples import NativeSignal

_SAMPLES_A_READ = 1 << 18
_SLACK = 1e-6  # of a row, for the rounding errors in a time that is meant to fall on one

Floats = NDArray[np.float64]
Span = tuple[float, float]  # seconds from the record's start
OnProgress = Callable[[int, int], None]  # takes the rows read so far, and all that will be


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


async def read_traces(
    record: Source, indexes: Sequence[int], span: Span, bins: int, on_progress: OnProgress | None = None
) -> list[Trace]:
    """The part of a span that the record has. Unless it is resampled, each signal is at its own rate."""
    start = max(math.floor(span[0] * record.frequency + _SLACK), 0)
    stop = min(math.ceil(span[1] * record.frequency - _SLACK), record.length)
    if stop <= start:
        return [Trace(np.empty(0), np.empty(0)) for _ in indexes]
    is_resampled = record.frequency != await settled(record.sampfreq())
    if is_resampled:
        read = _read_rows
        per_row = [Fraction(1) for _ in indexes]
    else:
        read = _read_stored
        per_row = [Fraction(record.signals[index].spf, record.settings["spf"]) for index in indexes]
    envelopes = [Envelope(math.ceil(start * samples), math.ceil(stop * samples), bins) for samples in per_row]
    rows_a_read = math.ceil(_SAMPLES_A_READ / sum(per_row))
    for first in range(start, stop, rows_a_read):
        last = min(first + rows_a_read, stop)
        for envelope, part in zip(envelopes, await read(record, indexes, first, last), strict=True):
            envelope.add(part.start, part.samples)
        if on_progress:
            on_progress(last - start, stop - start)
    return [
        envelope.trace(record.frequency * samples)
        for envelope, samples in zip(envelopes, per_row, strict=True)
    ]


async def _read_stored(record: Source, indexes: Sequence[int], start: int, stop: int) -> list[NativeSignal]:
    return await settled(record.read_native(start, stop, signals=indexes, physical=True))


async def _read_rows(record: Source, indexes: Sequence[int], start: int, stop: int) -> list[NativeSignal]:
    rows = await settled(record.read(start, stop, signals=indexes, physical=True))
    return [
        NativeSignal(record.names[index], record.frequency, start, column)
        for index, column in zip(indexes, rows.T, strict=True)
    ]
