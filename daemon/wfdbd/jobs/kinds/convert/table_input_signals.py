"""The gain, baseline and format with which a table's columns become signals."""

from collections.abc import Sequence

from wfdbd.dsp.scaling import Extent, choose_bits, choose_scale
from wfdbd.formats.codecs import narrowest_format
from wfdbd.formats.model import NO_FILE, Signal
from wfdbd.formats.table.model import Column, shown
from wfdbd.formats.unit_names import NO_UNITS

_PLAIN_UNITS = str.maketrans({"\u00b5": "u", "\u03bc": "u", "\u00b0": "deg"})  # as WFDB spells them


def described_signals(
    columns: Sequence[Column], extents: Sequence[Extent]
) -> tuple[tuple[Signal, ...], dict[int, str]]:
    """All in one format. Also gives a warning for each signal whose values do not come back exactly."""
    own_bits = [_bits_at_own_scale(*pair) for pair in zip(columns, extents, strict=True)]
    bits = max(own or choose_bits(extent) for own, extent in zip(own_bits, extents, strict=True))
    signals, losses = [], {}
    for index, (column, extent) in enumerate(zip(columns, extents, strict=True)):
        name, units = column.heading.name or f"signal {index}", column.heading.units or NO_UNITS
        if not column.is_signal:
            units = units.translate(_PLAIN_UNITS)
        if column.scale and own_bits[index]:
            gain, baseline = column.scale
        else:
            gain, baseline, is_exact = choose_scale(extent, bits)
            if not is_exact:
                losses[index] = (
                    f"{shown(name)} has more digits than a record holds, "
                    f"and is rounded to steps of {1 / gain:.3g}"
                )
                if gain <= 1:
                    extreme = max(extent.lowest, extent.highest, key=abs)
                    losses[index] += f"; if {extreme!r} stands for no value, name it with --missing"
        signals.append(
            Signal(NO_FILE, bits, gain=gain, baseline=baseline, units=units, resolution=bits, name=name)
        )
    return tuple(signals), losses


def _bits_at_own_scale(column: Column, extent: Extent) -> int | None:
    if not column.scale:
        return None
    gain, baseline = column.scale
    ends = () if extent.is_empty else (extent.lowest, extent.highest)
    largest = max((abs(value * gain + baseline) for value in ends), default=0)
    return narrowest_format(largest)
