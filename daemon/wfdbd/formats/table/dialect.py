"""Which sign separates a text table's cells, what its columns hold, and how its numbers are written."""

import collections
import csv
import functools
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.formats.table import clocks, numbers
from wfdbd.formats.table.cells import MOST_LINES_IN_CELL, unquoted
from wfdbd.formats.table.headings import is_known_unit
from wfdbd.formats.table.hints import NO_SEPARATOR, SPACES, Hints
from wfdbd.formats.table.model import Content, shown
from wfdbd_protocol.errors import BadRecord

# What a spreadsheet shows in place of a number, in any language: #DIV/0!, #WERT!, #N/A, #####.
FAILED_FORMULA = r"#(?:[^\sa-z,;|!?]+[!?]|[^\W\d_a-z]/[^\W\d_a-z]\b|N[AV]\b|#{3,})"
COMMENT = re.compile(rf'\s*"?(?!{FAILED_FORMULA})(?:#|%|//|```)\s*')

_STARTS_WITH_VALUE = re.compile(r"""[\s"'\[(,;|=]*[-+\u2212]?[.,]?\d""")
_STARTS_LIKE_A_ROW = re.compile(r"[-+\d.: /]+(?:[,;|\t]|$)")
_ONLY_NUMBERS = re.compile(r"[-+\d., ]*\d")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_CELL = re.compile(r'(?:"[^"]*"|[^\s])+')
_WITH_UNITS = re.compile(r"(.*\d)\s?([^\d\s]+)")
_SAMPLE_CHARACTERS = 20_000
_SAMPLE_LINES = range(5, 101)


class Line(NamedTuple):
    number: int
    text: str
    height: int = 1  # the lines that it was joined from


def whole_lines(texts: Sequence[str]) -> list[Line]:
    """Numbered from 1. The lines of a quoted cell that has several become one."""
    lines, first = [], 0
    while first < len(texts):
        height = 1
        if texts[first].count('"') % 2:
            for count, text in enumerate(texts[first + 1 : first + MOST_LINES_IN_CELL], 2):
                if _STARTS_LIKE_A_ROW.match(text):  # so the quotation mark was a stray one
                    break
                if text.count('"') % 2:
                    height = count
                    break
        lines.append(Line(first + 1, " ".join(texts[first : first + height]), height))
        first += height
    return lines


def cells_of(text: str, separator: str) -> list[str]:
    if separator == SPACES:
        cells = _SPACED_CELL.findall(text)
    elif separator == NO_SEPARATOR or '"' not in text or text.count('"') % 2:
        cells = text.split(separator)
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = text.split(separator)
    return [unquoted(cell) for cell in cells]


def content_of(cell: str) -> Content | None:
    """None if the cell has no value."""
    return _content_of_shape(numbers.shape_of(cell))


@functools.lru_cache(4096)
def _content_of_shape(cell: str) -> Content | None:
    if numbers.is_missing(cell):
        return None
    if numbers.marks_of(cell.removesuffix(suffix_of(cell)).rstrip()):
        return Content.NUMBERS
    return Content.CLOCK if clocks.is_clock(cell) else Content.TEXT


def is_value(cell: str) -> bool:
    return content_of(cell) in (Content.NUMBERS, Content.CLOCK)


def suffix_of(cell: str) -> str:
    """The units in `0.004 sec` and `98%`."""
    match = _WITH_UNITS.fullmatch(cell)
    return match[2] if match and is_known_unit(match[2]) else ""


def main_content(cells: Sequence[str], missing: Sequence[str] = ()) -> Content | None:
    counts = collections.Counter(content_of(cell) for cell in cells if cell not in missing)
    found = max(Content, key=counts.__getitem__)
    return found if counts[found] else None


def likely_rows(lines: Sequence[Line]) -> list[Line]:
    """Some of the last lines with digits, which are the least likely to be titles."""
    with_digits = [line for line in lines if re.search(r"\d", line.text) and not COMMENT.match(line.text)]
    leading = [line for line in with_digits if _STARTS_WITH_VALUE.match(line.text)]
    if leading and (leading[-1] == with_digits[-1] or 3 * len(leading) >= len(with_digits)):
        with_digits = leading
    return with_digits[-sample_size(with_digits) :]


def sample_size(lines: Sequence[Line]) -> int:
    count = _SAMPLE_CHARACTERS // (len(lines[-1].text) + 1) if lines else 0
    return min(max(count, _SAMPLE_LINES[0]), _SAMPLE_LINES[-1])


def find_separator(lines: Sequence[Line], rows: Sequence[Line], hints: Hints, is_tsv: bool) -> str:
    """`rows` are the likely rows among `lines`."""
    if hints.separator:
        return hints.separator
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0].text, re.IGNORECASE):
        return declared[1] if declared[1].isascii() else NO_SEPARATOR
    bare = [_QUOTED.sub('""', row.text) for row in rows]

    def is_common(separator: str) -> bool:
        return 2 * sum(separator in text for text in bare) > len(bare)

    def values(separator: str) -> int:
        """How much of the rows it explains."""
        return sum(
            len(re.findall(r"\d", cell))
            for row in rows
            for cell in cells_of(row.text, separator)
            if is_value(cell)
        )

    has_spaces = 2 * sum(len(text.split()) > 1 for text in bare) > len(bare)
    candidates = [separator for separator in "\t;|," if is_common(separator)] + [SPACES] * has_spaces
    if not candidates:
        return next((sign for sign in "\t;" if any(sign in text for text in bare)), NO_SEPARATOR)
    best = candidates[0] if len(candidates) == 1 else max(candidates, key=values)
    earliest = [line for line in lines if _ONLY_NUMBERS.fullmatch(line.text)][: _SAMPLE_LINES[0]]
    with_commas = (row.text.strip() for row in (*earliest, *rows) if "," in row.text)
    if best == "," and all("," in numbers.marks_of(text) for text in with_commas):
        return NO_SEPARATOR if is_tsv or _is_one_column(lines, rows, hints) else ","
    if best == SPACES and all(suffix_of(text) and is_value(text) for text in bare):
        return NO_SEPARATOR
    return best


def _is_one_column(lines: Sequence[Line], rows: Sequence[Line], hints: Hints) -> bool:
    """Whether rows such as 12,5 have decimal commas, and not two numbers."""
    if hints.decimal:
        return hints.decimal == "," or any("," not in row.text for row in rows)
    if cannot_be_two_columns(rows):
        return True
    texts = _whole_texts(rows)
    first = next(index for index, line in enumerate(lines) if numbers.marks_of(line.text.strip()))
    doubt = BadRecord(
        f"line {lines[first].number}: {shown(lines[first].text)} may be two columns, or one number with a "
        "decimal comma; give --separator comma or --decimal comma"
    )
    if first:
        heading = cells_of(COMMENT.sub("", lines[first - 1].text, 1), ",")
        is_adjacent = lines[first - 1].number == lines[first].number - 1
        if is_adjacent and len(heading) <= 2 and not COMMENT.match(lines[first - 1].text):
            if len(heading) == 1 and _seem_two_columns(texts):  # so that heading may be a title
                raise doubt
            return len(heading) == 1
        if len(heading) == 2 and is_known_unit(heading[1]):  # Apple's "Unit,µV"
            return not is_adjacent
        if len(heading) == 2:
            return False
    if _seem_two_columns(texts):
        return False
    raise doubt


def _whole_texts(rows: Sequence[Line]) -> list[str]:
    """The last row may have been cut off."""
    texts = [row.text.strip() for row in rows]
    return texts[:-1] if len(texts) > 1 and "," not in texts[-1] else texts


def cannot_be_two_columns(rows: Sequence[Line]) -> bool:
    return any(
        "," not in text or re.search(r'^-0,|^[^.]*,0\d|\..*\.|^"[^"]*"$', text) for text in _whole_texts(rows)
    )


def _seem_two_columns(texts: Sequence[str]) -> bool:
    """Whether what is before the commas counts the rows, or what is after them is unlike decimals."""
    wholes, fractions = zip(*(text.split(",") for text in texts), strict=True)
    counts = [numbers.number(whole, ".") or 0 for whole in wholes]
    steps = {round(later - earlier, 3) for earlier, later in itertools.pairwise(counts)}
    is_even = len(steps) == 1 or (len(texts) > 10 and max(steps) <= 2 * min(steps))
    counts_rows = len(texts) > 2 and is_even and min(steps) > 0
    has_idle_zeros = len(set(map(len, fractions))) > 1 and any(re.search(r"\d0$", each) for each in fractions)
    return counts_rows or has_idle_zeros


class Sample(NamedTuple):
    """Some cells of one column, from all over the table."""

    lines: Sequence[int]  # 0 where that is not known
    cells: Sequence[str]


def find_notations(samples: dict[int, Sample], separator: str, hints: Hints) -> dict[int, numbers.Notation]:
    """Each column's own numbers decide. Where they cannot, those of the other columns do."""
    suffixes, bare = {}, {}
    for column, (lines, cells) in samples.items():
        found = {suffix_of(cell) for cell in cells if content_of(cell) is Content.NUMBERS}
        suffixes[column] = found.pop() if len(found) == 1 else ""
        bare[column] = Sample(lines, [cell.removesuffix(suffixes[column]).rstrip() for cell in cells])
    own = {column: numbers.shown_marks(sample.cells) for column, sample in bare.items()}
    anywhere = {mark for marks in own.values() for mark in marks}
    notations = {}
    for column, sample in bare.items():
        if hints.decimal:
            mark: str | None = hints.decimal
        elif own[column]:
            mark = own[column].most_common(1)[0][0]
        else:
            mark = next(iter(anywhere)) if len(anywhere) == 1 else _customary_mark(sample, separator)
        has_thousands = bool(hints.decimal) or any(numbers.group_mark(mark) in cell for cell in sample.cells)
        notations[column] = numbers.Notation(mark, hints.missing, suffixes[column], has_thousands)
    return notations


def guessed_thousands(sample: Sample, notation: numbers.Notation) -> str | None:
    """A cell like 36,512 that is read as 36512, though only other columns speak for that."""
    if notation.mark is None or numbers.shown_marks(sample.cells):
        return None
    group = numbers.group_mark(notation.mark)
    return next((cell for cell in sample.cells if group in cell and numbers.marks_of(cell)), None)


def _customary_mark(sample: Sample, separator: str) -> str | None:
    """For a column in which every number with a mark is like 1.234 or 1,234."""
    written = [(line, cell) for line, cell in zip(*sample, strict=True) if numbers.marks_of(cell)]
    marked = [(line, cell) for line, cell in written if "." in cell or "," in cell]
    if not marked:
        return "." if separator in (",", SPACES) else None  # a later 1.234 may have thousands
    line, cell = marked[0]
    has_hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for _, cell in written)
    if "." in cell and (separator == "," or (separator != ";" and not has_hundreds)):
        return "."
    if "," in cell and separator == ";" and not has_hundreds:
        return ","
    raise BadRecord(
        f"{f'line {line}: ' if line else ''}{shown(cell)} may have a decimal mark or a thousands separator; "
        "give --decimal point or --decimal comma"
    )
