"""The format, gains and baselines of a converted WFDB record."""

from collections.abc import Sequence

from wfdbd.dsp.grids import MOST_STEPS
from wfdbd.dsp.scaling import choose_bits, choose_scale
from wfdbd.formats.codecs import FORMAT_BITS, PLAIN_FORMATS, STEEPEST_RISE, highest_value
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.convert.excerpt import Excerpt
from wfdbd.jobs.kinds.convert.losses import of_several
from wfdbd.jobs.kinds.convert.measuring import Measured, Stored, shift_into
from wfdbd.jobs.kinds.fir.scales import filtered_gain
from wfdbd.records.edf import EdfRecord
from wfdbd.records.fitting import scaled

_UNNOTICED_SHIFT = 0.01  # of a step


def evident_format(excerpt: Excerpt, stored: Sequence[Stored], asked: int | None) -> int | None:
    """The format, if the headers alone show that it holds every digital value as it is."""
    formats = {format for signal in stored for format in signal.formats}
    record = excerpt.record
    if any(signal.scale is None or abs(signal.scale.physical_zero) >= MOST_STEPS for signal in stored):
        return None
    if 8 in (asked, *formats) or (isinstance(record, EdfRecord) and record.data.edf.full_range):
        return None  # differences may be too steep or add up to anything; EDF's lowest value is no gap
    highest = max(map(highest_value, formats), default=0)
    choices = [asked] if asked else [*(formats if len(formats) == 1 else ()), *PLAIN_FORMATS]
    return next((format for format in choices if highest_value(format) >= highest), None)


def kept_signals(excerpt: Excerpt, stored: Sequence[Stored], format: int) -> list[Signal]:
    return [_described(excerpt, index, own.scale, format) for index, own in enumerate(stored) if own.scale]


def fitted_signals(
    excerpt: Excerpt, stored: Sequence[Stored], measured: Sequence[Measured], asked: int | None
) -> tuple[list[Signal], list[str]]:
    """On their own scales where those fit. Also gives the warnings."""
    wanted = [_wanted(excerpt, index, own, measured[index]) for index, own in enumerate(stored)]
    format = asked or max(map(_narrowest_format, wanted, measured))
    signals, moved, rounded = [], [], []
    for index, (scale, own, found) in enumerate(zip(wanted, stored, measured, strict=True)):
        signal, name = _described(excerpt, index, scale, format), excerpt.names[index]
        while (shift := _shift(signal, found)) is None and own.is_changed and signal.gain > own.finest_gain:
            signal = signal._replace(gain=signal.gain / 2)
        if shift is None:
            signal = scaled(index, signal, found.extent, [])
            if not (own.needs_a_grid and choose_scale(found.extent, FORMAT_BITS[format]).is_exact):
                rounded.append(f"{name} to steps of {1 / signal.gain:.3g} {signal.effective_units}")
        elif shift:
            exact = None if signal.exact_baseline is None else signal.exact_baseline + shift
            signal = signal._replace(baseline=signal.baseline + shift, exact_baseline=exact, zero=0)
            if own.scale:
                moved.append(f"{name} by {shift:+}")
        if own.scale is None or shift != 0:
            signal = signal._replace(resolution=16 if format == 8 else FORMAT_BITS[format])
        signals.append(signal)
    return signals, [
        *of_several(moved, "signal", f"format {format} keeps every value, but moves the baseline of {{}}"),
        *of_several(rounded, "signal", f"format {format} cannot keep all the detail, so it rounds {{}}"),
    ]


def baseline_warnings(signals: Sequence[Signal]) -> list[str]:
    shifted = [
        f"{signal.name.strip()} by {error / signal.effective_gain:+.3g} {signal.effective_units}"
        for signal in signals
        if abs(error := signal.physical_zero - signal.baseline) > _UNNOTICED_SHIFT
    ]
    return of_several(shifted, "signal", "a WFDB baseline is a whole number, which shifts {} by under a step")


def _wanted(excerpt: Excerpt, index: int, stored: Stored, measured: Measured) -> Signal:
    """The scale that it would have in a format of any width."""
    if stored.scale:
        return stored.scale
    if stored.is_changed:
        width = excerpt.signals[index].samples_per_frame
        return Signal("", 0, gain=filtered_gain(excerpt.view, width, stored.finest_gain))
    scale = choose_scale(measured.extent, choose_bits(measured.extent))
    return Signal("", 0, gain=scale.gain, baseline=scale.baseline)


def _described(excerpt: Excerpt, index: int, scale: Signal, format: int) -> Signal:
    signal = excerpt.signals[index]
    return Signal(
        file="",
        format=format,
        samples_per_frame=excerpt.widths[index],
        gain=scale.gain,
        baseline=scale.baseline,
        exact_baseline=scale.exact_baseline,
        units=signal.units,
        resolution=scale.resolution if format == 8 else min(scale.resolution, FORMAT_BITS[format]),
        zero=scale.zero,
        name=signal.name,
    )


def _narrowest_format(scale: Signal, measured: Measured) -> int:
    fitting = (each for each in PLAIN_FORMATS if _shift(scale._replace(format=each), measured) == 0)
    return next(fitting, PLAIN_FORMATS[-1])


def _shift(signal: Signal, measured: Measured) -> int | None:
    """What its baseline must gain for its values to fit its format. None if nothing will do."""
    if signal.format == 8 and round(measured.extent.steepest * abs(signal.effective_gain)) > STEEPEST_RISE:
        return None
    highest = highest_value(signal.format)
    used = measured.digital(signal.effective_gain, signal.physical_zero)
    shift = shift_into(used, range(-highest, highest + 1))
    return None if shift is None or abs(signal.physical_zero + shift) >= MOST_STEPS else shift
