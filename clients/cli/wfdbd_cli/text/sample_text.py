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
_VALUE_WIDTH, _PRECISE_VALUE_WIDTH = 7, 15
_INTERVAL_LETTERS = 9  # so that "(N sec)" fits the time's column


class _TimeUnit(NamedTuple):
    name: str
    seconds: int
    places: int


# By the letter after -p.
_TIME_UNITS = {
    "s": _TimeUnit("seconds", 1, 3),
    "m": _TimeUnit("minutes", 60, 5),
    "h": _TimeUnit("hours", 3600, 7),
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
        if self.is_csv:
            return 0
        return _PRECISE_VALUE_WIDTH if self.is_precise else _VALUE_WIDTH

    @property
    def _shows_clock(self) -> bool:
        return self.time_format == "d" and self.clock.base_time is not None

    @property
    def _shows_whole_seconds(self) -> bool:
        """As WFDB prints a dated record of at most one sample a second, such as a monitor's numerics."""
        return self.clock.base_date is not None and self.clock.frequency <= 1

    def headings(self, descriptions: Sequence[str], units: Sequence[str], encoding: str) -> bytes:
        """A line of names and, with physical units, a line of units."""
        names = [_short_name(description) for description in descriptions]
        title, time_unit = self._time_headings()
        if self.is_csv:
            name_line = ",".join(map(_quoted, (title, *names))).encode(encoding)
            unit_line = ",".join(map(_quoted, (time_unit, *units))).encode(encoding)
        else:
            # A long name keeps its end, and a long unit its start.
            width = self._value_width
            name_cells = [name.encode(encoding)[-width:] for name in names]
            unit_cells = [b"(%s)" % unit.encode(encoding)[: width - 2] for unit in units]
            name_line = b"\t".join([title.encode(), *(cell.rjust(width) for cell in name_cells)])
            unit_line = b"\t".join([time_unit.encode(), *(cell.rjust(width) for cell in unit_cells)])
        if self.time_format is None:
            return name_line + b"\n"
        return name_line + b"\n" + unit_line + b"\n"

    def _time_headings(self) -> tuple[str, str]:
        if self._shows_clock:
            return self._clock_headings()
        if self.time_format is None:
            title, unit = "sample #", ""
        elif self.time_format == "S":
            interval = f"{1 / self.clock.frequency:g}"
            if not self.is_csv and "e" not in interval:
                interval = interval[:_INTERVAL_LETTERS]
            title, unit = "sample interval", self._bracketed(f"{interval} sec")
        elif self.time_format in _TIME_UNITS:
            title, unit = "Elapsed time", self._bracketed(_TIME_UNITS[self.time_format].name)
        else:
            title, unit = "Elapsed time", "hh:mm:ss.mmm"
        return (title, unit) if self.is_csv else (title.rjust(_TIME_WIDTH), unit.rjust(_TIME_WIDTH))

    def _clock_headings(self) -> tuple[str, str]:
        if self.clock.base_date is None:
            return "Time" if self.is_csv else "     Time", self._bracketed("hh:mm:ss.mmm")
        if self._shows_whole_seconds:
            title = "Time and date" if self.is_csv else "   Time      Date    "
            return title, self._bracketed("hh:mm:ss dd/mm/yyyy")
        title = "Time and date" if self.is_csv else "      Time      Date    "
        return title, self._bracketed("hh:mm:ss.mmm dd/mm/yyyy")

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
            unit = _TIME_UNITS[self.time_format]
            return columns.decimals(times / (self.clock.frequency * unit.seconds), width, unit.places)
        if self._shows_clock:
            text = self.clock.time_of_day(times, whole_seconds=self._shows_whole_seconds)
        else:
            text = self.clock.elapsed(times, width)
        return columns.join(b"'", text, b"'") if self.is_csv else text


def _short_name(description: str) -> str:
    unnamed = _UNNAMED.fullmatch(description)
    return f"sig {unnamed[1]}" if unnamed else description


def _quoted(text: str) -> str:
    return "'" + _FORMULA_START.sub("'", text).replace("'", "''") + "'"
