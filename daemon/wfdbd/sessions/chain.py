"""Reading as a chain of stages: a pure function of a record's snapshot, frozen settings and a span."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wfdbd.dsp import resample
from wfdbd.dsp.units import FLOAT
from wfdbd.dsp.validity import Samples
from wfdbd.records.context import CutShort, ReadContext
from wfdbd.records.record import BLOCK_SAMPLES, Record, Selection
from wfdbd.sessions import stages
from wfdbd.sessions.stages import Stage
from wfdbd.sessions.view import GVPAD, HIGHRES, View

_POLYPHASE_EFFORT = 50  # about the length of its kernel


class Columns(NamedTuple):
    """What is wanted of each row."""

    signals: tuple[int, ...]
    physical: bool = False
    floats: np.dtype[Any] | None = None  # in place of the record's integers, or of float64

    def dtype(self, record: Record) -> np.dtype[Any]:
        if self.floats is not None:
            return self.floats
        return FLOAT if self.physical else record.dtype


class Chain(NamedTuple):
    """The record's frames go through each stage in order, a block at a time."""

    record: Record
    selection: Selection
    stages: Sequence[Stage]
    width: int
    dtype: np.dtype[Any]
    block: int  # rows
    effort_per_row: float  # in samples handled

    def effort(self, rows: int) -> float:
        return rows * self.effort_per_row + self.record.frame_width

    def blocks(self, start: int, stop: int, context: ReadContext) -> Iterator[Samples]:
        """The rows of a span that lies within the record, in pieces of bounded size."""
        for first in range(start, stop, self.block):
            context.check_cancelled()
            yield self._block(first, min(first + self.block, stop), context)

    def read(self, start: int, stop: int, context: ReadContext) -> Samples:
        if 0 < stop - start <= self.block:
            return self._block(start, stop, context)
        rows = np.empty((stop - start, self.width), self.dtype)
        self.read_into(rows, start, context)
        return rows

    def read_into(self, rows: Samples, start: int, context: ReadContext) -> None:
        filled = 0
        for block in self.blocks(start, start + len(rows), context):
            rows[filled : filled + len(block)] = block
            filled += len(block)

    def read_up_to_damage(self, start: int, stop: int, context: ReadContext) -> Samples:
        """As much of the span as a truncated file holds, with a warning. The next read then fails."""
        while True:
            try:
                return self.read(start, stop, context)
            except CutShort as error:
                if not start < error.available < stop:
                    raise
                context.warn([str(error)])
                stop = error.available

    def _block(self, start: int, stop: int, context: ReadContext) -> Samples:
        outputs = []  # the span that each stage gives, the last stage's first
        for stage in reversed(self.stages):
            outputs.append((start, stop))
            start, stop = stage.needs(start, stop)
        try:
            samples = self.record.frames(start, stop, self.selection, context)
        except CutShort as error:
            for stage in self.stages:
                error.at(stage.outputs_from(error.available))
            raise
        for stage in self.stages:
            samples = stage.apply(samples, *outputs.pop(), context)
        return samples


def row_chain(view: View, columns: Columns, origin: int = 0) -> Chain:
    """`getvec`: one value of each signal a row, at the view's rate. `origin` is the last seek."""
    record, gvmode = view.record, view.settings.gvmode
    # A segment's own gain is the more exact, so such a record converts as it reads. But WFDB's resampling
    # is defined on integers.
    converts_first = columns.physical and record.own_gains and not view.depends_on_seek
    averages_first = converts_first and not gvmode & (HIGHRES | GVPAD)
    selection = Selection(columns.signals, converts_first, averages_first)
    widths = record.widths_of(selection)

    steps: list[Stage] = []
    if gvmode & GVPAD:
        steps.append(stages.Padding(record, selection))
    if view.spf > 1:
        steps.append(stages.HighResolution(widths, view.spf))
    elif sum(widths) > len(widths):
        steps.append(stages.LowResolution(widths))
    if isinstance(view.resampler, resample.WfdbResampler):
        steps.append(stages.WfdbResampling(view.resampler, origin, view.raw_row_at(origin), columns.physical))
    if columns.physical and not converts_first:
        steps.append(stages.Physical([record.signals[signal] for signal in columns.signals]))
    if view.resampler and not view.depends_on_seek:
        steps.append(stages.Interpolation(view.resampler, record.length * view.spf))
        if not columns.physical:
            steps.append(stages.Rounding(record.dtype))
    if columns.floats is not None:
        steps.append(stages.ToFloats(columns.floats))

    effort = view.samples_per_row
    if isinstance(view.resampler, resample.PolyphaseResampler):
        effort *= _POLYPHASE_EFFORT
    block = _rows_in_block(view, columns)
    return Chain(record, selection, steps, len(columns.signals), columns.dtype(record), block, effort)


def _rows_in_block(view: View, columns: Columns) -> int:
    repeats = len(columns.signals) / len(view.record.signals)
    if repeats <= 1:
        return view.block
    return max(int(view.block / repeats / max(view.record.widths)), 1)  # the widest may be the one repeated


def frame_chain(view: View, columns: Columns) -> Chain:
    """`getframe`: frames as stored, after skew and padding, with a column for each sample."""
    record = view.record
    selection = Selection(columns.signals, columns.physical and record.own_gains)

    steps: list[Stage] = []
    if view.settings.gvmode & GVPAD:
        steps.append(stages.Padding(record, selection))
    if columns.physical and not selection.physical:
        each_sample = [
            record.signals[signal] for signal in columns.signals for _ in range(record.widths[signal])
        ]
        steps.append(stages.Physical(each_sample))
    if columns.floats is not None:
        steps.append(stages.ToFloats(columns.floats))

    width = sum(record.widths_of(selection))
    handled = max(width, record.frame_width)
    block = max(BLOCK_SAMPLES // handled, 1)
    return Chain(record, selection, steps, width, columns.dtype(record), block, handled)
