"""Work out how a text table is to be read, from its first lines and a few from further down."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from wfdbd.formats.table import clock_columns, clocks, dialect
from wfdbd.formats.table.blocks import BLOCK_BYTES, Blocks
from wfdbd.formats.table.cells import Grid
from wfdbd.formats.table.dialect import COMMENT, Line, Sample, cells_of
from wfdbd.formats.table.headings import is_known_unit, may_be_a_label
from wfdbd.formats.table.hints import NO_SEPARATOR, Hints
from wfdbd.formats.table.model import Column, Content, Source, Start, column_label, refuse_annotations, shown
from wfdbd.formats.table.numbers import Notation
from wfdbd.formats.table.pace import HOUR_SECONDS
from wfdbd.formats.table.roles import Head, find_roles
from wfdbd.formats.table.text import Body, ClockColumn, TextTable
from wfdbd.formats.table.titles import clock_start
from wfdbd.formats.table.top import Top, find_top
from wfdbd_protocol.errors import BadRecord, LimitExceeded
from wfdbd_protocol.text import LEGACY_TEXT, decode_lines, first_legacy_line
from wfdbd_protocol.time_text import DAY_SECONDS

TOP_LINES = 2000  # among which the rows must begin

_MOST_COMMENTS = 200
_MOST_STRAY_NULS = 4  # in the first 512 bytes
_FEWEST_TURNS = 8
_FURTHER_LINES = 50
_OTHER_FILES = {
    b"PK\3\4": "a spreadsheet or a ZIP file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "Parquet; end its name in .parquet",
}


def survey_text(source: Source, hints: Hints, most_columns: int, is_tsv: bool = False) -> TextTable:
    """Raises BadRecord with a message that begins with the line, if one is at fault."""
    blocks = Blocks.of(source)
    block = _first_block(source, blocks)
    text = (
        block.decode(hints.encoding, "replace").encode() if hints.encoding and not blocks.encoding else block
    )
    texts = decode_lines(text)
    lines = dialect.whole_lines(texts[: hints.skip_lines + 2 * TOP_LINES])
    lines = [line for line in lines if line.number > hints.skip_lines]
    filled = [line for line in lines[:TOP_LINES] if line.text.strip()]
    rows = dialect.likely_rows(filled)
    if not rows:
        raise BadRecord(
            f"it has no rows of numbers{f' in its first {TOP_LINES} lines' if lines[TOP_LINES:] else ''}"
        )
    separator = dialect.find_separator(filled, rows, hints, is_tsv)
    if (width := len(cells_of(rows[-1].text, separator))) > most_columns:
        raise LimitExceeded(
            f"line {rows[-1].number} has {width} columns; the most is {most_columns}. "
            "Each signal needs a column, not a row"
        )
    top = find_top(filled, rows, separator, hints.missing)
    refuse_annotations(top.headings)
    below = [line for line in lines if line.number >= top.first_row]
    further = [Line(number, texts[number - 1]) for number in _numbers_past(lines[-1], len(texts))]
    samples = _samples(
        [*_spread(below), *further, *_later_lines(source, blocks)], separator, len(top.headings)
    )
    columns, readers = _columns(top, samples, separator, hints)
    body = Body(
        blocks,
        separator,
        len(columns),
        top.first_row - 1,
        tuple(top.heading_lines),
        readers,
        skips_empty_lines=len(columns) > 1 or _is_double_spaced(below),
    )
    grid = functools.cache(lambda: body.grid(block, 0))
    stated = top.titles.frequency
    # The last block alone may have only a few rows.
    late_start = max((source.size - BLOCK_BYTES // 8) // BLOCK_BYTES, 0) * BLOCK_BYTES
    late_grid = functools.cache(lambda: body.grid(blocks.read(source, late_start), late_start))

    def head_of(index: int) -> Head:
        head = _head(body, grid(), columns, index)
        if not late_start:
            return head
        values = body.times(late_grid(), index).values
        return head._replace(last_values=values[~np.isnan(values)])

    roles = find_roles(columns, head_of, hints, stated, "line")
    if roles.times and not hints.time_unit:
        timed = roles.times.column
        clock_columns.refuse_short_clock(samples[timed], columns[timed].heading, readers[timed])
    if not roles.signal_columns:
        raise BadRecord(
            f"line {rows[0].number}: no column of {shown(rows[0].text)} holds a signal; "
            "--separator and --time-column say how to read it"
        )
    legacy = first_legacy_line(text)
    is_filled = [any(map(dialect.is_value, samples[column].cells)) for column in roles.signal_columns]
    parts = {part for reader in readers.values() if isinstance(reader, ClockColumn) for part in reader.parts}
    words = [i for i, column in enumerate(columns) if column.content is Content.TEXT and i not in parts]
    if roles.times and not roles.times.pace.shortest:
        _refuse_turns(below[:_FEWEST_TURNS], separator, columns, words)
    return TextTable(
        columns=tuple(columns),
        signal_columns=roles.signal_columns,
        times=roles.times,
        stated_frequency=stated,
        start=top.titles.start if roles.start.time is None else roles.start,
        comments=tuple(_comment(line, separator) for line in top.title_lines[:_MOST_COMMENTS]),
        warnings=(
            *(
                [f"line {legacy} is {LEGACY_TEXT}, or give --encoding"]
                if legacy and legacy < top.first_row
                else []
            ),
            *top.warnings,
            *roles.warnings,
            *_label_warnings(top, columns, roles.signal_columns),
            *_comma_warnings(rows, columns, separator, hints, is_tsv),
            *(() if hints.decimal else _thousands_warnings(columns, samples, readers)),
            *(
                f"{column_label(columns, i)} holds text, such as {_example(samples[i])}, and is left out"
                for i in words
            ),
        ),
        body=body,
        key=is_filled.index(True) if any(is_filled) else 0,
    )


def _label_warnings(top: Top, columns: Sequence[Column], signals: Sequence[int]) -> list[str]:
    names = top.heading_lines[0] if top.heading_lines else ""
    return [
        f"{shown(units)} is taken for the units of {column_label(columns, index)}; if it is part of the "
        "name, put the units after it, or (NU) for none"
        for index in signals
        if (units := columns[index].heading.units)
        and may_be_a_label(units)
        and (f"({units})" in names or f"[{units}]" in names)
    ]


def _comma_warnings(
    rows: Sequence[Line], columns: Sequence[Column], separator: str, hints: Hints, is_tsv: bool
) -> list[str]:
    """A title over two columns of whole numbers looks like a name over one of decimals."""
    if separator != NO_SEPARATOR or hints.separator or hints.decimal or is_tsv:
        return []
    if is_known_unit(columns[0].heading.units or "") or dialect.cannot_be_two_columns(rows):
        return []
    return [
        f"line {rows[0].number}: {shown(rows[0].text)} is taken for one number with a decimal comma; if it "
        "is two columns, give --separator comma"
    ]


def _thousands_warnings(
    columns: Sequence[Column], samples: Sequence[Sample], readers: dict[int, Notation | ClockColumn]
) -> list[str]:
    return [
        f"{shown(cell)} in {column_label(columns, index)} is taken to have a thousands separator, since "
        "other columns have the other decimal mark"
        for index, reader in readers.items()
        if isinstance(reader, Notation) and (cell := dialect.guessed_thousands(samples[index], reader))
    ]


def _refuse_turns(rows: Sequence[Line], separator: str, columns: Sequence[Column], words: list[int]) -> None:
    """Where times repeat, that may be because each row has one signal's value and its name."""
    cells = [cells_of(row.text, separator) + [""] * len(columns) for row in rows]
    for column in words:
        if len(rows) == _FEWEST_TURNS and all(a[column] != b[column] for a, b in itertools.pairwise(cells)):
            raise BadRecord(
                f"line {rows[1].number}: signals seem to take turns, as {column_label(columns, column)} "
                "names them; give each a column of its own, or give --time-column none and --frequency"
            )


def _first_block(source: Source, blocks: Blocks) -> bytes:
    for mark, what in _OTHER_FILES.items():
        if bytes(source.read(0, len(mark))) == mark:
            raise BadRecord(f"it is not text, but {what}")
    block = blocks.read(source, 0)
    if block.count(b"\0", 0, 512) > _MOST_STRAY_NULS:
        raise BadRecord("it is not text")
    return block


def _spread(lines: Sequence[Line]) -> list[Line]:
    """The first few, the last, and others from in between."""
    count = dialect.sample_size(lines)
    return sorted({*lines[: count // 2], *lines[:: max(len(lines) // count, 1)], *lines[-2:]})


def _numbers_past(last: Line, count: int) -> list[int]:
    """Of some lines between that one and the first block's last."""
    numbers = range(count, last.number + last.height - 1, -max(count // _FURTHER_LINES, 1))
    return sorted(numbers)


def _later_lines(source: Source, blocks: Blocks) -> list[Line]:
    """From the middle and the end, whose numbers are not known."""
    last = (source.size - 1) // BLOCK_BYTES
    found = []
    for index in sorted({last // 2, last} - {0}):
        texts = decode_lines(blocks.read(source, index * BLOCK_BYTES))[-TOP_LINES:]
        found += [Line(0, line.text) for line in _spread(dialect.whole_lines(texts))]
    return found


def _samples(lines: Sequence[Line], separator: str, width: int) -> list[Sample]:
    rows = [(line.number, cells_of(line.text, separator)) for line in lines if not COMMENT.match(line.text)]
    rows = [(number, cells + [""] * width) for number, cells in rows if any(map(dialect.is_value, cells))]
    return [Sample([number for number, _ in rows], [cells[i] for _, cells in rows]) for i in range(width)]


def _example(sample: Sample) -> str:
    return shown(next(cell for cell in sample.cells if dialect.content_of(cell) is Content.TEXT))


def _columns(
    top: Top, samples: Sequence[Sample], separator: str, hints: Hints
) -> tuple[list[Column], dict[int, Notation | ClockColumn]]:
    contents = [dialect.main_content(sample.cells, hints.missing) or Content.NUMBERS for sample in samples]
    of_numbers = {index: sample for index, sample in enumerate(samples) if contents[index] is Content.NUMBERS}
    notations = dialect.find_notations(of_numbers, separator, hints)
    readers: dict[int, Notation | ClockColumn] = dict(notations)
    headings = list(top.headings)
    for index, notation in notations.items():
        headings[index] = headings[index]._replace(units=notation.suffix or headings[index].units)
    pointed = [
        index
        for index, sample in enumerate(samples)
        if contents[index] is Content.CLOCK and clocks.are_pointed_times(sample.cells)
    ]
    samples = [
        sample._replace(cells=list(map(clocks.with_colons, sample.cells))) if index in pointed else sample
        for index, sample in enumerate(samples)
    ]
    for index, parts in clock_columns.parts_of(samples, contents).items():
        cells = [" ".join(row) for row in zip(*(samples[part].cells for part in parts), strict=True)]
        clock = clock_columns.clock_of(Sample(samples[index].lines, cells), headings[index], hints)
        readers[index] = ClockColumn(parts, clock._replace(has_points=index in pointed))
        for part in set(parts) - {index}:
            contents[part] = Content.TEXT
    return [Column(*described) for described in zip(headings, contents, strict=True)], readers


def _head(body: Body, grid: Grid, columns: Sequence[Column], index: int) -> Head:
    values = body.times(grid, index).values
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        return Head(values[rows], "", body.lines_above + 1)
    reader, row = body.readers[index], int(rows[0])
    parts = reader.parts if isinstance(reader, ClockColumn) else (index,)
    first = " ".join(grid.columns([part]).text(row) for part in parts)
    head = Head(values[rows], first, int(grid.lines[row]) + 1)
    if not isinstance(reader, ClockColumn):
        return head
    first = clocks.in_usual_form(first, reader.clock)
    date, half, _ = clocks.surroundings_of(first)
    has_date = bool(reader.clock.first_day)
    has_hours = first.count(":") > 1 or reader.clock.counts_hours
    is_elapsed = not has_date and not half and not first.startswith("[")
    is_elapsed &= (
        bool(date) or not has_hours or not values[row] or "elapsed" in columns[index].heading.name.lower()
    )
    start = None if is_elapsed else clock_start(first, reader.clock.date_order, reader.clock.counts_hours)
    period = 0 if date else DAY_SECONDS if has_hours else HOUR_SECONDS
    return head._replace(start=start or Start(), period=period)


def _is_double_spaced(lines: Sequence[Line]) -> bool:
    texts = [line.text.strip() for line in lines[:TOP_LINES]]
    return len(texts) > 3 and not (any(texts[::2]) and any(texts[1::2]))


def _comment(line: str, separator: str) -> str:
    text = COMMENT.sub("", line, 1) if COMMENT.match(line) else line
    return " " + text.rstrip(f" {separator}").strip()
