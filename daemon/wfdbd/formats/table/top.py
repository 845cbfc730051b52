"""The top of a text table: where its rows begin, and which lines above them are titles, names and units."""

import collections
import re
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.formats.table import dialect, numbers
from wfdbd.formats.table.dialect import COMMENT, Line, cells_of, content_of, is_value
from wfdbd.formats.table.headings import (
    Heading,
    Meaning,
    bare_units,
    is_known_unit,
    looks_like_units,
    seconds_in,
)
from wfdbd.formats.table.hints import SPACES
from wfdbd.formats.table.model import Content, shown
from wfdbd.formats.table.titles import Titles, read_titles, read_wristband_titles
from wfdbd_protocol.errors import BadRecord

_RULE = re.compile(r"[\s|+,;]*(?:[-=_*]{3,}[\s|+,;:]*)+")
_NOTHING = re.compile(r'(?:""|[\s,;|])*+|"?sep=."?[\s,;]*', re.IGNORECASE)
_FAILED_NUMBER = re.compile(rf"(?i:[-+]?inf(?:inity)?)|{dialect.FAILED_FORMULA}")
_DASHES = re.compile(r"[-\u2013\u2014]+|=+|_+")
_SAMPLE_COUNT = re.compile(r"(?:\d+(?: samples)?)?")
_NAME_AND_UNITS = re.compile(r"\S+(?:\s+(?:\([^)]*\)|\[[^]]*\]|#))?")


class Top(NamedTuple):
    first_row: int  # the number of its line
    headings: list[Heading]
    has_names: bool
    heading_lines: list[str]
    title_lines: list[str]
    titles: Titles
    warnings: list[str]


class _Body(NamedTuple):
    separator: str
    width: int
    contents: list[Content | None]
    has_row_names: bool
    may_have_index: bool  # whether the first column rises, as times and pandas's index do

    @property
    def value_columns(self) -> list[int]:
        return [column for column, content in enumerate(self.contents) if content not in (None, Content.TEXT)]

    def names_in(self, line: Line) -> list[str]:
        text = COMMENT.sub("", line.text, 1) if COMMENT.match(line.text) else line.text
        readings = [cells_of(text, self.separator)]
        if self.separator == SPACES:  # names may have spaces too
            readings += [
                _NAME_AND_UNITS.findall(text),
                re.split(r"\s{2,}|\t", text.strip()),
                cells_of(text, ","),
            ]
        names = min(readings, key=lambda names: abs(len(names) - self.width))
        while len(names) > self.width and not names[-1]:
            names.pop()
        return names


def find_top(lines: Sequence[Line], rows: Sequence[Line], separator: str, missing: Sequence[str]) -> Top:
    """`rows` are the likely rows among `lines`."""
    body = _body(rows, separator, missing)
    if not body.value_columns:
        raise BadRecord(
            f"line {rows[0].number}: {shown(rows[0].text)} has no numbers, nor has any other line; if it "
            "is a row, --separator says what parts its cells"
        )
    if titles_alone := read_wristband_titles([line.text for line in lines[:3]], separator):
        return Top(lines[2].number, [Heading()] * body.width, False, [], [], titles_alone, [])
    first = next(index for index, line in enumerate(lines) if _is_row(line, body) or line == rows[-1])
    warnings = []
    if _numbers_the_columns(lines[first], body) and not any(
        _is_heading(line, body) for line in lines[:first]
    ):
        if body.width > 2 or re.match(r"0[.,]0\b", lines[first:][:2][-1].text):
            warnings.append(
                f"line {lines[first].number} numbers the columns, and is taken for their headings"
            )
            first += 1
        else:
            warnings.append(
                f"line {lines[first].number} is taken for a row; if it only numbers the columns, "
                f"give --skip-lines {lines[first].number}"
            )
    if first == len(lines):
        raise BadRecord("it has headings, but no rows")
    first_row = lines[first].number
    above = [
        line for line in lines[:first] if not _NOTHING.fullmatch(line.text) and not _RULE.fullmatch(line.text)
    ]
    while len(above) > 1 and _is_sparse_row(above[-1], body, missing) and not _is_biopac(above):
        first_row = above.pop().number
    if len(above) == 1 and _is_first_row(above[0], body, missing):
        first_row = above.pop().number
    if not above:  # with no headings or titles, empty rows at the top may be missing samples too
        empty = (line.number for line in lines[:first] if not any(cells_of(line.text, separator)))
        first_row = min(first_row, next(empty, first_row))
    if len(above) > 1 and _is_faulty_row(above[-1], above[-2], body) and not _is_biopac(above):
        first_row = above.pop().number
    if _is_biopac(above) and all(map(_SAMPLE_COUNT.fullmatch, cells_of(above[-1].text, separator))):
        above.pop()
    titles = read_titles([line.text for line in above], separator)
    heading_lines = _heading_lines(above, body, titles, lines[first])
    if heading_lines and heading_lines[-1] == above[-1] and not _is_biopac(above):
        first_row = above[-1].number + above[-1].height  # empty rows from there on may be missing samples
    title_lines = [line.text for line in above if line not in heading_lines]
    warnings += _doubts_of_units(above, heading_lines, body)
    titles = read_titles(title_lines, separator)
    headings = _headings([body.names_in(line) for line in heading_lines], body)
    filled = body.value_columns[-1] + 1  # a separator may end each line
    if filled - len(titles.headings) in (0, 1, 2) and titles.headings:
        headings[filled - len(titles.headings) : filled] = titles.headings
    warnings += _rows_among_titles([line for line in above if line not in heading_lines], body)
    if len(heading_lines) == 1:
        below = [line for line in lines if line.number >= first_row]
        if _are_dashes_no_row(headings, below, separator, warnings):
            first_row = below[0].number + 1
    texts = [line.text for line in heading_lines]
    return Top(first_row, headings, bool(heading_lines), texts, title_lines, titles, warnings)


def _body(rows: Sequence[Line], separator: str, missing: Sequence[str]) -> _Body:
    cells = [cells_of(row.text, separator) for row in rows]
    widths = collections.Counter(map(len, cells))
    width = max(widths, key=lambda width: (widths[width], width))
    full = [row for row in cells if len(row) == width]
    contents = [dialect.main_content(column, missing) for column in zip(*full, strict=True)]
    firsts = [int(row[0]) for row in full if row and re.fullmatch("[0-9]{1,9}", row[0])]
    counts_rows = len(firsts) == len(full) > 1 and firsts == list(range(firsts[0], firsts[0] + len(full)))
    values = [numbers.number(row[0], marks[0]) or 0 for row in full if (marks := numbers.marks_of(row[0]))]
    rises = contents[0] is not Content.NUMBERS or values == sorted(values)
    return _Body(separator, width, contents, counts_rows and firsts[0] > 0, rises)


def _is_row(line: Line, body: _Body) -> bool:
    cells = cells_of(line.text, body.separator)
    if COMMENT.match(line.text) or len(cells) <= body.value_columns[-1]:
        return False
    key = body.value_columns[0]
    return content_of(cells[key]) is body.contents[key] and not _has_units_after_key(cells, body)


def _has_units_after_key(cells: Sequence[str], body: _Body) -> bool:
    """A row of units may begin like a row of values, as rdsamp's `0.004 sec,mV` does."""
    others = [cells[column] for column in body.value_columns[1:]]
    return bool(others) and all(content_of(cell) is Content.TEXT and is_known_unit(cell) for cell in others)


def _is_sparse_row(line: Line, body: _Body, missing: Sequence[str]) -> bool:
    """Whether it is a row that lacks its first value or its last cells."""
    cells = cells_of(line.text, body.separator)
    if COMMENT.match(line.text) or _numbers_the_columns(line, body._replace(width=body.width - 1), skipped=1):
        return False
    own = [cells[column] for column in body.value_columns if column < len(cells)]
    return bool(own) and all(cell in missing or content_of(cell) is not Content.TEXT for cell in own)


def _is_first_row(line: Line, body: _Body, missing: Sequence[str]) -> bool:
    """Whether the only line above the rows is one of them, as `NaN,7` is, and not their headings."""
    cells = cells_of(line.text, body.separator)
    if COMMENT.match(line.text) or len(cells) != body.width or (not cells[0] and body.may_have_index):
        return False
    return all(
        cell in missing or content_of(cell) is not Content.TEXT or _FAILED_NUMBER.fullmatch(cell)
        for cell in (cells[column] for column in body.value_columns)
    )


def _is_faulty_row(line: Line, above: Line, body: _Body) -> bool:
    """Whether it is a row under the headings, though its first value cannot be read."""
    cells, names = cells_of(line.text, body.separator), body.names_in(above)
    if COMMENT.match(line.text) or cells[0].endswith(("=", ":")) or len(cells) != body.width:
        return False
    if not _is_heading(above, body) or any(map(is_value, names)) or _has_units_after_key(cells, body):
        return False
    if seconds_in(cells[0]) and all(cell == "1" or not is_value(cell) for cell in cells):
        return False  # 1 is the unit of a pure number
    values = sum(content_of(cells[column]) is body.contents[column] for column in body.value_columns)
    key = body.value_columns[0]
    if values and (Heading.of(names[key]).meaning is Meaning.TIME or re.search(r"\d", cells[key])):
        return True
    return 2 * values > len(body.value_columns) or bool(_FAILED_NUMBER.fullmatch(cells[key]))


def _numbers_the_columns(line: Line, body: _Body, skipped: int = 0) -> bool:
    """As pandas does where they have no names."""
    return cells_of(line.text, body.separator) == [""] * skipped + list(map(str, range(body.width)))


def _is_biopac(above: Sequence[Line]) -> bool:
    return any(re.search(r"sec/sample", line.text) for line in above[:3])


def _is_heading(line: Line, body: _Body) -> bool:
    names = body.names_in(line)
    needed = body.value_columns[-1] + 1
    if len(names) > body.width and (body.separator == SPACES or body.width == 1 or COMMENT.match(line.text)):
        return False
    if COMMENT.match(line.text) and (any(map(is_value, names)) or re.search(r"[:=]\s", line.text)):
        return False
    is_padded_title = len(body.value_columns) > 1 and names and names[0] and not any(names[1:])
    return len(names) >= needed and not is_padded_title


def _heading_lines(above: Sequence[Line], body: _Body, titles: Titles, first_row: Line) -> list[Line]:
    """That of the names, and that of the units if there is one."""
    plain = [line for line in above if not COMMENT.match(line.text)]
    near = plain[-2:] if plain and _is_heading(plain[-1], body) else above[-2:]
    if not near or (titles.headings and not _is_biopac(above)):
        return []
    last = body.names_in(near[-1])
    if len(near) == 2 and _fits(near[0], body):
        names = body.names_in(near[0])
        if _are_units(last, names) or _share_of_units(last, names) >= 0.5:
            return list(near)
    if _fits(near[-1], body) and (not titles.headings or any(re.fullmatch(r"CH\d+", name) for name in last)):
        return [near[-1]]
    says_time = any(Heading.of(name).meaning is Meaning.TIME for name in last)
    is_title = COMMENT.match(near[-1].text) or any(map(is_value, last)) or titles.headings
    if not is_title and sum(map(bool, last)) > 1 and (body.separator != SPACES or says_time):
        raise BadRecord(
            f"line {near[-1].number} has {len(last)} headings, but line {first_row.number} has {body.width} "
            f"cells; if the first is a title, give --skip-lines {near[-1].number}. A number with a decimal "
            "comma needs quotation marks or another separator"
        )
    return []


def _fits(line: Line, body: _Body) -> bool:
    return _is_heading(line, body) or _unnamed_column(body.names_in(line), body) is not None


def _unnamed_column(names: Sequence[str], body: _Body) -> int | None:
    """R gives its row names no heading. A date and a time may share one, though spaces part them."""
    if len(names) != body.width - 1 or not names or any(map(is_value, names)) or body.contents[-1] is None:
        return None
    has_date_apart = body.separator == SPACES and body.contents[:2] == [Content.CLOCK] * 2
    return 0 if has_date_apart or body.has_row_names else None


def _are_units(cells: Sequence[str], above: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not numbers.is_missing(cell)]
    units = sum(map(looks_like_units, filled))
    if not units or any(not looks_like_units(c) and Heading.of(c).meaning is Meaning.TIME for c in filled):
        return False
    is_under_names = any(Heading.of(name).meaning is not Meaning.SIGNAL for name in above[:1])
    return (2 * units > len(filled) or is_under_names) and not any(re.fullmatch(r"CH\d+", c) for c in filled)


def _share_of_units(cells: Sequence[str], above: Sequence[str]) -> float:
    """Of cells that may be units, since each has a name above it. `T` and `V` are as often names."""
    if len(cells) != len(above) or not all(above) or any(map(is_value, above)):
        return 0
    if any(Heading.of(cell).meaning is Meaning.TIME or re.fullmatch(r"CH\d+", cell) for cell in cells):
        return 0
    return sum(looks_like_units(cell) and not re.fullmatch("[A-Za-z]", cell) for cell in cells) / len(cells)


def _doubts_of_units(above: Sequence[Line], heading_lines: Sequence[Line], body: _Body) -> list[str]:
    """Where only some of the last line's cells are known units, it may hold either units or names."""
    if not heading_lines or not (place := above.index(heading_lines[-1])):
        return []
    upper, lower = above[place - 1 : place + 1]
    names, cells = body.names_in(upper), body.names_in(lower)
    if _are_units(cells, names) or not _share_of_units(cells, names):
        return []
    if len(heading_lines) == 2:
        return [
            f"line {lower.number} is taken for units; if it has the names, give --skip-lines {upper.number}"
        ]
    return [
        f"line {lower.number} is taken for names, and line {upper.number} for a title; if line "
        f"{lower.number} has units, put each in brackets"
    ]


def _headings(rows: Sequence[list[str]], body: _Body) -> list[Heading]:
    for names in rows:
        if (unnamed := _unnamed_column(names, body)) is not None:
            names.insert(unnamed, "")
    width = max((body.width, *map(len, rows)))
    names, units, *_ = ([*row, *[""] * (width - len(row))] for row in (*rows, [], []))
    headings = []
    for name, unit in zip(names, map(bare_units, units), strict=True):
        heading = Heading.of(name)
        headings.append(
            heading if not unit or heading.units == unit else Heading(" ".join(name.split()), unit)
        )
    return headings


def _are_dashes_no_row(
    headings: Sequence[Heading], below: Sequence[Line], separator: str, warnings: list[str]
) -> bool:
    """Under the headings, dashes are a rule or say that there are no units, unless rows have them too."""
    cells = cells_of(below[0].text, separator)
    dashes = set(filter(None, cells))
    if not dashes or not all(map(_DASHES.fullmatch, dashes)):
        return False
    has_times = any(each.meaning is Meaning.TIME for each in headings)
    if has_times or not all(map(numbers.is_missing, dashes)):
        return True
    number = below[0].number
    if any(dashes.intersection(cells_of(line.text, separator)) for line in below[1:]):
        warnings.append(f"line {number} is taken for a row without values; if it is none, begin it with #")
        return False
    warnings.append(f"line {number} has only dashes, and is not taken for a row; if it is one, write NaN")
    return True


def _rows_among_titles(titles: Sequence[Line], body: _Body) -> list[str]:
    """A faulty first row must not pass for a title unnoticed."""
    for line in titles:
        cells = [cell for cell in cells_of(line.text, body.separator) if cell]
        is_mostly_numbers = 2 * sum(content_of(cell) is Content.NUMBERS for cell in cells) > len(cells)
        if (
            is_mostly_numbers
            and not COMMENT.match(line.text)
            and not line.text.partition("\t")[0].endswith("=")
        ):
            return [f"line {line.number} is taken for a title, not a row: {shown(line.text)}"]
    return []
