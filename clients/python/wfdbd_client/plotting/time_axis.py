"""Ticks at round times, written as WFDB's time strings. They follow the axis when it is zoomed."""

import math
from collections.abc import Sequence

from matplotlib.ticker import Formatter, Locator

from wfdbd_protocol.time_text import DAY_SECONDS

_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_HOUR_SECONDS = 3600
_SLACK = 1e-6  # of a step, for rounding errors


def time_ticks(span: tuple[float, float], most: int) -> tuple[list[float], list[str]]:
    """The seconds of the ticks, and their labels."""
    step = _step((span[1] - span[0]) / most)
    first, last = math.ceil(span[0] / step - _SLACK), math.floor(span[1] / step + _SLACK)
    ticks = [number * step for number in range(first, last + 1)]
    digits = max(-math.floor(math.log10(step) + _SLACK), 0)
    return ticks, [_elapsed(tick, digits, with_hours=span[1] >= _HOUR_SECONDS) for tick in ticks]


def _step(least: float) -> float:
    """The shortest round step of `least` seconds or more."""
    if 1 <= least <= DAY_SECONDS:
        return next(step for step in _CLOCK_STEPS if step >= least)
    unit = DAY_SECONDS if least > DAY_SECONDS else 1  # decimal steps, of days or of seconds
    power = unit * 10.0 ** math.floor(math.log10(least / unit))
    return next((power * factor for factor in (1, 2, 5) if power * factor >= least), power * 10)


def _elapsed(seconds: float, digits: int, with_hours: bool) -> str:
    whole, point, fraction = f"{abs(seconds):.{digits}f}".partition(".")
    minutes, second = divmod(int(whole), 60)
    head = f"{minutes // 60}:{minutes % 60:02}" if with_hours else str(minutes)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{head}:{second:02}{point}{fraction}"


class TimeLocator(Locator):
    def __init__(self, most: int) -> None:
        self._most = most

    def __call__(self) -> Sequence[float]:
        return self.ticks_and_labels()[0]

    def ticks_and_labels(self) -> tuple[list[float], list[str]]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        return time_ticks((low, high), self._most)


class TimeFormatter(Formatter):
    def __init__(self, locator: TimeLocator) -> None:
        self._locator = locator

    def __call__(self, x: float, pos: int | None = None) -> str:
        """A tick's label or, for any other time, as under a window's pointer, its text to the millisecond."""
        labels = dict(zip(*self._locator.ticks_and_labels(), strict=True))
        return labels.get(x) or _elapsed(x, 3, with_hours=x >= _HOUR_SECONDS)
