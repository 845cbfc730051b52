"""What an output of whole numbers must know of each signal before it can choose its scale."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples


class Measured(NamedTuple):
    """In physical units. With no valid sample, `low` is above `high`."""

    low: float = math.inf
    high: float = -math.inf
    invalid: int = 0

    def joined(self, other: "Measured") -> "Measured":
        return Measured(min(self.low, other.low), max(self.high, other.high), self.invalid + other.invalid)


def measure(blocks: Iterable[Samples], widths: Sequence[int]) -> list[Measured]:
    found = [Measured()] * len(widths)
    for block in blocks:
        for signal, own in enumerate(signal_columns(widths)):
            found[signal] = found[signal].joined(_measured(np.ascontiguousarray(block[:, own])))
    return found


def _measured(values: Samples) -> Measured:
    low = float(values.min())
    if not math.isnan(low):
        return Measured(low, float(values.max()))
    valid = values[~np.isnan(values)]
    low, high = float(valid.min(initial=math.inf)), float(valid.max(initial=-math.inf))
    return Measured(low, high, values.size - valid.size)
