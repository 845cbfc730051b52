"""How the signals of a segment fit the layout of its record."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

from wfdbd.dsp.resolution import low_resolution
from wfdbd.dsp.units import INT32, rescale, to_physical
from wfdbd.dsp.validity import Samples, convert
from wfdbd.formats.model import Signal
from wfdbd.records.headers import HeaderFile
from wfdbd.records.record import Selection
from wfdbd_protocol.errors import BadRecord

Places = dict[int, int]  # for each signal of the layout that a segment holds, its index in the segment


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
        return {index: place for index, place in places.items() if signals[place].format != 0}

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

    def differences(self, segment: HeaderFile, places: Places) -> Iterator[str]:
        """What a segment says that reading it as part of this record does not honour."""
        indexes = {place: index for index, place in places.items()}
        for place, own in enumerate(segment.header.signals):
            subject = f"{segment.location}: signal {own.name!r}"
            if place not in indexes:
                if own.format != 0:
                    yield f"{subject} is not in the record's layout, so it is not read"
                continue
            layout = self.signals[indexes[place]]
            if own.skew != layout.skew:
                yield f"{subject} has skew {own.skew}, but the record's skew of {layout.skew} applies"
            if not self.is_variable and (own.gain, own.baseline) != (layout.gain, layout.baseline):
                yield f"{subject} differs in gain or baseline from the first segment; read it as physical"

    def fit(self, samples: Samples, own: Signal, signal: int, selection: Selection) -> Samples:
        """A segment's samples of one signal, which it describes as `own`, in the selection's form."""
        if selection.averaged:
            samples = low_resolution(samples, [own.samples_per_frame])
        if selection.physical:
            return to_physical(samples, [own.physical_zero], [own.effective_gain])
        if not self.is_variable:
            return convert(samples, INT32)
        layout = self.signals[signal]
        return rescale(samples, (own.baseline, own.effective_gain), (layout.baseline, layout.effective_gain))
