"""An EDF, EDF+, BDF or BDF+ file, read by its own rules. WFDB's raw view of one is a `SingleRecord`."""

import bisect
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples, mark_invalid, marker
from wfdbd.formats.base_time import advanced
from wfdbd.formats.codecs import lowest_value
from wfdbd.formats.edf_timeline import Run, Timeline
from wfdbd.formats.model import Header
from wfdbd.records.context import ReadContext
from wfdbd.records.edf_file import EdfFile
from wfdbd.records.headers import HeaderFile
from wfdbd.records.record import Contents, Record, Selection
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile
from wfdbd_protocol.errors import BadRecord, BadRequest, Stale


class _Copy(NamedTuple):
    """Neighbouring signals, which go from a data record to a frame in one piece."""

    source: slice
    target: slice
    lowest_is_valid: bool


class EdfRecord(Record):
    """Frames are as long as data records and evenly spaced, so after a gap the two may be out of step."""

    def __init__(self, name: str, found: HeaderFile, data: EdfFile, snapshot: Snapshot) -> None:
        self.data = data
        self.timeline = timeline = data.timeline()
        end = timeline.runs[-1].end if timeline.runs else Fraction(0)
        header = _timed(data.edf.header, timeline, found.location)
        header = dataclasses.replace(header, length=math.ceil(end) or None)
        super().__init__(name, found._replace(header=header), header.signals, math.ceil(end), snapshot)
        self.warnings += data.warnings + timeline.warnings
        self.overhang = math.ceil(end) - end
        # An invalid sample is the lowest value of its type, so a valid -32768 takes a wider type.
        is_wide = data.edf.format > 16 or data.edf.full_range
        self.dtype = np.dtype(np.int32 if is_wide else np.int16)
        self._full_range = frozenset(data.edf.full_range)
        self._first_frames = [math.floor(run.frame) for run in timeline.runs]
        self._stop_frames = [math.ceil(run.end) for run in timeline.runs]

    def check_readable(self) -> None:
        if self.data.edf.annotation_columns and not self.signals:
            raise BadRequest(
                f"record {self.name} has no signals: it holds annotations alone; "
                "name it as an annotator of its recording"
            )
        super().check_readable()

    def files(self) -> list[PinnedFile]:
        return [self.data.file]

    @property
    def stated_length(self) -> int | None:
        return self.data.edf.stated_records or None

    def take_over(self, earlier: Self) -> None:
        """The file's old bytes take in its header, but not its time-keeping."""
        earlier.data.file.check()
        before, now = earlier.timeline, self.timeline
        starts = [(run.record, run.frame) for run in now.runs if run.record < earlier.data.records]
        has_moved = starts != [(run.record, run.frame) for run in before.runs]
        if has_moved or before.duration != now.duration:
            raise Stale(
                f"{self.header_file.location}: what was appended changes the times of its earlier data "
                "records; open the record again"
            )
        self.known_gaps = earlier.known_gaps

    def interruptions(self) -> list[tuple[Fraction, Fraction]]:
        runs = self.timeline.runs
        return [(before.end, after.frame) for before, after in itertools.pairwise(runs)]

    def contents(self, context: ReadContext) -> Iterator[Contents]:
        signals = dict(enumerate(self.signals))
        for run in self.timeline.runs:
            yield Contents(run.frame, run.end, signals)

    def end_of_presence(self, signal: int, start: int, stop: int, context: ReadContext) -> int:
        begun = bisect.bisect_left(self._first_frames, stop)
        return min(max(self._stop_frames[begun - 1], start), stop) if begun else start

    def stored(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        widths, copies = self.widths_of(selection), self._copies(selection.signals)
        first, last = (
            bisect.bisect_right(self._stop_frames, start),
            bisect.bisect_left(self._first_frames, stop),
        )
        runs = self.timeline.runs[first:last]
        if len(runs) == 1 and runs[0].frame.denominator == 1:
            origin = self._first_frames[first]
            if origin <= start and stop <= self._stop_frames[first]:
                shift = runs[0].record - origin
                return self._records(start + shift, stop + shift, copies, context)
        if not runs:
            return np.full((stop - start, sum(widths)), marker(self.dtype), self.dtype)
        context.before_slow_work()
        return self._around_gaps(start, stop, runs, widths, copies, context)

    def _around_gaps(
        self,
        start: int,
        stop: int,
        runs: list[Run],
        widths: Sequence[int],
        copies: list[_Copy],
        context: ReadContext,
    ) -> Samples:
        """The runs lie side by side in the file, so one read serves them all."""
        low = runs[0].record + max(math.floor(start - runs[0].frame), 0)
        high = runs[-1].record + min(math.ceil(stop - runs[-1].frame), runs[-1].length)
        records = self._records(low, high, copies, context)
        frames = np.empty((stop - start, sum(widths)), self.dtype)
        for width, own in zip(widths, signal_columns(widths), strict=True):
            stored = records[:, own].reshape(-1)
            placed = np.full((stop - start) * width, marker(self.dtype), self.dtype)
            for run in runs:
                origin = run.first_sample(width) - start * width
                begin, end = max(origin, 0), min(origin + run.length * width, len(placed))
                shift = (run.record - low) * width - origin
                if begin < end:
                    placed[begin:end] = stored[begin + shift : end + shift]
            frames[:, own] = placed.reshape(-1, width)
        return frames

    def _copies(self, signals: Sequence[int]) -> list[_Copy]:
        copies: list[_Copy] = []
        for signal, target in zip(signals, signal_columns([self.widths[s] for s in signals]), strict=True):
            source, is_valid = self.data.edf.signal_columns[signal], signal in self._full_range
            if copies and copies[-1].source.stop == source.start and copies[-1].lowest_is_valid == is_valid:
                before = copies.pop()
                source, target = (
                    slice(before.source.start, source.stop),
                    slice(before.target.start, target.stop),
                )
            copies.append(_Copy(source, target, is_valid))
        return copies

    def _records(self, start: int, stop: int, copies: list[_Copy], context: ReadContext) -> Samples:
        """Below a signal's declared range, the format's lowest value marks an invalid sample, as in WFDB."""
        records = np.empty((stop - start, copies[-1].target.stop), self.dtype)
        filled = 0
        for block in self.data.samples(start, stop, context):
            for source, target, _ in copies:
                records[filled : filled + len(block), target] = block[:, source]
            filled += len(block)
        for _, target, lowest_is_valid in copies:
            if not lowest_is_valid:
                mark_invalid(records[:, target], lowest_value(self.data.edf.format))
        return records


def _timed(header: Header, timeline: Timeline, location: str) -> Header:
    """With the rate of its frames, and the clock time of its first sample."""
    try:
        time, date = advanced(header, timeline.start)
    except BadRequest:
        raise BadRecord(f"{location}: its first data record begins outside the years 1 to 9999") from None
    return dataclasses.replace(header, frequency=1 / timeline.duration, base_time=time, base_date=date)
