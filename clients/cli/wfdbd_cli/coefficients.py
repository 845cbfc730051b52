"""Read a file of filter coefficients, as people and their programs write one."""

import math
import re

from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.text import decode_lines

_COMMENT = re.compile(r"#|//|(?<![\d.])%|%(?=\s*+[^\W\d_])")  # not the % of "25%", which is refused
_DECORATION = re.compile(
    r"""
      ^sep=.$                                      # a spreadsheet's hint
    | ^[A-Za-z_]\w*+\s*+=                          # b = ...
    | ^Columns?\ \d+(\ (through|and)\ \d+)?:?$     # MATLAB and Octave wrapping a row
    | ^\[\d++\](?=\s++[-\d])                       # R numbering a row
    | \b(np\.|numpy\.)?(array|float64|float32)(?=\()
    | \bdtype=\w+
    """,
    re.VERBOSE,
)
# Typographic minus signs become plain; brackets and quotes only separate.
_PUNCTUATION = str.maketrans("\u2212\u2013", "--") | dict.fromkeys(
    map(ord, "[](){}\"'\u2018\u2019\u201c\u201d"), " "
)
_EMPTY_CELL = re.compile(r"[\d.][\s\"']*+[,;][\s\"']*+[,;][\s\"',;]*+[-+\d.]")
_NUMBER = re.compile(r"[-+]?(\d++\.?+\d*+|\.\d++)([eEdD][-+]?\d++)?", re.ASCII)
# Runs without spaces in which a comma may not be a separator.
_DOUBTFUL_COMMA = re.compile(
    r"""
      ^[-+]?\d*+,\d++([eEdD][-+]?\d++)?$           # 0,25
    | \d,0\d                                       # 0,05,0,9 and 1,000.5
    | ^(?=.*,\d\d)[-+]?0,\d++(,[-+]?0,\d++)++$     # 0,25,0,5,0,25
    """,
    re.VERBOSE,
)


def parse_coefficients(data: bytes, source: str) -> list[float]:
    """The numbers of the file, in order. Raises BadRequest rather than guess."""
    rows = []
    for number, line in enumerate(decode_lines(data), 1):
        try:
            if row := _row(line):
                rows.append((number, row))
        except ValueError as error:
            raise BadRequest(f"{source}, line {number}: {error}") from None
    if not rows:
        raise BadRequest(f"{source}: the file has no coefficients")
    if _is_numbered([row for _, row in rows]):
        raise BadRequest(
            f"{source}, line {rows[0][0]}: the first column seems to number the rows; "
            "remove it, or put one coefficient on each line"
        )
    return [value for _, row in rows for value in row]


def _row(line: str) -> list[float]:
    line = _DECORATION.sub(" ", _COMMENT.split(line, maxsplit=1)[0].strip())
    if _EMPTY_CELL.search(line):
        raise ValueError("there is an empty cell between two numbers; write 0 if that is meant")
    values = []
    for run in line.translate(_PUNCTUATION).replace(";", " ").split():
        if _DOUBTFUL_COMMA.search(run.rstrip(",")):
            raise ValueError(
                f"{run[:60]!r} may have a decimal comma; write decimals with a point, "
                "or put a space after a comma that separates numbers"
            )
        values += [_value(word) for word in run.split(",") if word]
    return values


def _value(word: str) -> float:
    if not _NUMBER.fullmatch(word):
        raise ValueError(f"{word[:60]!r} is not a finite number; begin a title or comment with #")
    value = float(word.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(f"{word[:60]!r} is too large")
    return value


def _is_numbered(rows: list[list[float]]) -> bool:
    """Whether this is a table of index and value, as a data frame is saved."""
    table = rows[1:] if rows[0] == [0] else rows  # an unnamed column has the heading 0
    if len(table) < 3 or any(len(row) != 2 for row in table):
        return False
    first = table[0][0]
    return first in (0, 1) and all(row[0] == first + index for index, row in enumerate(table))
