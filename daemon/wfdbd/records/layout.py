"""How the signals of a segment fit the layout of its record."""

import collections
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from wfdbd.dsp.resolution import low_resolution
from wfdbd.dsp.units import INT32, rescale, to_physical
from wfdbd.dsp.validity import WFDB_INVALID, Samples, convert, is_invalid
from wfdbd.formats.model import Signal
from wfdbd.formats.unit_names import conversion_factor
from wfdbd.records.headers import HeaderFile
from wfdbd.records.record import Selection
from wfdbd_protocol.errors import BadRecord

Places = dict[int, int]  # for each signal of the layout that a segment holds, its index in the segment
Warn = Callable[[str], None]  # takes what is said of a signal

_DEFAULT_NAME = re.compile(r"record .*, signal \d+")
_SAME_GAIN = 1 + 1e-9
_USE_PHYSICAL = "physical reads and rdsamp's --exact keep every value"


class Layout(NamedTuple):
    signals: tuple[Signal, ...]
    is_variable: bool  # segments then hold any of the signals, matched by name and at gains of their own

    def places(self, segment: HeaderFile) -> Places:
        signals = segment.header.signals
        if self.is_variable:
            places = self._by_name(signals)
        elif len(signals) == len(self.signals):
            places = {index: index for index in range(len(signals))}
        else:
            raise BadRecord(f"{segment.location} has {len(signals)} signals, its record {len(self.signals)}")
        for index, place in places.items():
            own, width = signals[place], self.signals[index].samples_per_frame
            if own.samples_per_frame != width:
                raise BadRecord(
                    f"{segment.location}: signal {own.name!r} has {own.samples_per_frame} "
                    f"samples a frame, but {width} in its record"
                )
        return {index: place for index, place in places.items() if signals[place].is_stored}

    def _by_name(self, signals: tuple[Signal, ...]) -> Places:
        """Signals that share a name are matched in order."""
        unmatched: dict[str, collections.deque[int]] = collections.defaultdict(collections.deque)
        for place, signal in enumerate(signals):
            unmatched[signal.name.strip()].append(place)
        places = {}
        for index, signal in enumerate(self.signals):
            if namesakes := unmatched[signal.name.strip()]:
                places[index] = namesakes.popleft()
        return places

    def in_record_units(self, own: Signal, signal: int) -> Signal:
        """A segment's description of a signal, with the gain that gives the layout's units if one does."""
        units = self.signals[signal].effective_units
        factor = conversion_factor(own.effective_units, units)
        if factor is None or factor == 1:
            return own
        return own._replace(gain=own.effective_gain / factor, units=units)

    def differences(self, segment: HeaderFile, places: Places) -> Iterator[str]:
        """What a segment says that reading it as part of this record does not honour."""
        indexes = {place: index for index, place in places.items()}
        for place, own in enumerate(segment.header.signals):
            subject = f"{segment.location}: signal {own.name!r}"
            if place in indexes:
                yield from (f"{subject} {each}" for each in self._signal_differences(own, indexes[place]))
            elif own.is_stored:
                yield f"{subject} is not in the record's layout, so it is not read"

    def _signal_differences(self, stated: Signal, signal: int) -> Iterator[str]:
        layout, own = self.signals[signal], self.in_record_units(stated, signal)
        units = f"is in {stated.effective_units}, but the record is in {layout.effective_units}"
        if conversion_factor(stated.effective_units, layout.effective_units) is None:
            yield f"{units}; its values cannot be converted"
        elif own is not stated:
            yield f"{units}; its {'' if self.is_variable else 'physical '}values are converted"
        if layout.gain and not stated.gain:
            yield f"is uncalibrated, so its values rest on an assumed gain of {stated.effective_gain:g}"
        if own.skew != layout.skew:
            yield f"has skew {own.skew}, but the record's skew of {layout.skew} applies"
        if self.is_variable:
            return
        if own.baseline != layout.baseline or not math.isclose(own.effective_gain, layout.effective_gain):
            yield (
                "differs in gain or baseline from the first segment, which sigamp and WFDB's fir do not "
                "allow for; read it as physical, or write it on one scale with fir --centred -c 1"
            )
        are_named = not any(_DEFAULT_NAME.fullmatch(each.name) for each in (own, layout))
        if are_named and own.name.strip() != layout.name.strip():
            yield f"is read as {layout.name!r}, since a fixed layout matches signals by their places"

    def fit(self, samples: Samples, own: Signal, signal: int, selection: Selection, warn: Warn) -> Samples:
        """A segment's samples of one signal, which it describes as `own`, in the selection's form."""
        own = self.in_record_units(own, signal)
        if selection.averaged:
            samples = low_resolution(samples, [own.samples_per_frame])
        if selection.physical:
            return to_physical(samples, [own.physical_zero], [own.effective_gain])
        layout = self.signals[signal]
        source, target = (own.baseline, own.effective_gain), (layout.baseline, layout.effective_gain)
        if not self.is_variable or source == target:
            return convert(samples, INT32)
        values = rescale(samples, source, target)
        if abs(own.effective_gain) > abs(layout.effective_gain) * _SAME_GAIN:
            warn(
                f"loses precision in going from its gain of {own.effective_gain:g} to the layout's of "
                f"{layout.effective_gain:g}; {_USE_PHYSICAL}"
            )
        if values.min(initial=0) <= WFDB_INVALID:
            looks_invalid = is_invalid(values) | (values == WFDB_INVALID)
            if (looks_invalid & ~is_invalid(samples)).any():
                warn(f"has samples that become invalid at the layout's gain; {_USE_PHYSICAL}")
        return values
