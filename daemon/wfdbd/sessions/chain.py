"""Reading as a chain of stages: a pure function of a record's snapshot, frozen settings and a span."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.records.context import CutShort, ReadContext
from wfdbd.records.record import Record, Selection
from wfdbd.sessions.stages import Stage


@dataclasses.dataclass(slots=True)
class Chain:
    """The record's frames go through each stage in order, a block at a time."""

    record: Record
    selection: Selection
    stages: Sequence[Stage]
    width: int
    dtype: np.dtype[Any]
    block: int  # rows
    effort_per_row: float  # in samples handled
    least_effort: float  # for what lies around any span

    def effort(self, rows: int) -> float:
        return rows * self.effort_per_row + self.least_effort

    def rows_from(self, frames: int) -> int:
        """How many rows need nothing past that many frames."""
        count = frames
        for stage in self.stages:
            count = max(stage.outputs_from(count), 0)
        return count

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
        for filled in range(0, len(rows), self.block):
            context.check_cancelled()
            out = rows[filled : filled + self.block]
            self._block(start + filled, start + filled + len(out), context, out)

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

    def _block(self, start: int, stop: int, context: ReadContext, out: Samples | None = None) -> Samples:
        outputs = []  # the span that each stage gives, the last stage's first
        for stage in reversed(self.stages):
            outputs.append((start, stop))
            start, stop = stage.needs(start, stop)
        try:
            samples = self.record.frames(start, stop, self.selection, context)
        except CutShort as error:
            error.at(self.rows_from(error.available))
            raise
        for stage in self.stages if out is None else self.stages[:-1]:
            samples = stage.apply(samples, *outputs.pop(), context)
        if out is None:
            return samples
        if self.stages:
            self.stages[-1].apply_into(out, samples, *outputs.pop(), context)
        else:
            out[:] = samples
        return out
