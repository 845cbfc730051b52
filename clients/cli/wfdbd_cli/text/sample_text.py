"""The headings and rows that rdsamp prints."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.text import columns
from wfdbd_cli.text.clock import Clock
from wfdbd_cli.text.columns import Column

_TIME_WIDTH = 15
# The letter after -p -> the unit, how many seconds it has, and the decimal places.
_TIME_UNITS = {"s": ("seconds", 1, 3), "m": ("minutes", 60, 5), "h": ("hours", 3600, 7)}
_CLOCK_HEADINGS = {
    False: (("Time", "     Time"), "hh:mm:ss.mmm"),
    True: (("Time and date", "      Time      Date    "), "hh:mm:ss.mmm dd/mm/yyyy"),
}
_UNNAMED = re.compile(r"record .*, signal (\d+)")
# Spreadsheets do not take apostrophes for quotes, so to them a cell also starts after each separator.
_FORMULA_START = re.compile(r"""(?:^|(?<=[,;\t]))(?=[\s"]*[-+=@])""")


class Layout(NamedTuple):
    clock: Clock
    time_format: str | None  # a letter of -p, or None for digital values
    is_precise: bool
    is_csv: bool

    @property
    def _value_width(self) -> int:
        return 0 if self.is_csv else 15 if self.is_precise else 7

    @property
    def _shows_clock(self) -> bool:
        return self.time_format == "d" and self.clock.base_time is not None

    def headings(self, descriptions: Sequence[str], units: Sequence[str], encoding: str) -> bytes:
        names = [f"sig {match[1]}" if (match := _UNNAMED.fullmatch(text)) else text for text in descriptions]
        title, unit = self._time_headings()
        if self.is_csv:
            rows = [",".join(map(_quoted, row)).encode(encoding) for row in ((title, *names), (unit, *units))]
        else:
            width = self._value_width
            cells = (
                (title.encode(), *(name.encode(encoding)[-width:].rjust(width) for name in names)),
                (
                    unit.encode(),
                    *((b"(%s)" % text.encode(encoding)[: width - 2]).rjust(width) for text in units),
                ),
            )
            rows = [b"\t".join(row) for row in cells]
        return b"".join(row + b"\n" for row in rows[: 2 if self.time_format else 1])

    def _time_headings(self) -> tuple[str, str]:
        if self._shows_clock:
            (plain, spaced), unit = _CLOCK_HEADINGS[self.clock.base_date is not None]
            return (plain, unit) if self.is_csv else (spaced, f"({unit})")
        if self.time_format is None:
            title, unit = "sample #", ""
        elif self.time_format == "S":
            interval = f"{1 / self.clock.frequency:g}"
            title = "sample interval"
            unit = self._bracketed(f"{interval if self.is_csv or 'e' in interval else interval[:9]} sec")
        elif self.time_format in _TIME_UNITS:
            title, unit = "Elapsed time", self._bracketed(_TIME_UNITS[self.time_format][0])
        else:
            title, unit = "Elapsed time", "hh:mm:ss.mmm"
        return (title, unit) if self.is_csv else (title.rjust(_TIME_WIDTH), unit.rjust(_TIME_WIDTH))

    def _bracketed(self, unit: str) -> str:
        return unit if self.is_csv else f"({unit})"

    def rows(self, start: int, samples: NDArray[Any]) -> bytes:
        """Samples are integers or, with a time format, floats that are NaN where invalid."""
        cells = columns.join(b"," if self.is_csv else b"\t", self._values(samples.reshape(-1)))
        times = self._times(np.arange(start, start + len(samples)))
        return columns.text_of(columns.join(times, cells.reshape(len(samples), -1), b"\n"))

    def _values(self, values: NDArray[Any]) -> Column:
        width = self._value_width
        if self.time_format is None:
            return columns.integers(values, width)
        invalid = np.isnan(values)
        text = columns.decimals(np.where(invalid, 0.0, values), width, 8 if self.is_precise else 3)
        text[invalid] = np.frombuffer(b"-".rjust(width).rjust(text.shape[1], b"\0"), np.uint8)
        return text

    def _times(self, times: NDArray[np.int64]) -> Column:
        width = 0 if self.is_csv else _TIME_WIDTH
        if self.time_format in (None, "S"):
            return columns.integers(times, width)
        if self.time_format in _TIME_UNITS:
            _, seconds, places = _TIME_UNITS[self.time_format]
            return columns.decimals(times / (self.clock.frequency * seconds), width, places)
        text = self.clock.time_of_day(times) if self._shows_clock else self.clock.elapsed(times, width)
        return columns.join(b"'", text, b"'") if self.is_csv else text


def _quoted(text: str) -> str:
    return "'" + _FORMULA_START.sub("'", text).replace("'", "''") + "'"
