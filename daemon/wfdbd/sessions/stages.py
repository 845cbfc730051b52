"""The steps from a record's frames to a session's rows."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from wfdbd.dsp import resample, units
from wfdbd.dsp.resolution import high_resolution, low_resolution, signal_columns
from wfdbd.dsp.validity import (
    WFDB_INVALID,
    Samples,
    any_invalid,
    convert,
    is_invalid,
    marker,
    pad,
    with_wfdb_marker,
)
from wfdbd.formats.model import Signal
from wfdbd.records.context import ReadContext
from wfdbd.records.record import Record
from wfdbd.sessions.filtering import FilterBank
from wfdbd_protocol.errors import BadRequest


class Stage(abc.ABC):
    """One step. What it gives for a span depends on that span alone, not on earlier calls."""

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        """The span of input that this span of output is made from."""
        return start, stop

    def outputs_from(self, inputs: int) -> int:
        """How many outputs need nothing past that many inputs."""
        return inputs

    @abc.abstractmethod
    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        """Outputs `start` to `stop`, from exactly what `needs` named. It may overwrite `inputs`."""

    def apply_into(self, out: Samples, inputs: Samples, start: int, stop: int, context: ReadContext) -> None:
        """As `apply`. A stage that often comes last may spare the copy."""
        out[:] = self.apply(inputs, start, stop, context)


# Each signal's last valid value before a frame, or what stands in for one.
ValuesBefore = Callable[[int, Sequence[int], ReadContext], dict[int, float]]


class Padding(Stage):
    """GVPAD: an invalid sample becomes the signal's last valid one, however far back that lies."""

    def __init__(self, signals: Sequence[int], widths: Sequence[int], look_back: ValuesBefore) -> None:
        self._indexes, self._widths = signals, widths
        self._look_back = look_back
        # The end of the last padded block, and its last frame: reading on needs no looking back.
        self._previous: tuple[int, Samples] | None = None

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        if not any_invalid(inputs):
            return inputs
        context.has_padded = True
        begins_in_gap = is_invalid(inputs[0])
        signals = list(zip(self._indexes, signal_columns(self._widths), strict=True))
        in_gap = [(signal, own) for signal, own in signals if begins_in_gap[own.start]]
        before = self._values_before(start, in_gap, context)
        for signal, own in signals:
            samples = inputs[:, own].reshape(-1)
            if any_invalid(samples):
                inputs[:, own] = pad(samples, before.get(signal, 0)).reshape(len(inputs), -1)
        self._previous = stop, inputs[-1].copy()
        return inputs

    def _values_before(
        self, frame: int, signals: list[tuple[int, slice]], context: ReadContext
    ) -> dict[int, float]:
        previous = self._previous
        if previous and previous[0] == frame:
            return {signal: previous[1][own.stop - 1] for signal, own in signals}
        return self._look_back(frame, [signal for signal, _ in signals], context)


class Absences(Stage):
    """After padding, as WFDB has it: a signal is still invalid in the segments that do not hold it."""

    def __init__(self, record: Record, signals: Sequence[int], widths: Sequence[int]) -> None:
        self._record = record
        self._signals = list(zip(signals, signal_columns(widths), strict=True))

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        for signal, own in self._signals:
            for first, end in self._record.absences(signal, start, stop, context):
                inputs[first - start : end - start, own] = marker(inputs.dtype)
        return inputs


class Rectifying(Stage):
    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        magnitudes: Samples = np.abs(inputs, out=inputs)
        return magnitudes


class Filtering(Stage):
    """Frames of physical values, each signal through its kernel at its own rate."""

    def __init__(self, filters: FilterBank, record: Record, widths: Sequence[int]) -> None:
        self._filters = filters
        self._record = record
        self._widths = widths

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        return max(start - self._filters.reach, 0), min(stop + self._filters.reach, self._record.length)

    def outputs_from(self, inputs: int) -> int:
        return inputs - self._filters.reach

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        first = start - self.needs(start, stop)[0]
        last = first + stop - start
        frames = inputs[first:last]
        for width, own in zip(self._widths, signal_columns(self._widths), strict=True):
            if kernel := self._filters.kernel(width):
                filtered = kernel.centred(inputs[:, own].reshape(-1), first * width, last * width)
                frames[:, own] = filtered.reshape(-1, width)
        return frames


class LowResolution(Stage):
    """A row for each frame."""

    def __init__(self, widths: Sequence[int]) -> None:
        self._widths = widths

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        return low_resolution(inputs, self._widths)


class HighResolution(Stage):
    """`spf` rows for each frame."""

    def __init__(self, widths: Sequence[int], spf: int) -> None:
        self._widths = widths
        self._spf = spf

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        return start // self._spf, -(-stop // self._spf)

    def outputs_from(self, inputs: int) -> int:
        return inputs * self._spf

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        skipped = start % self._spf
        return high_resolution(inputs, self._widths, self._spf, slice(skipped, skipped + stop - start))


class Physical(Stage):
    """ADC units to each column's own units."""

    def __init__(self, columns: Sequence[Signal]) -> None:
        self._zeros = [signal.physical_zero for signal in columns]
        self._gains = [signal.effective_gain for signal in columns]

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        return units.to_physical(inputs, self._zeros, self._gains)

    def apply_into(self, out: Samples, inputs: Samples, start: int, stop: int, context: ReadContext) -> None:
        units.fill_physical(out, inputs, self._zeros, self._gains)


class AdcUnits(Stage):
    """Physical values to whole numbers of each column's ADC units, as floats."""

    def __init__(self, columns: Sequence[Signal]) -> None:
        self._zeros = [signal.physical_zero for signal in columns]
        self._gains = [signal.effective_gain for signal in columns]

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        return units.to_adc_units(inputs, self._zeros, self._gains)


class Interpolation(Stage):
    """Frames to rows of floats by `linear` or `polyphase`, each signal from its own rate.

    Beyond its ends, a signal keeps its first and last values.
    """

    def __init__(
        self, resamplers: Mapping[int, resample.Resampler | None], widths: Sequence[int], frames: int
    ) -> None:
        self._resamplers = {width: resamplers[width] for width in widths}
        self._widths = widths
        self._frames = frames

    def _samples_needed(self, width: int, start: int, stop: int) -> tuple[int, int]:
        resampler = self._resamplers[width]
        return resampler.needs(start, stop) if resampler else (start, stop)

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        first, last = self._frames - 1, 1
        for width in self._resamplers:
            low, high = self._samples_needed(width, start, stop)
            first, last = min(first, low // width), max(last, -(-high // width))
        return max(first, 0), min(last, self._frames)

    def outputs_from(self, inputs: int) -> int:
        counts = []
        for width, resampler in self._resamplers.items():
            if resampler is None:
                counts.append(inputs * width)
            else:
                _, needed = resampler.needs(0, 1)
                counts.append(resampler.outputs(max(inputs * width - (needed - 1), 0)))
        return min(counts)

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        for resampler in self._resamplers.values():
            if isinstance(resampler, resample.PolyphaseResampler) and not resampler.has_tables:
                context.before_slow_work()
        first_frame, _ = self.needs(start, stop)
        values = convert(inputs, units.FLOAT)
        if values.shape[1] == len(self._widths):  # the frames are rows already
            return self._resampled(values, first_frame, 1, start, stop)
        rows = np.empty((stop - start, len(self._widths)))
        for column, (width, own) in enumerate(zip(self._widths, signal_columns(self._widths), strict=True)):
            signal = values[:, own].reshape(-1, 1)
            rows[:, column] = self._resampled(signal, first_frame * width, width, start, stop)[:, 0]
        return rows

    def _resampled(self, samples: Samples, first: int, width: int, start: int, stop: int) -> Samples:
        """`samples` begin with the signal's sample number `first`."""
        low, high = self._samples_needed(width, start, stop)
        if first <= low and high <= first + len(samples):
            needed = samples[low - first : high - first]
        else:
            needed = samples.take(np.arange(low - first, high - first), axis=0, mode="clip")
        resampler = self._resamplers[width]
        return resampler.apply(needed, start, stop) if resampler else needed


class WfdbResampling(Stage):
    """WFDB's `setifreq`, counted from a seek to the row `origin`, which is the raw row `raw_origin`.

    The method blends the invalid marker into its neighbours. With `marks_gaps` the output is floats,
    with NaN in place of those blends, which no physical value may hide.
    """

    def __init__(
        self, resampler: resample.WfdbResampler, origin: int, raw_origin: int, marks_gaps: bool
    ) -> None:
        self._resampler = resampler
        self._origin = origin
        self._raw_origin = raw_origin
        self._marks_gaps = marks_gaps

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        low, high = self._resampler.needs(start - self._origin, stop - self._origin)
        return self._raw_origin + low, self._raw_origin + high

    def outputs_from(self, inputs: int) -> int:
        return self._origin + self._resampler.outputs(inputs - self._raw_origin)

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        start, stop = start - self._origin, stop - self._origin
        values = self._resampler.apply(with_wfdb_marker(inputs), start, stop)
        if not self._marks_gaps:
            return values
        values = values.astype(units.FLOAT)
        if any_invalid(inputs):
            left, right, weight = self._resampler.neighbours(start, stop)
            invalid = is_invalid(inputs)
            values[invalid[left] | (invalid[right] & (weight > 0)[:, None])] = np.nan
        return values


class Rounding(Stage):
    """Floats to the nearest integers."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        if np.fmax.reduce(np.abs(inputs), axis=None) > np.iinfo(self._dtype).max + 0.5:
            bits = 8 * self._dtype.itemsize
            context.warn([f"digital values were clipped to {bits} bits; physical values are not"])
        return units.to_integers(inputs, self._dtype)


class AvoidingTheMarker(Stage):
    """A computed value of -32768 would reach the client as a gap, so in those columns it moves up by one."""

    def __init__(self, are_computed: Sequence[bool]) -> None:
        self._are_computed = np.array(are_computed)

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        if inputs.min() <= WFDB_INVALID:
            inputs[(inputs == WFDB_INVALID) & self._are_computed] += 1
        return inputs


class ToFloats(Stage):
    """Any samples as floats of one width, NaN where they are invalid."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        if inputs.dtype.kind == "f":
            return inputs.astype(self._dtype, copy=False)
        values = convert(inputs, self._dtype)
        if inputs.dtype == np.int32 and ((values != inputs) & ~is_invalid(inputs)).any():
            raise BadRequest("these digital samples have more digits than float32 holds; ask for float64")
        return values
