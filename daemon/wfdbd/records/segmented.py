"""A multi-segment record. A segment's header is read only when its samples are."""

import bisect
import collections
import itertools
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wfdbd.dsp.resolution import low_resolution, signal_columns
from wfdbd.dsp.units import FLOAT, INT32, rescale, to_physical
from wfdbd.dsp.validity import Samples, convert, marker
from wfdbd.formats.model import NO_FILE, Signal
from wfdbd.records.headers import find_source
from wfdbd.records.library import Library
from wfdbd.records.reading import CutShort, Reading
from wfdbd.records.record import Record, Selection, Source
from wfdbd.records.single import SingleRecord
from wfdbd.storage.access import Fingerprint
from wfdbd_protocol.errors import BadRecord, WfdbdError

_SEGMENTS_KEPT = 32
_MOST_FAULTS = 100


class _Part(NamedTuple):
    record: SingleRecord
    places: dict[int, int]  # the segment's index for each signal of the layout that it holds


class SegmentedRecord(Record):
    own_gains = True
    dtype = INT32  # an unread segment may hold wider samples than the first

    def __init__(self, name: str, source: Source, library: Library) -> None:
        segments = source.header.segments
        self.is_variable = segments[0].length == 0
        self.starts = [0, *itertools.accumulate(segment.length for segment in segments)]
        first = next((segment.name for segment in segments if segment.name != NO_FILE), None)
        if first is None:
            raise BadRecord(f"{source.path}: every segment is a gap, so nothing describes the signals")
        layout = _segment_source(first, source, library).header
        if len(layout.signals) != source.header.signal_count:
            raise BadRecord(
                f"{source.path} has {source.header.signal_count} signals, "
                f"but its segment {first} has {len(layout.signals)}"
            )
        super().__init__(name, source, layout.signals, self.starts[-1], library)
        self.warnings += layout.warnings
        self._parts: dict[int, _Part] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_parts": {}}

    def padding_before_start(self, signal: int) -> int:
        return self.signals[signal].baseline if self.is_variable else self.signals[signal].initial

    def _overlapping(self, start: int, stop: int) -> range:
        return range(bisect.bisect_right(self.starts, start) - 1, bisect.bisect_left(self.starts, stop))

    def _holds_samples(self, index: int) -> bool:
        segment = self.header.segments[index]
        return segment.name != NO_FILE and segment.length > 0

    def end_of_presence(self, signal: int, start: int, stop: int, reading: Reading) -> int:
        for index in reversed(self._overlapping(start, stop)):
            if self._holds_samples(index) and signal in self._part(index, reading).places:
                return min(stop, self.starts[index + 1])
        return start

    def _sources(self, faults: list[str]) -> Iterator[tuple[int, Source, dict[int, int]]]:
        """Every segment that can be read. Why the others cannot goes into `faults`."""
        for index in filter(self._holds_samples, range(len(self.header.segments))):
            try:
                source = _segment_source(self.header.segments[index].name, self.source, self.library)
                yield index, source, self._places(source)
            except WfdbdError as error:
                faults += [str(error)] * (len(faults) < _MOST_FAULTS)

    def contents(self, faults: list[str]) -> Iterator[tuple[int, int, dict[int, Signal]]]:
        """Each segment's span, and its description of each signal that it holds. Reads no sample."""
        for index, source, places in self._sources(faults):
            held = {signal: source.header.signals[place] for signal, place in places.items()}
            yield self.starts[index], self.starts[index + 1], held

    def fingerprints(self) -> list[Fingerprint | None]:
        parts = (SingleRecord("", source, self.library) for _, source, _ in self._sources([]))
        return [self.source.fingerprint, *(each for part in parts for each in part.fingerprints())]

    def stored(self, start: int, stop: int, selection: Selection, reading: Reading) -> Samples:
        dtype = FLOAT if selection.physical else INT32
        frames = np.full((stop - start, sum(self.widths_of(selection))), marker(dtype), dtype)
        for index in filter(self._holds_samples, self._overlapping(start, stop)):
            origin = self.starts[index]
            low, high = max(start, origin), min(stop, self.starts[index + 1])
            try:
                self._fill(frames[low - start : high - start], index, low - origin, selection, reading)
            except CutShort as error:
                raise error.at(origin + error.available) from None
        return frames

    def _fill(self, frames: Samples, index: int, start: int, selection: Selection, reading: Reading) -> None:
        record, places = self._part(index, reading)
        targets = zip(selection.signals, signal_columns(self.widths_of(selection)), strict=True)
        present = [(signal, target) for signal, target in targets if signal in places]
        if not present:
            return
        own = Selection(tuple(places[signal] for signal, _ in present))
        stored = record.stored(start, start + len(frames), own, reading, self.starts[index])
        record.check_unchanged()
        for (signal, target), columns in zip(present, signal_columns(record.widths_of(own)), strict=True):
            described = record.signals[places[signal]]
            frames[:, target] = self._in_layout(stored[:, columns], described, signal, selection)

    def _in_layout(self, samples: Samples, own: Signal, signal: int, selection: Selection) -> Samples:
        if selection.averaged:
            samples = low_resolution(samples, [own.samples_per_frame])
        if selection.physical:
            return to_physical(samples, [own.physical_zero], [own.effective_gain])
        if not self.is_variable:
            return convert(samples, INT32)
        layout = self.signals[signal]
        return rescale(samples, (own.baseline, own.effective_gain), (layout.baseline, layout.effective_gain))

    def _part(self, index: int, reading: Reading) -> _Part:
        part = self._parts.get(index)
        if part is None:
            reading.must_be_able_to_wait()
            part = self._load(index)
            # A new map each time, since other threads may be looking at the old one.
            self._parts = dict([*self._parts.items(), (index, part)][-_SEGMENTS_KEPT:])
        reading.warn(part.record.warnings)
        return part

    def _load(self, index: int) -> _Part:
        segment = self.header.segments[index]
        source = _segment_source(segment.name, self.source, self.library)
        record = SingleRecord(segment.name, source, self.library)
        stated = source.header.length
        if stated and stated != segment.length:
            conflict = (
                f"{self.source.path} gives {segment.name} {segment.length} frames, its own header {stated}"
            )
            if stated < segment.length:
                raise BadRecord(conflict)
            record.warnings.append(f"{conflict}; the rest is not read")
        record.stored_length = stated or segment.length
        places = self._places(source)
        record.warnings += self._differences(source, places)
        return _Part(record, places)

    def _places(self, source: Source) -> dict[int, int]:
        signals = source.header.signals
        if self.is_variable:
            by_name: dict[str, list[int]] = collections.defaultdict(list)
            for place, signal in enumerate(signals):
                by_name[signal.name.strip()].append(place)
            queues = [by_name[signal.name.strip()] for signal in self.signals]
            places = {index: queue.pop(0) for index, queue in enumerate(queues) if queue}
        elif len(signals) == len(self.signals):
            places = {index: index for index in self.everything}
        else:
            raise BadRecord(f"{source.path} has {len(signals)} signals, its record {len(self.signals)}")
        for index, place in places.items():
            if signals[place].samples_per_frame != self.widths[index]:
                raise BadRecord(
                    f"{source.path}: signal {signals[place].name!r} has {signals[place].samples_per_frame} "
                    f"samples a frame, but {self.widths[index]} in its record"
                )
        return {index: place for index, place in places.items() if signals[place].format != 0}

    def _differences(self, source: Source, places: dict[int, int]) -> Iterator[str]:
        """What a segment says that reading it as part of this record does not honour."""
        indexes = {place: index for index, place in places.items()}
        for place, own in enumerate(source.header.signals):
            subject = f"{source.path}: signal {own.name!r}"
            if place not in indexes:
                if own.format != 0:
                    yield f"{subject} is not in the record's layout, so it is not read"
                continue
            layout = self.signals[indexes[place]]
            if own.skew != layout.skew:
                yield f"{subject} has skew {own.skew}, but the record's skew of {layout.skew} applies"
            if not self.is_variable and (own.gain, own.baseline) != (layout.gain, layout.baseline):
                yield f"{subject} differs in gain or baseline from the first segment; read it as physical"


def _segment_source(name: str, parent: Source, library: Library) -> Source:
    beside = [os.path.dirname(parent.path)]
    source = find_source(name, library, beside)
    if source is None:
        raise library.missing(f"segment {name} of {parent.path}", f"{name}.hea", beside)
    if source.header.segments:
        raise BadRecord(f"{parent.path}: segment {name} has segments of its own, which is not allowed")
    if not math.isclose(source.header.frequency, parent.header.frequency, rel_tol=1e-6):
        raise BadRecord(
            f"{source.path} is sampled at {source.header.frequency:g} Hz, "
            f"but its record at {parent.header.frequency:g} Hz"
        )
    return source
