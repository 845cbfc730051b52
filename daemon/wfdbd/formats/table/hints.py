"""What a user may say about a table, where the table does not."""

import math
from typing import NamedTuple

from wfdbd.formats.table.headings import seconds_in
from wfdbd_protocol.errors import BadRequest

SPACES = " "  # as a separator: any run of spaces and tabs
NO_SEPARATOR = "\n"  # of a table with one column
NO_COLUMN = "none"
SAMPLES = "samples"  # as a unit of time
DATE_ORDERS = ("dmy", "mdy", "ymd")

_SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": SPACES,
    "none": NO_SEPARATOR,
}
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class Hints(NamedTuple):
    frequency: float | None = None
    separator: str | None = None
    decimal: str | None = None
    skip_lines: int = 0
    time_column: int | str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None

    def checked(self) -> "Hints":
        """With characters in place of their names. Raises BadRequest."""
        separator = _SEPARATORS.get(self.separator or "", self.separator)
        if separator is not None and not _may_separate(separator):
            raise BadRequest(
                f"--separator is comma, semicolon, tab, space, none or a sign such as |, not {separator!r}"
            )
        if self.decimal is not None and self.decimal not in _MARKS:
            raise BadRequest(f"--decimal is point or comma, not {self.decimal!r}")
        if self.time_unit not in (None, SAMPLES) and not seconds_in(self.time_unit or ""):
            raise BadRequest(f"--time-unit is s, ms, us, ns, min, h, d or samples, not {self.time_unit!r}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise BadRequest(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}")
        if self.frequency is not None and not 0 < self.frequency < math.inf:
            raise BadRequest(f"--frequency must be above 0, not {self.frequency:g}")
        if self.skip_lines < 0:
            raise BadRequest(f"--skip-lines must be 0 or more, not {self.skip_lines}")
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise BadRequest(
                f"--encoding is one such as cp1251, shift_jis or gbk, not {self.encoding!r}; "
                "UTF-8, UTF-16 and UTF-32 need no naming"
            )
        return self._replace(separator=separator, decimal=_MARKS.get(self.decimal or ""))


def _is_encoding(name: str) -> bool:
    """Rows are read as ASCII, so that must stand for itself."""
    plain = "\t\n\\u0030 +-.,;0123456789"
    try:
        return plain.encode().decode(name, "replace") == plain
    except (LookupError, ValueError):
        return False


def _may_separate(text: str) -> bool:
    return len(text) == 1 and text.isascii() and not text.isalnum() and text not in '".+-\r\0'
