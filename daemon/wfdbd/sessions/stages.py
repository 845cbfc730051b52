"""The steps from a record's frames to a session's rows."""

import abc
from collections.abc import Sequence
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
from wfdbd.records.look_back import last_valid_samples
from wfdbd.records.record import Record, Selection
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


class Padding(Stage):
    """GVPAD: an invalid sample becomes the signal's last valid one, however far back that lies."""

    def __init__(self, record: Record, selection: Selection) -> None:
        self._record = record
        self._selection = selection
        # The end of the last padded block, and its last frame: reading on needs no looking back.
        self._previous: tuple[int, Samples] | None = None

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        if not any_invalid(inputs):
            return inputs
        context.has_padded = True
        own_columns = signal_columns(self._record.widths_of(self._selection))
        signals = list(zip(self._selection.signals, own_columns, strict=True))
        begins_in_gap = is_invalid(inputs[0])
        before = self._values_before(
            start, [each for each in signals if begins_in_gap[each[1].start]], context
        )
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
        wanted = [signal for signal, _ in signals]
        found = last_valid_samples(self._record, wanted, frame, self._selection.physical, context)
        return {signal: found[signal] if signal in found else self._initial(signal) for signal in wanted}

    def _initial(self, signal: int) -> float:
        record, limits = self._record, np.iinfo(self._record.dtype)
        value = min(max(record.padding_before_start(signal), limits.min), limits.max)
        if value == WFDB_INVALID:  # as WFDB writes it, in any format, for a signal that begins in a gap
            return marker(units.FLOAT if self._selection.physical else record.dtype)
        if not self._selection.physical:
            return value
        return (value - record.signals[signal].physical_zero) / record.signals[signal].effective_gain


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


class Interpolation(Stage):
    """Resampling by `linear` or `polyphase`, to floats. Beyond its ends, a signal keeps its last value."""

    def __init__(self, resampler: resample.Resampler, input_length: int) -> None:
        self._resampler = resampler
        self._input_length = input_length

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        low, high = self._resampler.needs(start, stop)
        return max(low, 0), min(high, self._input_length)

    def outputs_from(self, inputs: int) -> int:
        _, reach = self._resampler.needs(0, 1)
        return self._resampler.outputs(max(inputs - reach, 0))

    def apply(self, inputs: Samples, start: int, stop: int, context: ReadContext) -> Samples:
        low, high = self._resampler.needs(start, stop)
        beyond = max(-low, 0), max(high - self._input_length, 0)
        values = convert(inputs, units.FLOAT)
        if any(beyond):
            values = np.pad(values, (beyond, (0, 0)), mode="edge")
        return self._resampler.apply(values, start, stop)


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
        return units.to_integers(inputs, self._dtype)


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
