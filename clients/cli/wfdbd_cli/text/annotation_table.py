"""Find the columns of annotations as detectors and spreadsheets give them."""

import contextlib
import csv
import itertools
import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd_cli.text.annotation_headings import TIME_ROLES, roles_of, unused
from wfdbd_cli.text.annotation_lines import bad_line, is_rdann_row
from wfdbd_cli.text.comments import COMMENT_START

_MOST_TITLE_LINES = 20
_SEPARATORS = ("\t", ";", ",", None)  # None is any white space
_BLANK = re.compile(r'(?:""|[\s,;])*|sep=.\s*+')
_COMMENT = re.compile(rf"\s*+(?:{COMMENT_START})")
_NUMERIC = re.compile(r"\[?[-+]?\.?\d")
_WORD = re.compile(r"\[\d[^]]*:[^]]*\]|\S+")
_NAMED_UNIT = re.compile(r"\s+(?=[(\[#])")  # in "Time (s)" and "Sample #"
_RDANN_ROLES = ("time", "sample", "type", "subtyp", "chan", "num", "aux")


class Row(NamedTuple):
    number: int  # of its line
    text: str


class _Heading(NamedTuple):
    number: int  # of its line
    names: list[str]
    roles: dict[str, int]
    separator: str | None


class Table(NamedTuple):
    numbers: Sequence[int]  # of the lines that the rows came from
    columns: dict[str, list[str]]  # by role. Without a heading, the times have the role "first"
    separator: str | None
    warnings: list[str]


def find_table(lines: Sequence[str]) -> Table | None:
    """None if the lines are rdann's, or nothing that is known."""
    rows = (Row(number, text) for number, text in enumerate(lines, 1) if not _BLANK.fullmatch(text))
    above: list[Row] = []
    for row in rows:
        if is_rdann_row(row.text):
            return None
        if row.text.lstrip().startswith("{"):
            return _from_json([row, *filter(_is_content, rows)])
        if _is_content(row) and _has_number(row.text):
            return _from_rows(above, [row, *filter(_is_content, rows)])
        above.append(row)
        if sum(map(_is_content, above)) > _MOST_TITLE_LINES:
            return None
    return _from_rows(above, [])


def _is_content(row: Row) -> bool:
    return not _COMMENT.match(row.text)


def _has_number(text: str) -> bool:
    """Whether it may be a row, as opposed to a title or a heading."""
    cells = _cells(text, _separator_of(text))
    if not any(map(_NUMERIC.match, cells)):
        return False
    return bool(_NUMERIC.match(cells[0])) or len(cells[0]) <= 1 or _separator_of(text) is not None


def _separator_of(text: str) -> str | None:
    """Of a row. `77 + (N, noisy` and `0,214 N` have commas that separate nothing."""
    for separator in ("\t", ";", ","):
        first, found, rest = text.strip().partition(separator)
        is_in_first_word = separator == "," and re.match(r"\d+\s+[^\s,]", rest)
        if found and not is_in_first_word and not re.match(r"[\d.:,]+\s+[^\s\d]", first + " "):
            return separator
    return None


def _cells(text: str, separator: str | None) -> list[str]:
    if separator is None:
        return [
            word[1:-1] if len(word) > 2 and word[0] == word[-1] == '"' else word
            for word in _WORD.findall(text)
        ]
    cells = text.split(separator)
    if '"' in text:
        with contextlib.suppress(csv.Error):  # a quotation mark alone is the symbol of a note
            cells = next(
                csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True, strict=True)
            )
    return [cell.strip() for cell in cells]


def _from_rows(above: Sequence[Row], rows: Sequence[Row]) -> Table | None:
    """`above` are the lines before the first with a number: comments, titles, a heading and faulty rows."""
    titles = list(filter(_is_content, above))
    for row in reversed(titles or above[-1:]):
        if heading := _heading(row):
            return _under_heading(heading, [*(each for each in titles if each.number > row.number), *rows])
    if not titles:
        return _without_heading(rows)
    if _without_heading(rows[:1]):
        raise bad_line(
            titles[-1].number,
            f"no heading in {titles[-1].text.strip()[:80]!r} says what the times are; "
            "call their column sample, seconds or time, or begin a comment with #",
        )
    return None


def _heading(row: Row) -> _Heading | None:
    text = row.text.strip(" ").removeprefix("#")  # NumPy writes one as a comment
    for separator in _SEPARATORS:
        names = _cells(text if separator else _NAMED_UNIT.sub("", text), separator)
        roles = roles_of(names)
        if (separator and separator not in text) or not roles.keys() & TIME_ROLES:
            continue
        if _is_content(row) or not unused(names, roles):
            # A column alone may have spaces in its cells, as between a date and a time.
            return _Heading(row.number, names, roles, separator if len(names) > 1 else "\t")
    return None


def _warnings_of(heading: _Heading) -> list[str]:
    listed = ", ".join(repr(text[:40]) for text in unused(heading.names, heading.roles)[:10])
    if listed and not heading.roles.keys() & {"type", "code"}:
        raise bad_line(
            heading.number,
            f"no column gives the type; if one of {listed} does, call it symbol, or else remove them",
        )
    return [f"these columns are not stored: {listed}"] if listed else []


def _under_heading(heading: _Heading, rows: Sequence[Row]) -> Table:
    _, names, roles, separator = heading
    warnings, width = _warnings_of(heading), len(names)
    if separator:
        rows, fewest = _with_whole_cells(rows, separator), 1
    else:  # spaces cannot mark an empty cell, so only the text may be left out
        fewest = max(column for role, column in roles.items() if role != "aux") + 1
    cells = _rectangle(rows, separator, fewest, width, ends_in_text=roles.get("aux") == width - 1)
    columns = {role: [row[column] for row in cells] for role, column in roles.items()}
    return Table([row.number for row in rows], columns, separator, warnings)


def _with_whole_cells(rows: Sequence[Row], separator: str) -> list[Row]:
    """A quoted cell may go on over several lines."""
    open_cell = re.compile(rf'{separator}"[^"{separator}](?:[^"]|"")*$')
    joined = []
    remaining = iter(rows)
    for row in remaining:
        lines = [row.text]
        is_open = row.text.count('"') % 2 == 1 and bool(open_cell.search(row.text))
        while is_open:
            later = next(remaining, None)
            if later is None or later.number != row.number + len(lines):
                raise bad_line(row.number, "a quotation mark is not closed")
            lines.append(later.text)
            is_open = later.text.count('"') % 2 == 0
        joined.append(Row(row.number, "\n".join(lines)))
    return joined


def _without_heading(rows: Sequence[Row]) -> Table | None:
    if not rows:
        return None
    separator = _separator_of(rows[0].text)
    first = _cells(rows[0].text, separator)
    shape = "".join(
        "9" if _NUMERIC.match(cell) and not re.fullmatch(r"\[\d\d?\]", cell) else "a"
        for cell in first
        if cell
    )
    roles: Sequence[str]
    if shape == "9":
        roles = ("first",)
    elif shape == "a9":
        roles = ("type", "first")
    elif shape.startswith("99a999") and separator:
        roles = _RDANN_ROLES
    elif shape.startswith("9a999"):
        roles = ("first", *_RDANN_ROLES[2:])
    elif shape == "9a" or shape.startswith("9aa"):
        roles = ("first", "type", "aux")
    else:
        return None
    has_aux = roles[-1] == "aux"
    cells = _rectangle(rows, separator, len(roles) - has_aux, len(roles), ends_in_text=has_aux)
    columns = {role: [row[column] for row in cells] for column, role in enumerate(roles)}
    return Table([row.number for row in rows], columns, separator, [])


def _rectangle(
    rows: Sequence[Row], separator: str | None, fewest: int, width: int, *, ends_in_text: bool
) -> list[list[str]]:
    """Each row's cells, filled up to `width`."""
    rectangle = []
    for number, text in rows:
        cells = _cells(text, separator)
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) > width and ends_in_text and separator is None:
            start = next(itertools.islice(_WORD.finditer(text), width - 1, None)).start()
            cells[width - 1 :] = [text[start:].strip()]
        if not fewest <= len(cells) <= width:
            expected = width if len(cells) > width else fewest
            raise bad_line(number, f"{text.strip()[:80]!r} has {len(cells)} columns, not {expected}")
        rectangle.append(cells + [""] * (width - len(cells)))
    return rectangle


def _from_json(rows: Sequence[Row]) -> Table:
    """An object on each line, as `rdann --json` prints them."""
    objects = []
    for number, text in rows:
        try:
            found = json.loads(text)
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict):
            raise bad_line(number, f"{text.strip()[:80]!r} is not a JSON object")
        objects.append(found)
    keys = list(dict.fromkeys(key for each in objects for key in each))
    roles = roles_of(keys)
    if not roles.keys() & TIME_ROLES:
        raise bad_line(rows[0].number, "no key says what the times are; call them sample, seconds or time")
    warnings = _warnings_of(_Heading(rows[0].number, keys, roles, None))
    columns = {
        role: ["" if (value := each.get(keys[column])) is None else str(value) for each in objects]
        for role, column in roles.items()
    }
    return Table([row.number for row in rows], columns, None, warnings)
