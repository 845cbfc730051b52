"""Read a file of filter coefficients, as people and their programs write one."""

import math
import re

from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.text import decode_lines

# A spreadsheet's "#N/A" and the sign of "25%" start no comment: both are refused as numbers.
_COMMENT = re.compile(
    r"#(?!N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)|//|(?<![\d.])%|%(?=\s*+[^\W\d_])",
)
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
_AMBIGUITIES = (
    (
        re.compile(r"""(^["']*+|[\d.][\s"']*+[,;][\s"']*+)[,;][\s"',;]*+[-+\d.]"""),
        "there is an empty cell before a number; write 0 if that is meant",
    ),
    (
        re.compile(r"(?<!\w)\(\s*+[\d.]++\s*+\)"),
        "a number alone in parentheses may be an accountant's negative; remove them, or write a minus sign",
    ),
)
_NUMBER = re.compile(r"[-+]?(\d++\.?+\d*+|\.\d++)([eEdD][-+]?\d++)?", re.ASCII)
# Runs without spaces in which a comma may not be a separator.
_DOUBTFUL_COMMA = re.compile(
    r"""
      ^[-+]?\d*+,\d++([eEdD][-+]?\d++)?$           # 0,25
    | \d,0\d                                       # 0,05,0,9 and 1,000.5
    | ^[-+]?[1-9]\d{0,2}(,\d{3})+\.\d++$           # 1,234.5
    | ^[-+]?[1-9]\d{0,2}(\.\d{3})+,\d++$           # 1.234,5
    | ^(?=.*,\d\d)[-+]?0,\d++(,[-+]?0,\d++)+$      # 0,25,0,5,0,25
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
    line = _COMMENT.split(line, maxsplit=1)[0].strip()
    for pattern, cause in _AMBIGUITIES:
        if pattern.search(line):
            raise ValueError(cause)
    values = []
    for run in _DECORATION.sub(" ", line).translate(_PUNCTUATION).replace(";", " ").split():
        if _DOUBTFUL_COMMA.search(run.rstrip(",")):
            raise ValueError(
                f"{run[:60]!r} may have a decimal comma or grouped digits; write numbers like 1234.5, "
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
    if len(rows) < 3 or any(len(row) != 2 for row in rows):
        return False
    first = rows[0][0]
    return first in (0, 1) and all(row[0] == first + index for index, row in enumerate(rows))
