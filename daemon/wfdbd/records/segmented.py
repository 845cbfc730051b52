"""A multi-segment record. A segment's header is read only when it is needed."""

import bisect
import functools
import itertools
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.units import FLOAT, INT32
from wfdbd.dsp.validity import Samples, marker
from wfdbd.formats import endings
from wfdbd.formats.base_time import seconds_between
from wfdbd.formats.model import NO_FILE, Header
from wfdbd.records.context import CutShort, ReadContext
from wfdbd.records.headers import HeaderFile, find_header_file
from wfdbd.records.layout import Layout, Places
from wfdbd.records.record import Contents, Record, Selection
from wfdbd.records.single import SingleRecord
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile, changed
from wfdbd.storage.store import RemoteFailure
from wfdbd_protocol.errors import BadRecord, Cancelled, NotFound, Stale, WfdbdError
from wfdbd_protocol.time_text import DAY_SECONDS

_SEGMENTS_KEPT_OPEN = 32
_SEGMENTS_NAMED = 5  # in a warning about many
_CLOCK_SLACK = 1.0  # seconds: a header may give its time without their fractions


class _OpenSegment(NamedTuple):
    record: SingleRecord
    places: Places


class SegmentedRecord(Record):
    own_gains = True
    dtype = INT32  # an unread segment may hold wider samples than the first

    def __init__(self, name: str, header_file: HeaderFile, snapshot: Snapshot) -> None:
        segments = header_file.header.segments
        first = next((segment.name for segment in segments if segment.name != NO_FILE), None)
        if first is None:
            raise BadRecord(
                f"{header_file.location}: every segment is a gap, so nothing describes the signals"
            )
        layout = _segment_header(first, header_file, snapshot)
        if len(layout.header.signals) != header_file.header.signal_count:
            raise BadRecord(
                f"{header_file.location} has {header_file.header.signal_count} signals, "
                f"but its segment {first} has {len(layout.header.signals)}"
            )
        self._starts = [0, *itertools.accumulate(segment.length for segment in segments)]
        super().__init__(name, header_file, layout.header.signals, self._starts[-1], snapshot)
        self.has_variable_layout = segments[0].length == 0
        self.warnings += layout.header.warnings
        self._add_description(layout)
        self._layout = Layout(self.signals, self.has_variable_layout)
        self._open_segments: dict[int, _OpenSegment] = {}
        self._held_signals: dict[int, tuple[int, ...]] = {}  # of each segment that a search has passed

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_open_segments": {}}

    def identity(self) -> None:
        """Its segments are pinned only as they are read."""

    def check_header(self, context: ReadContext) -> None:
        super().check_header(context)
        whole = self._descriptions[0]
        if whole.is_rewritten or (self.snapshot.is_renewed and whole.file.has_new_tag):
            self._check_first_segment(context)
        elif whole.file.has_new_tag:
            # Another record of the same shape has the very same header, and unread segments cannot be
            # compared.
            raise changed(whole.file.location)

    def _check_first_segment(self, context: ReadContext) -> None:
        """A recorder that has gone on to other segments leaves it alone. A replacement does not."""
        first = self._descriptions[1]
        first.check(context.may_wait)
        if first.is_rewritten or first.file.has_new_tag:
            last = self._open_segments.get(self._last)
            if last is None or last.record.header_file.location != first.file.location:
                raise changed(first.file.location)
            last.record.check_header(context)

    @property
    def _last(self) -> int:
        return len(self.header.segments) - 1

    # Growth

    @property
    def stated_length(self) -> int | None:
        return self._starts[-1] or None

    def held_length(self) -> int:
        if not self._holds_samples(self._last):
            return self.stored_length
        try:
            held = self._segment(self._last, ReadContext()).record.held_length()
        except NotFound:  # it may be yet to come; if not, reading it will say so
            held = 0
        return min(self.stored_length, self._starts[self._last] + held)

    def growing_files(self) -> list[PinnedFile]:
        whole = self._descriptions[0].file
        if last := self._open_segments.get(self._last):
            return [whole, *last.record.files()]
        name = self.header.segments[self._last].name + endings.HEADER
        seen = self.snapshot.loaded(os.path.join(self.directory, name))  # as `contents` may have
        return [whole, seen] if seen else [whole]

    def take_over(self, earlier: Self) -> None:
        super().take_over(earlier)
        opened = {index: own for index, own in earlier._open_segments.items() if index != earlier._last}
        if last := earlier._open_segments.get(earlier._last):
            self._segment(earlier._last, ReadContext()).record.take_over(last.record)
        self._open_segments = dict(list(opened.items())[-_SEGMENTS_KEPT_OPEN:]) | self._open_segments
        if earlier._last > 0:
            earlier._check_first_segment(ReadContext())
        else:
            earlier._descriptions[1].check(may_wait=True)

    def _overlapping(self, start: int, stop: int) -> range:
        return range(bisect.bisect_right(self._starts, start) - 1, bisect.bisect_left(self._starts, stop))

    def _holds_samples(self, index: int) -> bool:
        segment = self.header.segments[index]
        return segment.name != NO_FILE and segment.length > 0

    def _header_of(self, index: int) -> HeaderFile:
        return _segment_header(self.header.segments[index].name, self.header_file, self.snapshot)

    # Headers alone

    def end_of_presence(self, signal: int, start: int, stop: int, context: ReadContext) -> int:
        for count, index in enumerate(reversed(self._overlapping(start, stop))):
            if count >= _SEGMENTS_KEPT_OPEN:
                context.before_slow_work()
            if self._holds_samples(index) and signal in self._signals_in(index, context):
                return min(stop, self._starts[index + 1])
        return start

    def absences(self, signal: int, start: int, stop: int, context: ReadContext) -> list[tuple[int, int]]:
        skew = self.signals[signal].skew_frames
        return [
            (max(self._starts[index] - skew, start), min(self._starts[index + 1] - skew, stop))
            for index in self._overlapping(start + skew, stop + skew)
            if not self._holds_samples(index) or signal not in self._signals_in(index, context)
        ]

    def _signals_in(self, index: int, context: ReadContext) -> tuple[int, ...]:
        if index not in self._held_signals:
            context.before_slow_work()
            self._held_signals[index] = tuple(self._layout.places(self._header_of(index)))
        return self._held_signals[index]

    def _readable_headers(self, context: ReadContext) -> Iterator[tuple[int, HeaderFile, Places]]:
        """Why the others cannot be read goes into the warnings, in one for each kind of fault."""
        faults: dict[type[WfdbdError], list[tuple[str, str]]] = {}
        for index in filter(self._holds_samples, range(len(self.header.segments))):
            context.before_slow_work()
            try:
                segment = self._header_of(index)
                places = self._layout.places(segment)
            except (Stale, RemoteFailure, Cancelled):
                raise
            except WfdbdError as error:
                faults.setdefault(type(error), []).append((self.header.segments[index].name, str(error)))
            else:
                yield index, segment, places
        context.warn(map(_summary, faults.values()))

    def contents(self, context: ReadContext) -> Iterator[Contents]:
        for index, segment, places in self._readable_headers(context):
            context.warn(self._differences(index, segment, places))
            held = {
                signal: self._layout.in_record_units(segment.header.signals[place], signal)
                for signal, place in places.items()
            }
            yield Contents(self._starts[index], self._starts[index + 1], held)

    def files(self) -> list[PinnedFile]:
        files = [description.file for description in self._descriptions]
        for _, segment, _ in self._readable_headers(ReadContext()):
            files += SingleRecord(segment.header.name, segment, self.snapshot).files()
        return files

    # Samples

    def stored(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        dtype = FLOAT if selection.physical else INT32
        frames = np.full((stop - start, sum(self.widths_of(selection))), marker(dtype), dtype)
        for index in filter(self._holds_samples, self._overlapping(start, stop)):
            origin = self._starts[index]
            low, high = max(start, origin), min(stop, self._starts[index + 1])
            try:
                self._fill(frames[low - start : high - start], index, low - origin, selection, context)
            except CutShort as error:
                raise error.at(origin + error.available) from None
        return frames

    def _fill(
        self, frames: Samples, index: int, start: int, selection: Selection, context: ReadContext
    ) -> None:
        record, places = self._segment(index, context)
        targets = zip(selection.signals, signal_columns(self.widths_of(selection)), strict=True)
        present = [(signal, target) for signal, target in targets if signal in places]
        if present:
            own = Selection(tuple(places[signal] for signal, _ in present))
            stored = record.stored(start, start + len(frames), own, context, self._starts[index])
            for (signal, target), columns in zip(present, signal_columns(record.widths_of(own)), strict=True):
                described = record.signals[places[signal]]
                warn = functools.partial(
                    _warn_of_signal, context, record.header_file.location, described.name
                )
                frames[:, target] = self._layout.fit(stored[:, columns], described, signal, selection, warn)
        record.check_header(context)

    def _segment(self, index: int, context: ReadContext) -> _OpenSegment:
        segment = self._open_segments.get(index)
        if segment is None:
            context.before_slow_work()
            segment = self._open_segment(index)
            # A new map each time, since other threads may be looking at the old one.
            opened = list(self._open_segments.items())
            kept = opened[1 - _SEGMENTS_KEPT_OPEN :]
            kept += [(own, last) for own, last in opened if own == self._last]  # the one that may grow
            self._open_segments = dict([*kept, (index, segment)])
        context.warn(segment.record.warnings)
        for file in segment.record.files():
            context.segment_files[file.location, file.fingerprint] = file
        return segment

    def _open_segment(self, index: int) -> _OpenSegment:
        name, length = self.header.segments[index]
        header_file = self._header_of(index)
        record = SingleRecord(name, header_file, self.snapshot)
        stated = header_file.header.length
        if stated and stated != length:
            conflict = f"{self.header_file.location} gives {name} {length} frames, its own header {stated}"
            if stated < length:
                raise BadRecord(conflict)
            record.warnings.append(f"{conflict}; the rest is not read")
        record.set_stored_length(stated or length)
        places = self._layout.places(header_file)
        record.warnings += self._differences(index, header_file, places)
        return _OpenSegment(record, places)

    def _differences(self, index: int, segment: HeaderFile, places: Places) -> Iterator[str]:
        yield from self._layout.differences(segment, places)
        frequency = self.header.frequency
        late = _lateness(segment.header, self.header, self._starts[index] / frequency)
        if abs(late) >= max(_CLOCK_SLACK, 1 / frequency):
            side = "later" if late > 0 else "earlier"
            yield (
                f"{segment.location}: its own start time is {abs(late):.9g} s {side} "
                "than its place in the record, by which it is read"
            )


def _lateness(segment: Header, whole: Header, seconds: float) -> float:
    """By how much a segment's clock is ahead of its record's, if it begins that many seconds in."""
    if segment.base_time is None or whole.base_time is None:
        return 0.0
    late = seconds_between(whole, segment) - seconds
    return late if segment.base_date and whole.base_date else math.remainder(late, DAY_SECONDS)


def _warn_of_signal(context: ReadContext, location: str, name: str, remark: str) -> None:
    context.warn([f"{location}: signal {name!r} {remark}"])


def _summary(faults: list[tuple[str, str]]) -> str:
    """Of the names of segments, each with why it cannot be read."""
    names, first_cause = list(dict(faults)), faults[0][1]
    if len(names) == 1:
        return first_cause
    listed = ", ".join(names[:_SEGMENTS_NAMED]) + (", ..." if len(names) > _SEGMENTS_NAMED else "")
    return f"{len(names):,} segments cannot be read ({listed}); the first: {first_cause}"


def _segment_header(name: str, parent: HeaderFile, snapshot: Snapshot) -> HeaderFile:
    beside = os.path.dirname(parent.location)
    segment = find_header_file(name, snapshot, beside)
    if segment is None:
        what = f"segment {name} of {parent.location}"
        raise snapshot.library.missing(what, name + endings.HEADER, [beside])
    if segment.header.segments:
        raise BadRecord(f"{parent.location}: segment {name} has segments of its own, which is not allowed")
    if not math.isclose(segment.header.frequency, parent.header.frequency, rel_tol=1e-6):
        raise BadRecord(
            f"{segment.location} is sampled at {segment.header.frequency:g} Hz, "
            f"but its record at {parent.header.frequency:g} Hz"
        )
    return segment
