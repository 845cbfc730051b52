"""ECG paper: which signals go on it, and where its lines are.

Its small boxes are 0.04 s by 0.1 mV, and every fifth line is heavier. The lines are always at those
values. The boxes are also square, as on real paper, unless the trace would then be cut off or flat.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from wfdbd_client.plotting.traces import Floats, Span
from wfdbd_client.samples import Signal

_BOX_SECONDS, _BOX_MILLIVOLTS = 0.04, 0.1
_BOXES_A_HEAVY_LINE = 5
_LEAST_FINE_PIXELS, _LEAST_HEAVY_PIXELS = 2.5, 8  # lines that are closer blur into a tint
_LEAST_FILL = 0.1  # of its panel's height; a smaller trace is magnified
_LOW_PANEL, _HIGH_PANEL = 170, 420  # pixels

_MILLIVOLTS_IN = {
    "v": 1e3,
    "volt": 1e3,
    "mv": 1.0,
    "millivolt": 1.0,
    "uv": 1e-3,
    "\N{GREEK SMALL LETTER MU}v": 1e-3,  # which the micro sign folds to
    "microvolt": 1e-3,
    "nv": 1e-6,
}
_LEAD = re.compile(
    r"""
    (lead[ _]?)?
    (
        (ml|d)?i{1,3} | ml[1-3] | -?av[rlf]  # limb leads: standard, modified and augmented
      | m?v([1-9]r?)? | mcl[1-6]?            # chest leads
      | c[cms][1-6] | ai | as | es           # bipolar leads of monitors
      | v[xyz]                               # Frank's
    )
    [+]?
    """,
    re.VERBOSE,
)


def is_ecg(signal: Signal) -> bool:
    """Headers do not say, so this goes by the name and the units."""
    name = signal.name.strip().casefold()
    is_named_so = "ecg" in name or "ekg" in name or _LEAD.fullmatch(name) is not None
    return is_named_so and millivolts_in(signal.units) is not None


def millivolts_in(units: str) -> float | None:
    """None if the units are no voltage."""
    return _MILLIVOLTS_IN.get(units.strip().casefold().removesuffix("s"))


class Lines(NamedTuple):
    """Where the lines cross one axis."""

    fine: Floats
    heavy: Floats


class Paper(NamedTuple):
    """The paper under one signal."""

    span: Span
    width: float  # pixels
    box_height: float  # in the signal's units

    @classmethod
    def under(cls, units: str, span: Span, width: float) -> "Paper | None":
        """None if the units are no voltage, or the span is too long for the lines to be told apart."""
        millivolts = millivolts_in(units)
        if millivolts is None:
            return None
        paper = cls(span, width, _BOX_MILLIVOLTS / millivolts)
        return paper if paper.box_pixels >= _LEAST_FINE_PIXELS else None

    @property
    def box_pixels(self) -> float:
        """The width of a small box."""
        return self.width * _BOX_SECONDS / (self.span[1] - self.span[0])

    def height_for(self, low: float, high: float, usual: float) -> float:
        """The pixels that a panel wants, to show these values on square boxes."""
        square = (high - low) / self.box_height * self.box_pixels
        if square > _HIGH_PANEL:
            return usual
        return max(math.ceil(square), min(usual, _LOW_PANEL))

    def limits_for(self, low: float, high: float, height: float) -> tuple[float, float]:
        """The values at the bottom and top of a panel that shows those from `low` to `high`."""
        middle, needed = (low + high) / 2, high - low
        square = height / self.box_pixels * self.box_height
        is_flat = needed == 0
        shown = square if is_flat or _LEAST_FILL * square <= needed <= square else needed
        return middle - shown / 2, middle + shown / 2

    def lines(self, limits: tuple[float, float], height: float) -> tuple[Lines, Lines] | None:
        """Those of time and those of voltage. None if the values range too widely for any to be read."""
        box_pixels = height * self.box_height / (limits[1] - limits[0])
        if box_pixels * _BOXES_A_HEAVY_LINE < _LEAST_HEAVY_PIXELS:
            return None
        times = _lines(self.span, _BOX_SECONDS, with_fine=True)
        return times, _lines(limits, self.box_height, with_fine=box_pixels >= _LEAST_FINE_PIXELS)


def _lines(limits: tuple[float, float], box: float, with_fine: bool) -> Lines:
    numbers = np.arange(math.floor(limits[0] / box), math.ceil(limits[1] / box) + 1, dtype=np.float64)
    is_heavy = numbers % _BOXES_A_HEAVY_LINE == 0
    fine = numbers[~is_heavy] * box if with_fine else np.empty(0)
    return Lines(fine, numbers[is_heavy] * box)
