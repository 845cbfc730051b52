"""From physical or digital values to what a record's formats store. Nothing wraps, and nothing is silent."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.scaling import Extent, choose_scale
from wfdbd.dsp.units import to_adc_units
from wfdbd.dsp.validity import Samples, marker
from wfdbd.formats.codecs import FORMAT_BITS, STEEPEST_FALL, STEEPEST_RISE, difference, highest_value
from wfdbd.formats.model import Signal
from wfdbd_protocol.errors import BadRequest

Counts = NDArray[np.int64]  # one for each signal; those of a record's pieces add up

_UNNOTICED_STEPS = 0.01
_FLOAT_NOISE = 1e-13  # of a value: what arithmetic leaves on a constant
_FEW_STEPS = 1 << 18  # across a signal's range, of the 32 bits that there are


def signal_label(index: int, signal: Signal) -> str:
    name = signal.name.strip()
    return f"signal {index} ({name})" if name else f"signal {index}"


def extents_of(
    frames: Samples, signals: Sequence[Signal], before: Sequence[Extent] | None = None
) -> list[Extent]:
    """Each signal's, over physical frames and whatever came `before` them."""
    columns = signal_columns([signal.samples_per_frame for signal in signals])
    extents = [
        Extent.of(frames[:, own], signal_label(index, signal))
        for index, (signal, own) in enumerate(zip(signals, columns, strict=True))
    ]
    if before is None:
        return extents
    return [earlier.then(later) for earlier, later in zip(before, extents, strict=True)]


def scaled(index: int, signal: Signal, extent: Extent, warnings: list[str]) -> Signal:
    """With the gain and baseline that suit those values in its format. A warning says what that costs."""
    if signal.format == 8:
        scale = choose_scale(extent, 16, STEEPEST_RISE)
    else:
        scale = choose_scale(extent, FORMAT_BITS[signal.format])
    if not scale.is_exact:
        label, widest = signal_label(index, signal), choose_scale(extent, 32)
        rounded = f"so it is rounded to steps of {1 / scale.gain:.3g} {signal.effective_units}"
        spread = extent.highest - extent.lowest
        if widest.is_exact:
            warnings.append(f"{label} has more detail than format {signal.format} holds, {rounded}")
        elif spread > extent.largest * _FLOAT_NOISE and spread * widest.gain < _FEW_STEPS:
            warnings.append(
                f"{label} lies far from zero for its range, as timestamps do, {rounded}; subtract its "
                "first value to keep more"
            )
    resolution = 16 if signal.format == 8 else FORMAT_BITS[signal.format]
    return signal._replace(
        gain=scale.gain, baseline=scale.baseline, resolution=resolution, zero=0, exact_baseline=None
    )


class Fitter:
    """Turns frames into the 32-bit values that `signals` store, a gap being its format's lowest value.

    A value that does not fit is BadRequest. With `clips`, it becomes the nearest that does, and is counted in
    `misfits`. Format 8 has no value for a gap, so there a gap does not fit; its nearest is the baseline.
    Nor does too steep a step.
    """

    def __init__(self, signals: Sequence[Signal], *, clips: bool = False) -> None:
        self._signals = signals
        self._clips = clips
        self._owners = np.repeat(np.arange(len(signals)), [signal.samples_per_frame for signal in signals])
        columns = [signals[owner] for owner in self._owners.tolist()]
        self._gains = [signal.effective_gain for signal in columns]
        self._baselines = [signal.physical_zero for signal in columns]
        self._has_no_gaps = np.array([signal.format == 8 for signal in columns])
        self._highest = np.array([highest_value(signal.format) for signal in columns])
        self._gap_values = np.where(self._has_no_gaps, self._baselines, -self._highest - 1)
        own_columns = enumerate(signal_columns([signal.samples_per_frame for signal in signals]))
        self._differenced = [(index, own) for index, own in own_columns if signals[index].format == 8]
        self._always_fits = int(self._highest.min())
        self.misfits: Counts = np.zeros(len(signals), np.int64)

    def stored(
        self, frames: Samples, first_frame: int = 0, invalid: int | None = None, before: Samples | None = None
    ) -> Samples:
        """Floats are physical, and NaN is a gap. Integers are digital, and `invalid` is a gap.

        That is by default the lowest value of their type, which must then have 16 or 32 bits.
        `first_frame` is for messages. `before` is the stored frame before these, for format 8's first step.
        """
        if frames.dtype.kind == "f":
            with np.errstate(over="ignore"):
                values = to_adc_units(frames.astype(np.float64, order="C"), self._baselines, self._gains)
            gap = np.nan
        else:
            values, gap = frames, marker(frames.dtype) if invalid is None else invalid
        if values.size:
            lowest, highest = values.min().item(), values.max().item()
            if not -self._always_fits <= lowest <= highest <= self._always_fits or lowest <= gap <= highest:
                values = self._within_range(values, gap, frames, first_frame)
        stored = values.astype(np.int32, order="C")
        if len(stored):
            for index, own in self._differenced:
                earlier = stored[0, own.start] if before is None else before[own.stop - 1]
                stored[:, own] = self._within_reach(index, stored[:, own], earlier, first_frame)
        return stored

    def _within_reach(self, index: int, samples: Samples, earlier: int, first_frame: int) -> Samples:
        """One signal's, as format 8 can follow them."""
        wanted = np.ascontiguousarray(samples).reshape(-1, 1)
        _, reached = difference(wanted, np.array([earlier], np.int32))
        lagging = np.flatnonzero(reached != wanted)
        if len(lagging) and not self._clips:
            raise BadRequest(
                f"{signal_label(index, self._signals[index])}, frame "
                f"{first_frame + lagging[0] // samples.shape[1]}: the step to {wanted[lagging[0], 0]} does "
                f"not fit format 8, whose steps are {STEEPEST_FALL} to {STEEPEST_RISE}; use another format"
            )
        self.misfits[index] += len(lagging)
        return reached.reshape(samples.shape)

    def _within_range(self, values: Samples, gap: float, given: Samples, first_frame: int) -> Samples:
        values = values.astype(np.float64, copy=False)
        is_gap = np.isnan(values) if np.isnan(gap) else values == gap
        is_misfit = np.where(is_gap, self._has_no_gaps, np.abs(values) > self._highest)
        if is_misfit.any():
            if not self._clips:
                row, column = np.argwhere(is_misfit)[0].tolist()
                raise self._refusal(given[row, column].item(), is_gap[row, column], first_frame + row, column)
            np.add.at(self.misfits, self._owners, is_misfit.sum(axis=0))
        return np.where(is_gap, self._gap_values, np.clip(values, -self._highest, self._highest))

    def _refusal(self, value: float, is_gap: bool, frame: int, column: int) -> BadRequest:
        index = int(self._owners[column])
        signal = self._signals[index]
        place = f"{signal_label(index, signal)}, frame {frame}"
        if is_gap:
            return BadRequest(f"{place}: format 8 cannot mark a gap; use another format")
        highest = int(self._highest[column])
        if isinstance(value, int):
            return BadRequest(
                f"{place}: {value} does not fit format {signal.format}, which holds {-highest} to {highest} "
                f"and keeps {-highest - 1} for gaps; use a wider format"
            )
        low, high = sorted((end - signal.baseline) / signal.effective_gain for end in (-highest, highest))
        return BadRequest(
            f"{place}: {value:.10g} does not fit format {signal.format}, which at a gain of "
            f"{signal.effective_gain:.10g} holds {low:.10g} to {high:.10g} {signal.effective_units}; "
            "use a wider format or a lower gain"
        )


def misfit_warnings(signals: Sequence[Signal], misfits: Counts) -> list[str]:
    return [
        f"{count} {'sample' if count == 1 else 'samples'} of {signal_label(index, signal)} did not fit "
        f"format {signal.format}, and {'was' if count == 1 else 'were'} clipped"
        + (" or, for a gap, stored as zero" if signal.format == 8 else "")
        for index, (signal, count) in enumerate(zip(signals, misfits.tolist(), strict=True))
        if count
    ]


def rounding_warnings(frames: Samples, signals: Sequence[Signal], indexes: Iterable[int]) -> dict[int, str]:
    """For each of those signals whose physical values lie between its steps."""
    columns, warnings = list(signal_columns([signal.samples_per_frame for signal in signals])), {}
    for index in sorted(indexes):
        signal = signals[index]
        with np.errstate(over="ignore", invalid="ignore"):
            steps = frames[:, columns[index]].astype(np.float64) * signal.effective_gain
            is_rounded = (np.abs(steps - np.rint(steps)) > _UNNOTICED_STEPS).any()
        if is_rounded:
            warnings[index] = (
                f"{signal_label(index, signal)} has a gain of {signal.effective_gain:.10g}, so new values "
                f"are rounded to steps of {1 / abs(signal.effective_gain):.3g} {signal.effective_units}"
            )
    return warnings
