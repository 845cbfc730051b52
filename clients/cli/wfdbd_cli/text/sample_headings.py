"""The headings that rdsamp prints."""

import re
from collections.abc import Sequence

from wfdbd_protocol.printing.layouts import TIME_UNITS, TIME_WIDTH, SampleLayout

_INTERVAL_LETTERS = 9  # so that "(N sec)" fits the time's column
_UNNAMED = re.compile(r"record .*, signal (\d+)")
# Spreadsheets do not take apostrophes for quotes, so to them a cell also starts after each separator.
_FORMULA_START = re.compile(r"""(?:^|(?<=[,;\t]))(?=[\s"]*[-+=@])""")


def headings(layout: SampleLayout, descriptions: Sequence[str], units: Sequence[str], encoding: str) -> bytes:
    """A line of names and, with physical units, a line of units."""
    names = [_short_name(description) for description in descriptions]
    title, time_unit = _time_headings(layout)
    if layout.csv:
        name_line = ",".join(map(_quoted, (title, *names))).encode(encoding)
        unit_line = ",".join(map(_quoted, (time_unit, *units))).encode(encoding)
    else:
        # A long name keeps its end, and a long unit its start.
        width = layout.value_width
        name_cells = [name.encode(encoding)[-width:] for name in names]
        unit_cells = [b"(%s)" % unit.encode(encoding)[: width - 2] for unit in units]
        name_line = b"\t".join([title.encode(), *(cell.rjust(width) for cell in name_cells)])
        unit_line = b"\t".join([time_unit.encode(), *(cell.rjust(width) for cell in unit_cells)])
    if layout.time_format is None:
        return name_line + b"\n"
    return name_line + b"\n" + unit_line + b"\n"


def _time_headings(layout: SampleLayout) -> tuple[str, str]:
    if layout.shows_clock:
        return _clock_headings(layout)
    if layout.time_format is None:
        title, unit = "sample #", ""
    elif layout.time_format == "S":
        interval = f"{1 / layout.frequency:g}"
        if not layout.csv and "e" not in interval:
            interval = interval[:_INTERVAL_LETTERS]
        title, unit = "sample interval", _bracketed(layout, f"{interval} sec")
    elif layout.time_format in TIME_UNITS:
        title, unit = "Elapsed time", _bracketed(layout, TIME_UNITS[layout.time_format].name)
    else:
        title, unit = "Elapsed time", "hh:mm:ss.mmm"
    return (title, unit) if layout.csv else (title.rjust(TIME_WIDTH), unit.rjust(TIME_WIDTH))


def _clock_headings(layout: SampleLayout) -> tuple[str, str]:
    if layout.base_date is None:
        return "Time" if layout.csv else "     Time", _bracketed(layout, "hh:mm:ss.mmm")
    if layout.shows_whole_seconds:
        title = "Time and date" if layout.csv else "   Time      Date    "
        return title, _bracketed(layout, "hh:mm:ss dd/mm/yyyy")
    title = "Time and date" if layout.csv else "      Time      Date    "
    return title, _bracketed(layout, "hh:mm:ss.mmm dd/mm/yyyy")


def _bracketed(layout: SampleLayout, unit: str) -> str:
    return unit if layout.csv else f"({unit})"


def _short_name(description: str) -> str:
    unnamed = _UNNAMED.fullmatch(description)
    return f"sig {unnamed[1]}" if unnamed else description


def _quoted(text: str) -> str:
    return "'" + _FORMULA_START.sub("'", text).replace("'", "''") + "'"
