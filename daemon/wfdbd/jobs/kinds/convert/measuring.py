"""What an output of whole numbers must know of each signal before it can choose its scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.scaling import Extent
from wfdbd.dsp.validity import any_invalid
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.convert.excerpt import Excerpt
from wfdbd.records.context import ReadContext
from wfdbd.records.fitting import signal_label


class Stored(NamedTuple):
    """What the input's headers say of a chosen signal."""

    scale: Signal | None  # on which all its values lie; None if its segments differ, or it is changed
    finest_gain: float
    formats: frozenset[int]
    is_changed: bool  # by the filter or by resampling

    @property
    def needs_a_grid(self) -> bool:
        return self.scale is None and not self.is_changed


def stored_signals(excerpt: Excerpt) -> list[Stored]:
    described: dict[int, list[Signal]] = {index: [] for index in excerpt.indexes}
    start, stop = excerpt.stored_frame(0), excerpt.stored_frame(excerpt.length) + 1
    skew = max(signal.skew_frames for signal in excerpt.signals)
    for contents in excerpt.record.contents(ReadContext()):
        if contents.start < stop + skew and contents.stop > start:
            for index in described.keys() & contents.signals.keys():
                described[index].append(contents.signals[index])
    return [
        _stored(signal, described[index], excerpt.changes(signal))
        for index, signal in zip(excerpt.indexes, excerpt.signals, strict=True)
    ]


def _stored(signal: Signal, described: Sequence[Signal], is_changed: bool) -> Stored:
    scales = {(own.effective_gain, own.physical_zero): own for own in described or [signal]}
    scale = next(iter(scales.values())) if len(scales) == 1 and not is_changed else None
    formats = frozenset(own.format for own in described) - {0}
    return Stored(scale, max(abs(gain) for gain, _ in scales), formats, is_changed)


class Measured(NamedTuple):
    """Of a signal's physical values."""

    extent: Extent = Extent()
    invalid: int = 0

    def then(self, later: "Measured") -> "Measured":
        return Measured(self.extent.then(later.extent), self.invalid + later.invalid)

    def digital(self, gain: float, baseline: float) -> range:
        """The values that it takes on that scale; the baseline, if it has none."""
        extent = self.extent
        ends = (0.0, 0.0) if extent.is_empty else (extent.lowest, extent.highest)
        low, high = sorted(round(end * gain + baseline) for end in ends)
        return range(low, high + 1)


def measure(
    excerpt: Excerpt, stored: Sequence[Stored], start: int, stop: int, context: ReadContext
) -> list[Measured]:
    found = [Measured()] * len(stored)
    for block in excerpt.blocks(start, stop, context):
        for index, own in enumerate(signal_columns(excerpt.widths)):
            values, label = np.ascontiguousarray(block[:, own]), signal_label(index, excerpt.signals[index])
            extent = Extent.of(values, label, finds_grid=stored[index].needs_a_grid)
            invalid = int(np.count_nonzero(np.isnan(values))) if any_invalid(values) else 0
            found[index] = found[index].then(Measured(extent, invalid))
    return found


def shift_into(used: range, allowed: range) -> int | None:
    """What to add to the `used` values so that they are `allowed`: nothing, or else what centres them."""
    if used[0] in allowed and used[-1] in allowed:
        return 0
    spare = (allowed.stop - allowed.start) - (used.stop - used.start)
    return None if spare < 0 else allowed.start - used.start + spare // 2
