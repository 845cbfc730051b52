"""A format and gains for filtered signals, fine enough to lose nothing and wide enough never to clip."""

import math
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.formats.codecs import PLAIN_FORMATS, highest_value, narrowest_format
from wfdbd.formats.model import PIPE
from wfdbd.jobs.kinds.fir.output import stored_range
from wfdbd.records.context import ReadContext
from wfdbd.records.record import Record
from wfdbd.sessions.chain_building import Columns, frame_chain
from wfdbd.sessions.view import Settings, View

# Output steps in one step of the input, as the filter passes that. Rounding then adds 0.4% to the power of
# the rounding noise that the input already had.
_FINER = 16
_RESAMPLING_OVERSHOOT = 2.5  # the sum of the magnitudes of polyphase's taps is below this


class Scales(NamedTuple):
    format: int
    gains: list[float]
    warnings: list[str]


def choose_scales(view: View) -> Scales:
    """Each gain is the input's times a power of two, so samples that pass unchanged stay exact."""
    record = view.record
    own_gains, input_bounds = _gains_and_bounds(record)
    filters = [_noise_gain_and_peak_gain(view, width) for width in record.widths]
    gains = [filtered_gain(view, width, own) for width, own in zip(record.widths, own_gains, strict=True)]

    def largest_values(bounds: list[float]) -> list[float]:
        return [bound * peak * gain for bound, (_, peak), gain in zip(bounds, filters, gains, strict=True)]

    widest = highest_value(PLAIN_FORMATS[-1])
    largest = largest_values(input_bounds)
    if max(largest) > widest and all(signal.file != PIPE for signal in record.signals):
        largest = largest_values(_measured_bounds(record))  # wide formats are seldom filled
    warnings = []
    for index, signal in enumerate(record.signals):
        if largest[index] > widest:
            gains[index] /= _power_of_two_from(largest[index] / widest)
            if gains[index] * filters[index][0] < own_gains[index]:
                warnings.append(
                    f"signal {index} ({signal.name.strip()}) spans too much for 32 bits at its own "
                    f"precision, so it is written in steps of {1 / gains[index]:.3g} {signal.effective_units}"
                )
    return Scales(narrowest_format(max(largest)) or PLAIN_FORMATS[-1], gains, warnings)


def filtered_gain(view: View, width: int, own_gain: float) -> float:
    """One that loses nothing of a signal with that many samples in a frame, once the view has changed it."""
    noise_gain, _ = _noise_gain_and_peak_gain(view, width)
    return own_gain * _power_of_two_from(_FINER / noise_gain)


def _power_of_two_from(number: float) -> float:
    return math.ldexp(1, math.ceil(math.log2(number)))


def _noise_gain_and_peak_gain(view: View, width: int) -> tuple[float, float]:
    kernel = view.filters.kernel(width) if view.filters else None
    taps = np.ones(1) if kernel is None else kernel.taps
    peak = float(np.abs(taps).sum())
    if view.signal_resamplers:
        peak *= _RESAMPLING_OVERSHOOT
    return float(np.linalg.norm(taps)) or 1.0, peak


def _gains_and_bounds(record: Record) -> tuple[list[float], list[float]]:
    """Each signal's finest gain, and the largest physical magnitude that its formats can hold."""
    gains, bounds = [0.0] * len(record.signals), [0.0] * len(record.signals)
    for contents in record.contents(ReadContext()):
        for index, own in contents.signals.items():
            gain = abs(own.effective_gain)
            highest = 2.0**31 if own.format == 8 else stored_range(own)  # differences can add up to anything
            gains[index] = max(gains[index], gain)
            bounds[index] = max(bounds[index], (highest + abs(own.physical_zero)) / gain)
    return [
        gain or abs(signal.effective_gain) for gain, signal in zip(gains, record.signals, strict=True)
    ], bounds


def _measured_bounds(record: Record) -> list[float]:
    chain = frame_chain(View(record, Settings()), Columns(record.everything, physical=True))
    largest = np.zeros(record.frame_width)
    for block in chain.blocks(0, record.length, ReadContext()):
        largest = np.fmax(largest, np.fmax.reduce(np.abs(block), axis=0))
    return [float(largest[own].max()) for own in signal_columns(record.widths)]
