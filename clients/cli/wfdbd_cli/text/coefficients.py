"""Read a file of filter coefficients, as people and their programs write one."""

import math
import re
from typing import NamedTuple

from wfdbd_cli.text.comments import COMMENT_START
from wfdbd_cli.text.recursive_filters import is_section, recursive_form
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.text import decode_lines

# The sign of "25%" starts no comment: it is refused as a number.
_COMMENT = re.compile(rf"{COMMENT_START}|//|(?<![\d.])%|%(?=\s*+[^\W\d_])")
_PARTS = r"(?:b|a|num|den|numerator|denominator|sos)"
# b = ..., and the names of a filter's parts as R, JSON and people write them.
_NAME = re.compile(
    rf"""(
      (?<![\w.])(?!dtype|sep=)[A-Za-z_]\w*+\s*+=
    | (?<![\w.]){_PARTS}["']?\s*+(?::|<-)
    | ^[$"]?{_PARTS}"?(?:$|[,;\s])
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_DENOMINATOR = re.compile(r"a|den|denom|denominator|a_\w+|\w+_a")
_SECTIONS = ("sos",)
_SETTING = re.compile(r"fs|sr|rate|order|n|ntaps|numtaps|cutoff|fc")
_HEADING = re.compile(r"""["']?(coef|coeffs?|coefficients?|weights?)["']?[,;]*""", re.IGNORECASE)
_COLUMN_HEADINGS = re.compile(
    rf"""[\s,;"']*+(?:{_PARTS}[0-2]?(?:[\s,;"']++|$)){{2,6}}""",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[\[{]([^][{}]*+)[\]}]")
_MATRIX = re.compile(r"\[\s*+\[")
_R_ROW_NUMBER = re.compile(r"^\[\d++\](?=[ \t]++[-\d])", re.MULTILINE)
_DECORATION = re.compile(
    r"""
      ^sep=.$                                      # a spreadsheet's hint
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


class _Row(NamedTuple):
    number: int  # of its line
    values: list[float]


class _Array(NamedTuple):
    """The numbers that follow one name, or that come before any."""

    name: str
    number: int  # of the line with the name
    rows: list[_Row]
    texts: list[str]

    @property
    def values(self) -> list[float]:
        return [value for row in self.rows for value in row.values]


def parse_coefficients(data: bytes, source: str) -> list[float]:
    """The numbers of the file, in order. Raises BadRequest rather than guess."""
    arrays = _arrays(decode_lines(data), source)
    if not arrays:
        raise BadRequest(f"{source}: the file has no coefficients")
    array = _only_filter(arrays, source)
    rows = [row.values for row in array.rows]
    where = f"{source}, line {array.rows[0].number}"
    if _is_numbered(rows):
        raise BadRequest(
            f"{where}: the first column seems to number the rows; "
            "remove it, or put one coefficient on each line"
        )
    if array.name in _SECTIONS:
        raise _recursive(where, "second-order sections")
    text = "\n".join(array.texts)
    groups = _groups(text)
    if len(groups) == 2 and len(groups[0]) > 1 and groups[1][0] == 1 and not any(groups[1][1:]):
        return groups[0]  # b and a of an FIR filter
    if len(groups) == 1 and _MATRIX.search(text) and is_section(groups[0]):
        raise _recursive(where, "a second-order section")
    if form := (len(groups) > 1 and recursive_form(groups)) or recursive_form(rows):
        raise _recursive(where, form)
    if len(groups) == 2 and text.count("array") == 2 and len(groups[1]) > 1:
        raise _recursive(where, "two arrays, b and a")
    return array.values


def _recursive(where: str, form: str) -> BadRequest:
    return BadRequest(
        f"{where}: this looks like an IIR filter ({form}). fir has no feedback, and would take all the "
        "numbers for the taps of another filter. Ask for the filter with --lowpass, --highpass, --bandpass "
        "or --notch; or, if these are the taps of one FIR filter, give them with -c"
    )


def _arrays(lines: list[str], source: str) -> list[_Array]:
    arrays = [_Array("", 1, [], [])]
    for number, line in enumerate(lines, 1):
        line = _COMMENT.split(line, maxsplit=1)[0].strip()
        if _COLUMN_HEADINGS.fullmatch(line):
            raise _recursive(f"{source}, line {number}", "columns of b and a")
        if not any(array.rows for array in arrays) and _HEADING.fullmatch(line):
            continue
        for index, piece in enumerate(_NAME.split(line)):
            if index % 2:
                arrays.append(_Array(re.sub(r"\W", "", piece).lower(), number, [], []))
                continue
            try:
                values = _row(piece.strip())
            except ValueError as error:
                raise BadRequest(f"{source}, line {number}: {error}") from None
            arrays[-1].texts.append(piece)
            if values:
                arrays[-1].rows.append(_Row(number, values))
    return [array for array in arrays if array.rows]


def _only_filter(arrays: list[_Array], source: str) -> _Array:
    if len(arrays) == 2:
        denominator, numerator = sorted(arrays, key=lambda array: not _DENOMINATOR.fullmatch(array.name))
        if _DENOMINATOR.fullmatch(denominator.name) and numerator.name != denominator.name:
            first, *feedback = denominator.values
            if first == 1 and not any(feedback):
                return numerator
    for array in arrays:
        where = f"{source}, line {array.number}"
        if _SETTING.fullmatch(array.name):
            raise BadRequest(f"{where}: {array.name} is no coefficient; begin its line with #")
    if len(arrays) == 1:
        return arrays[0]
    stems = {array.name.rstrip("0123456789") for array in arrays}
    if len(stems) == 1 and all(len(array.values) == 1 for array in arrays):  # h0 = ..., h1 = ...
        return _Array("", arrays[0].number, [array.rows[0] for array in arrays], [])
    for array in arrays:
        if _DENOMINATOR.fullmatch(array.name) or array.name in _SECTIONS:
            raise _recursive(f"{source}, line {array.number}", f"{array.name} holds its feedback")
    raise _recursive(f"{source}, line {arrays[1].number}", f"{arrays[1].name} is a second array")


def _groups(text: str) -> list[list[float]]:
    """The rows that brackets make, or semicolons within one pair, however the lines are wrapped."""
    inner = _BRACKETED.findall(_R_ROW_NUMBER.sub("", text))
    if len(inner) == 1:
        inner = inner[0].split(";")
    groups = [[_value(match[0]) for match in _NUMBER.finditer(_plain(each))] for each in inner]
    return [group for group in groups if group]


def _plain(text: str) -> str:
    return _DECORATION.sub(" ", text).translate(_PUNCTUATION).replace(";", " ")


def _row(line: str) -> list[float]:
    for pattern, cause in _AMBIGUITIES:
        if pattern.search(line):
            raise ValueError(cause)
    values = []
    for run in _plain(line).split():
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
