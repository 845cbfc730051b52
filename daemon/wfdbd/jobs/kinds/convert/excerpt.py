"""The signals and the span that are converted, filtered and resampled, in frames of their own."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from wfdbd.dsp.resample import as_fraction
from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats.base_time import advanced
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.work import rows_between
from wfdbd.records.checksums import Checksums
from wfdbd.records.context import ReadContext
from wfdbd.records.record import Record
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.chain_building import Columns, native_chain, row_chain
from wfdbd.sessions.stages import HighResolution, Stage
from wfdbd.sessions.view import GVPAD, View
from wfdbd_protocol.errors import BadRequest

# Rough costs of one stored sample, which only decide how long a span is.
_READING_NANOSECONDS, _PROCESSING_NANOSECONDS = 4, 25


class Excerpt:
    """Picklable. Its frames count from its own start, and are as short as its signals' rates allow.

    `in_rows`, a frame has one value of each signal: slower signals repeat theirs.
    """

    def __init__(self, view: View, options: ConvertOptions, *, in_rows: bool) -> None:
        record = view.record
        self.record = record
        self.indexes = record.choose(options.signals and numerals_as_names(options.signals, record))
        self.signals = tuple(record.signals[index] for index in self.indexes)
        self.names = [signal.name.strip() for signal in self.signals]
        self.units = [signal.effective_units for signal in self.signals]
        self.view = view = _exact_view(view)
        self._stored_widths = [signal.samples_per_frame for signal in self.signals]
        self.is_resampled = any(view.signal_resamplers.get(width) for width in self._stored_widths)
        self.is_processed = self.is_resampled or view.filters is not None
        self._in_rows = in_rows

        if self.is_resampled:
            self._per_stored_frame = view.per_frame
            self.widths = [1] * len(self.signals)
            end = view.end()
        else:
            parts = self._parts_of_a_frame(options)
            self._per_stored_frame = Fraction(parts)
            self.widths = [1 if in_rows else width // parts for width in self._stored_widths]
            end = math.ceil((record.length - record.overhang) * parts)
        self.frequency = as_fraction(record.header.frequency) * self._per_stored_frame  # frames a second
        self.warnings: list[str] = []
        self._first, self.length = self._span(options, end)
        self.is_cut_at_start, self.is_cut_at_end = self._first > 0, self._first + self.length < end
        self.offset = self._first / self.frequency  # the seconds of the record that come before it
        self.base_time, self.base_date = advanced(record.header, float(self.offset))

    def _parts_of_a_frame(self, options: ConvertOptions) -> int:
        if self._in_rows:
            return max(self._stored_widths)
        if options.signals is None and not self.record.header_file.is_edf:
            return 1  # a copy of a WFDB record has that record's frames
        return math.gcd(*self._stored_widths)

    def _span(self, options: ConvertOptions, end: int) -> tuple[int, int]:
        start, stop = rows_between(self.view, options.start, options.stop)
        frames_in_a_row = self._per_stored_frame / self.view.per_frame
        first = math.floor(start * frames_in_a_row)
        last = end if stop is None else min(math.ceil(stop * frames_in_a_row), end)
        if last <= first:  # an empty output is of no use, and might replace one that is
            raise BadRequest(
                f"nothing to convert: record {self.record.name}, which lasts "
                f"{float(end / self.frequency):g} s, has no samples between that start and stop"
            )
        if early := start * frames_in_a_row - first:
            self.warnings.append(
                f"the output begins with a sample of every signal, and so "
                f"{float(early / self.frequency):g} s before the start that was asked for"
            )
        return first, last - first

    @property
    def rates(self) -> list[float]:
        """Each signal's samples a second, not counting those that it repeats."""
        if self.is_resampled:
            return [float(self.frequency)] * len(self.signals)
        return [float(self.frequency / self._per_stored_frame * width) for width in self._stored_widths]

    @property
    def frame_width(self) -> int:
        return sum(self.widths)

    @property
    def nanoseconds_for_a_frame(self) -> float:
        stored = max(self.record.frame_width / float(self._per_stored_frame), self.frame_width)
        return stored * (_PROCESSING_NANOSECONDS if self.is_processed else _READING_NANOSECONDS)

    @property
    def fewest_frames(self) -> int:
        """That are worth reading at once, since a filter reads far to each side of them."""
        return self._chain(Columns(self.indexes, physical=True)).block // 2

    def changes(self, signal: Signal) -> bool:
        """Whether it filters or resamples that signal."""
        return self.view.changes(signal.samples_per_frame)

    def processing(self) -> list[str]:
        """What was done to the values, in words."""
        view = self.view
        steps = []
        if view.filters:
            steps += [
                f"{view.settings.filter.describe()} (FIR, centred)",
                *view.filters.exceptions(self.indexes),
            ]
        if self.is_resampled:
            steps.append(f"resampled by {view.settings.method}")
        return steps

    def context(self, start: int, stop: int) -> ReadContext:
        """One that answers for the checksums of these frames."""
        first = self.stored_frame(start) if start else 0
        return ReadContext(Checksums(first, self.stored_frame(stop) if stop < self.length else None))

    def stored_frame(self, frame: int) -> int:
        """The record's frame under one of the excerpt's."""
        return int((self._first + frame) / self._per_stored_frame)

    def prepare_to_seek(self) -> None:
        self.record.prepare(self.stored_frame(self.length))

    def blocks(
        self, start: int, stop: int, context: ReadContext, *, physical: bool = True, multiple: int = 1
    ) -> Iterator[Samples]:
        """Frames with a column for each sample. Each block but the last is a `multiple` of frames long."""
        chain = self._chain(Columns(self.indexes, physical))
        step = max(chain.block // multiple, 1) * multiple
        for first in range(self._first + start, self._first + stop, step):
            yield chain.read(first, min(first + step, self._first + stop), context)

    def _chain(self, columns: Columns) -> Chain:
        if self.is_resampled:
            return row_chain(self.view, columns)
        chain, parts = native_chain(self.view, columns), int(self._per_stored_frame)
        if parts == 1:
            return chain
        last = (HighResolution if self._in_rows else _Splitting)(self._stored_widths, parts)
        block = max(chain.block * chain.width // self.frame_width, 1)
        return dataclasses.replace(chain, stages=[*chain.stages, last], width=self.frame_width, block=block)


def numerals_as_names(wanted: Sequence[int | str], record: Record) -> list[int | str]:
    """A command line cannot tell the signal named 101 from the one with that index."""
    names = {signal.name.strip() for signal in record.signals}
    return [
        str(each) if isinstance(each, int) and each >= len(record.signals) and str(each) in names else each
        for each in wanted
    ]


def _exact_view(view: View) -> View:
    """With gaps kept, and without WFDB's own resampling, which aliases and blends gaps into values."""
    settings = view.settings
    method = "polyphase" if settings.method == "wfdb" else settings.method
    return View(view.record, settings.updated(gvmode=settings.gvmode & ~GVPAD, method=method))


class _Splitting(Stage):
    """Each frame as so many shorter ones."""

    def __init__(self, widths: Sequence[int], parts: int) -> None:
        self._widths = widths
        self._parts = parts

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        return start // self._parts, -(-stop // self._parts)

    def outputs_from(self, inputs: int) -> int:
        return inputs * self._parts

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        count, skipped = len(inputs) * self._parts, start % self._parts
        signals = [inputs[:, own].reshape(count, -1) for own in signal_columns(self._widths)]
        return np.concatenate(signals, axis=1)[skipped : skipped + stop - start]
