"""The digital and physical limits of each signal of a converted EDF+ or BDF+ file."""

from typing import NamedTuple

from wfdbd.dsp.scaling import choose_scale
from wfdbd.formats.codecs import highest_value
from wfdbd.formats.edf_numbers import Limits, limits_for_scale, limits_for_values
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.convert.measuring import Measured, Stored, shift_into

_UNNOTICED = 0.01  # of one of the input's steps
_ROUNDING = 0.5  # steps


class EdfScale(NamedTuple):
    limits: Limits
    gain: float  # this and the baseline give the digital values
    baseline: float
    loss: float | None  # the most by which a physical value changes, if that is worth a warning


def choose_edf_scale(stored: Stored, measured: Measured, bits: int, has_gaps: bool) -> EdfScale:
    """The input's own steps if the limits can state them, or else the finest that the values allow."""
    highest = highest_value(bits)
    allowed = range(-highest if has_gaps else -highest - 1, highest + 1)
    extent, step = measured.extent, 1 / stored.finest_gain
    low, high = (0.0, 0.0) if extent.is_empty else (extent.lowest, extent.highest)
    limits = limits_for_values(low, high, allowed)
    error = _ROUNDING / limits.gain
    noticed = step * (_ROUNDING if stored.is_changed else _UNNOTICED)
    if kept := _kept(_own_scale(stored, measured, bits), measured, allowed):
        kept_error = kept.loss or 0.0
        if kept_error <= max(error, noticed):
            return kept._replace(loss=kept_error if kept_error > noticed else None)
    return EdfScale(limits, limits.gain, limits.baseline, error if error > noticed else None)


def _own_scale(stored: Stored, measured: Measured, bits: int) -> Signal | None:
    if not stored.needs_a_grid:
        return stored.scale
    scale = choose_scale(measured.extent, bits)
    return (
        Signal("", bits, gain=scale.gain, baseline=scale.baseline, resolution=bits)
        if scale.is_exact
        else None
    )


def _kept(scale: Signal | None, measured: Measured, allowed: range) -> EdfScale | None:
    if scale is None:
        return None
    gain, used = scale.effective_gain, measured.digital(scale.effective_gain, scale.physical_zero)
    shift = shift_into(used, allowed)
    if shift is None:
        return None
    baseline, middle, half = (
        scale.physical_zero + shift,
        scale.zero + shift,
        1 << max(scale.resolution - 1, 0),
    )
    adc = range(middle - half, middle + half)
    found = limits_for_scale(gain, baseline, range(used.start + shift, used.stop + shift), adc, allowed)
    return None if found is None else EdfScale(found[0], gain, baseline, found[1] / abs(gain))
