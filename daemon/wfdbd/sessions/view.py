"""A record seen through a session's settings. Reading is a pure function of the two and a span."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from wfdbd.dsp import resample, units
from wfdbd.dsp.resolution import high_resolution, low_resolution, signal_columns
from wfdbd.dsp.validity import Samples, any_invalid, convert, is_invalid, pad, with_wfdb_marker
from wfdbd.formats.times import Timebase, parse_time
from wfdbd.records.reading import CutShort, Reading
from wfdbd.records.record import BLOCK_SAMPLES, Record, Selection
from wfdbd_protocol.errors import LimitExceeded

HIGHRES, GVPAD = 1, 2
_HIGHEST_RATE = 1e9
_LARGEST_TERM = 1 << 40
_POLYPHASE_EFFORT = 50


@dataclasses.dataclass(frozen=True)
class Settings:
    gvmode: int = 0
    ifreq: float | None = None
    method: str = "wfdb"
    afreq: float = 0.0


class Query(NamedTuple):
    """What is wanted of each vector."""

    signals: tuple[int, ...]
    physical: bool = False
    origin: int = 0  # the last seek, which the values of the `wfdb` method depend on


class View:
    """Immutable. Times count vectors at `rate`, unless they are called frames or raw."""

    def __init__(self, record: Record, settings: Settings) -> None:
        if record.source.is_edf:
            settings = dataclasses.replace(settings, gvmode=settings.gvmode | HIGHRES)
        self.record = record
        self.settings = settings
        self.spf = max(record.widths, default=1) if settings.gvmode & HIGHRES else 1
        self.sampfreq = record.header.frequency * self.spf
        self.rate = settings.ifreq or self.sampfreq
        self.per_frame = Fraction(self.spf)
        if self.rate != self.sampfreq:
            self.per_frame = resample.as_fraction(self.rate) / resample.as_fraction(record.header.frequency)
        self._resampler = self._choose_resampler()
        self._from_seek = isinstance(self._resampler, resample.WfdbResampler)
        raw_cost = max(record.frame_width / self.spf, len(record.signals), 1)
        self.cost = raw_cost * max(self.sampfreq / self.rate, 1)  # samples handled for each vector
        self.block = max(int(BLOCK_SAMPLES / self.cost), 1)
        self._check_reach(raw_cost)

    def _choose_resampler(self) -> resample.Resampler | None:
        if self.rate == self.sampfreq:
            return None
        most = self.record.library.limits.rate_ratio
        if not 1 / most <= self.rate / self.sampfreq <= most or self.rate > _HIGHEST_RATE:
            raise self._too_far(f"the rates may differ {most} times at most (rate_ratio)")
        resampler = resample.METHODS[self.settings.method](self.sampfreq, self.rate)
        if max(resampler.m, resampler.n) > _LARGEST_TERM:
            raise self._too_far("their ratio is too fine")
        # WFDB's rule takes rates that are very close for the same.
        return None if resampler.m == resampler.n else resampler

    def _check_reach(self, raw_cost: float) -> None:
        if self._resampler:
            low, high = self._resampler.needs(1, 2)
            if (high - low) * raw_cost > 2 * self.record.library.limits.frame_samples:
                raise self._too_far("each output would need too many samples at once")

    def _too_far(self, cause: str) -> LimitExceeded:
        return LimitExceeded(f"cannot resample from {self.sampfreq:g} Hz to {self.rate:g} Hz: {cause}")

    def replace(self, **changes: Any) -> "View":
        return View(self.record, dataclasses.replace(self.settings, **changes))

    @property
    def warnings(self) -> list[str]:
        m, n = (self._resampler.m, self._resampler.n) if self._resampler else (1, 1)
        actual = self.sampfreq * n / m
        if math.isclose(actual, self.rate, rel_tol=1e-6):
            return []
        return [f"method wfdb gives {actual:.9g} Hz for {self.rate:.9g} Hz; linear and polyphase are exact"]

    def effort(self, count: int) -> float:
        """The work in that many vectors, as a number of samples handled."""
        taps = _POLYPHASE_EFFORT if self._resampler and self.settings.method == "polyphase" else 1
        return count * self.cost * taps + self.record.frame_width

    # Times

    @property
    def timebase(self) -> Timebase:
        header = self.record.header
        counter = header.counter_frequency or header.frequency
        return Timebase(
            self.rate, header.frequency, counter, header.base_counter, header.base_time, header.base_date
        )

    def from_frames(self, frames: int) -> int:
        return math.floor(frames * self.per_frame)

    def parse_time(self, time: int | str, cursor: int = 0) -> int:
        """`strtim`. A number stands as it is."""
        if isinstance(time, int):
            return time
        return parse_time(time, self.timebase, end=self.from_frames(self.record.stored_length), cursor=cursor)

    @property
    def annotation_rate(self) -> float:
        """The ticks a second in which annotations are written."""
        return self.settings.afreq or self.rate

    def end(self, origin: int = 0) -> int:
        """The first vector that does not exist, when reading on from a seek to `origin`."""
        return self._vectors_from(self.record.length * self.spf, origin)

    def _vectors_from(self, raw: int, origin: int) -> int:
        if self._resampler is None:
            return raw
        if self._from_seek:
            return origin + self._resampler.outputs(raw - self._raw_origin(origin))
        return self._resampler.outputs(raw)

    def _raw_origin(self, origin: int) -> int:
        return int(origin * self.sampfreq / self.rate)

    # Samples

    def query(self, signals: Sequence[int | str] | None, physical: bool = False, origin: int = 0) -> Query:
        record = self.record
        record.check_readable()
        chosen = record.everything if signals is None else tuple(map(record.signal_index, signals))
        if len(chosen) > len(record.signals):  # repeats multiply what a frame holds
            limits = record.library.limits
            if len(chosen) > limits.signals or sum(record.widths[s] for s in chosen) > limits.frame_samples:
                raise LimitExceeded(f"signals: {len(chosen)} are too many at once")
        return Query(chosen, physical, origin)

    def _step(self, query: Query) -> int:
        repeats = len(query.signals) / len(self.record.signals)
        return self.block if repeats <= 1 else max(int(self.block / repeats / max(self.record.widths)), 1)

    def blocks(self, start: int, stop: int, query: Query, reading: Reading) -> Iterator[Samples]:
        """The vectors of a span that ends by `end`, in pieces of bounded size."""
        step = self._step(query)
        return (
            self._block(first, min(first + step, stop), query, reading) for first in range(start, stop, step)
        )

    def _block(self, start: int, stop: int, query: Query, reading: Reading) -> Samples:
        try:
            if self._resampler is None:
                return self._raw(start, stop, query, reading)
            if isinstance(self._resampler, resample.WfdbResampler):
                return self._by_wfdb_method(
                    self._resampler, start - query.origin, stop - query.origin, query, reading
                )
            return self._interpolated(self._resampler, start, stop, query, reading)
        except CutShort as error:
            raise error.at(self._vectors_before(error.available, query.origin)) from None

    def _vectors_before(self, frames: int, origin: int) -> int:
        """How many vectors need nothing past these frames."""
        raw = frames * self.spf
        if self._resampler and not self._from_seek:
            raw = max(raw - self._resampler.needs(0, 1)[1], 0)
        return self._vectors_from(raw, origin)

    def read(self, start: int, stop: int, query: Query, reading: Reading) -> Samples:
        if 0 < stop - start <= self._step(query):
            return self._block(start, stop, query, reading)
        dtype = units.FLOAT if query.physical else self.record.dtype
        return _joined(self.blocks(start, stop, query, reading), stop - start, len(query.signals), dtype)

    def read_frames(self, start: int, stop: int, query: Query, reading: Reading) -> Samples:
        """`getframe`: frames as stored, after skew and padding."""
        width = sum(self.record.widths_of(Selection(query.signals)))
        step = max(BLOCK_SAMPLES // max(width, self.record.frame_width), 1)
        selection = Selection(query.signals, query.physical and self.record.own_gains)
        blocks = (
            self._frames(at, min(at + step, stop), selection, reading) for at in range(start, stop, step)
        )
        if query.physical and not selection.physical:
            columns = [signal for signal in query.signals for _ in range(self.record.widths[signal])]
            blocks = (self._to_physical(block, columns) for block in blocks)
        return _joined(blocks, stop - start, width, units.FLOAT if query.physical else self.record.dtype)

    def _interpolated(
        self, resampler: resample.Resampler, start: int, stop: int, query: Query, reading: Reading
    ) -> Samples:
        low, high = resampler.needs(start, stop)
        first, last = max(low, 0), min(high, self.record.length * self.spf)
        inputs = convert(self._raw(first, last, query, reading), units.FLOAT)
        if (first, last) != (low, high):
            inputs = np.pad(inputs, ((first - low, high - last), (0, 0)), mode="edge")
        values = resampler.apply(inputs, start, stop)
        return values if query.physical else units.to_integers(values, self.record.dtype)

    def _by_wfdb_method(
        self, resampler: resample.WfdbResampler, start: int, stop: int, query: Query, reading: Reading
    ) -> Samples:
        low, high = (self._raw_origin(query.origin) + at for at in resampler.needs(start, stop))
        inputs = self._raw(low, high, Query(query.signals), reading)
        values = resampler.apply(with_wfdb_marker(inputs), start, stop)
        if not query.physical:
            return values
        # The method blends the invalid marker into its neighbours, which no physical value may hide.
        physical = self._to_physical(values.astype(units.FLOAT), query.signals)
        if any_invalid(inputs):
            left, right, weight = resampler.neighbours(start, stop)
            invalid = is_invalid(inputs)
            physical[invalid[left] | (invalid[right] & (weight > 0)[:, None])] = np.nan
        return physical

    def _raw(self, start: int, stop: int, query: Query, reading: Reading) -> Samples:
        """Vectors at `sampfreq`."""
        early = query.physical and self.record.own_gains
        selection = Selection(query.signals, early, early and not self.settings.gvmode & (HIGHRES | GVPAD))
        widths = self.record.widths_of(selection)
        first = start // self.spf
        frames = self._frames(first, -(-stop // self.spf), selection, reading)
        if self.spf == 1:
            vectors = low_resolution(frames, widths)
        else:
            wanted = slice(start - first * self.spf, stop - first * self.spf)
            vectors = high_resolution(frames, widths, self.spf, wanted)
        return self._to_physical(vectors, query.signals) if query.physical and not early else vectors

    def _to_physical(self, samples: Samples, columns: Sequence[int]) -> Samples:
        signals = [self.record.signals[signal] for signal in columns]
        return units.to_physical(
            samples, [s.physical_zero for s in signals], [s.effective_gain for s in signals]
        )

    def _frames(self, start: int, stop: int, selection: Selection, reading: Reading) -> Samples:
        frames = self.record.frames(start, stop, selection, reading)
        if self.settings.gvmode & GVPAD and any_invalid(frames):
            reading.padded = True
            columns = signal_columns(self.record.widths_of(selection))
            for signal, own in zip(selection.signals, columns, strict=True):
                samples = frames[:, own].reshape(-1)
                if any_invalid(samples):
                    leading_gap = is_invalid(samples[:1])[0]
                    previous = self._valid_before(signal, start, selection, reading) if leading_gap else 0
                    frames[:, own] = pad(samples, previous).reshape(len(frames), -1)
        return frames

    def _valid_before(self, signal: int, frame: int, selection: Selection, reading: Reading) -> float:
        found = self.record.last_valid_frame(signal, frame, reading)
        if found >= 0:
            alone = selection._replace(signals=(signal,))
            samples = self.record.frames(found, found + 1, alone, Reading(wait=reading.wait))[0]
            return float(samples[~is_invalid(samples)][-1])
        limit = np.iinfo(self.record.dtype)
        value = np.array([[min(max(self.record.padding_before_start(signal), limit.min), limit.max)]], float)
        return float((self._to_physical(value, [signal]) if selection.physical else value)[0, 0])


def _joined(blocks: Iterator[Samples], rows: int, width: int, dtype: np.dtype[Any]) -> Samples:
    joined, at = np.empty((0, width), dtype), 0
    for block in blocks:
        if len(block) == rows:
            return block
        if not at:
            joined = np.empty((rows, width), dtype)
        joined[at : at + len(block)] = block
        at += len(block)
    return joined
