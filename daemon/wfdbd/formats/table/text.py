"""A table in a text file: what its first lines show, and then its rows a block at a time."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.formats.table import clocks, dialect
from wfdbd.formats.table.blocks import BLOCK_BYTES, Blocks
from wfdbd.formats.table.cells import Flags, Grid, split
from wfdbd.formats.table.dialect import COMMENT, cells_of
from wfdbd.formats.table.hints import SPACES
from wfdbd.formats.table.model import Content, Oddity, Rows, Sighting, Sightings, Source, Table
from wfdbd.formats.table.numbers import Notation, Numbers, read_numbers

_BLOCKS_IN_SPAN = 8
_NOTHING = re.compile(r'[\s",;|\0\ufeff]*')


class ClockColumn(NamedTuple):
    parts: tuple[int, ...]  # a date, a time of day, and AM or PM may each have a column
    clock: clocks.Clock


@dataclasses.dataclass(frozen=True)
class Body:
    """How the lines below the headings are read."""

    blocks: Blocks
    separator: str
    width: int
    lines_above: int
    heading_lines: tuple[str, ...]
    readers: dict[int, Notation | ClockColumn]  # by column
    skips_empty_lines: bool

    def grid(self, block: bytes, start: int) -> Grid:
        if start:
            return split(block, self.separator, self.width)
        grid = split(
            b"".join(block.split(b"\n", self.lines_above)[self.lines_above :]), self.separator, self.width
        )
        return grid._replace(
            lines=grid.lines + self.lines_above, line_count=grid.line_count + self.lines_above
        )

    def times(self, grid: Grid, column: int) -> Numbers:
        reader = self.readers[column]
        if isinstance(reader, ClockColumn):
            return clocks.read_clocks([grid.columns([part]) for part in reader.parts], reader.clock)
        # The 0 or 255 that stands for no value in a signal is a time like any other.
        return read_numbers(grid.columns([column]), reader._replace(missing=()), exact=False)

    def values(self, grid: Grid, columns: Sequence[int]) -> Numbers:
        """[columns, rows]"""
        places: dict[Notation, list[int]] = {}
        for place, column in enumerate(columns):
            reader = self.readers[column]
            assert isinstance(reader, Notation)
            places.setdefault(reader, []).append(place)
        shape = (len(columns), len(grid.lines))
        values, is_text = np.empty(shape), np.empty(shape, bool)
        for notation, own in places.items():
            found = read_numbers(grid.columns([columns[place] for place in own]), notation)
            if len(places) == 1:
                return Numbers(found.values.reshape(shape), found.is_text.reshape(shape))
            values[own], is_text[own] = (array.reshape(len(own), shape[1]) for array in found)
        return Numbers(values, is_text)


@dataclasses.dataclass(frozen=True, kw_only=True)
class TextTable(Table):
    body: Body
    key: int  # the place among the signal columns of one in which text means that the line is no row

    def spans(self, source: Source) -> list[range]:
        size = BLOCK_BYTES * _BLOCKS_IN_SPAN
        return [
            range(start, min(start + size, source.size), BLOCK_BYTES) for start in range(0, source.size, size)
        ]

    def read(self, source: Source, span: range) -> Iterator[Rows]:
        for start in span:
            yield self._rows(self.body.grid(self.body.blocks.read(source, start), start))

    def _rows(self, grid: Grid) -> Rows:
        values, is_text = self.body.values(grid, self.signal_columns)
        times = self.body.times(grid, self.times.column).values if self.times else None
        if times is not None:
            is_doubtful = np.isnan(times)
        else:
            is_doubtful = is_text[self.key] | np.isnan(values).all(axis=0)
        is_row, sightings = np.ones(len(grid.lines), bool), Sightings()
        empty_at_end = 0
        if is_doubtful.any():
            empty_at_end = self._sort_out(grid, is_doubtful, is_text[self.key], is_row, sightings)
        self._check_widths(grid, is_row & ~is_doubtful, sightings)
        is_text &= is_row
        for place in np.flatnonzero(is_text.any(axis=1)).tolist():
            column, row = self.signal_columns[place], int(is_text[place].argmax())
            sightings[Oddity.TEXT, column] = Sighting(
                int(grid.lines[row]) + 1, grid.columns([column]).text(row), int(is_text[place].sum())
            )
        if is_row.all():
            return Rows(values, times, grid.lines + 1, grid.line_count, sightings, empty_at_end)
        times = None if times is None else times[is_row]
        return Rows(
            values[:, is_row], times, grid.lines[is_row] + 1, grid.line_count, sightings, empty_at_end
        )

    def _sort_out(
        self, grid: Grid, is_doubtful: Flags, has_text: Flags, is_row: Flags, seen: Sightings
    ) -> int:
        """Lines with no time, or in a table without times, no value. Counts the empty rows at the end."""
        sure = np.flatnonzero(~is_doubtful)
        first_row, last_row = (int(sure[0]), int(sure[-1])) if len(sure) else (-1, -1)
        last_filled = last_row
        for row in np.flatnonzero(is_doubtful).tolist():
            text = grid.line(row)
            is_row[row] = False
            if _NOTHING.fullmatch(text):
                is_blank = not text.strip(" \0\ufeff")
                is_skipped = is_blank and self.body.skips_empty_lines
                if self.times or (is_skipped and not first_row < row < last_row):
                    continue
                is_row[row], oddity = not is_skipped, Oddity.BLANK_LINE if is_skipped else Oddity.EMPTY_ROW
            elif text.lstrip("\ufeff") in self.body.heading_lines:
                oddity = Oddity.HEADING_AGAIN
            elif COMMENT.match(text):
                continue
            elif self.times or has_text[row]:
                oddity = Oddity.STRAY_LINE if row < last_row else Oddity.FOOTER
            else:
                is_row[row], last_filled = True, max(last_filled, row)
                if grid.counts[row] > self.signal_columns[-1]:
                    continue
                oddity = Oddity.SHORT_ROW
            _note(seen, oddity, grid, row)
        return int(np.count_nonzero(is_row[last_filled + 1 :]))

    def _check_widths(self, grid: Grid, is_row: Flags, seen: Sightings) -> None:
        body = self.body
        short = np.flatnonzero((grid.counts <= self.signal_columns[-1]) & is_row)
        if len(short):
            # Spaces cannot show which cell is missing.
            _note(
                seen,
                Oddity.UNEVEN_ROW if body.separator == SPACES else Oddity.SHORT_ROW,
                grid,
                short[0],
                len(short),
            )
        ends_in_words = body.separator == SPACES and self.columns[-1].content is Content.TEXT
        for row in np.flatnonzero((grid.counts > body.width) & is_row).tolist() if not ends_in_words else ():
            surplus = grid.surplus(row).strip(f' \t"{body.separator}')
            if surplus:
                is_remark = not dialect.is_value(cells_of(surplus, body.separator)[0])
                _note(seen, Oddity.REMARK if is_remark else Oddity.UNEVEN_ROW, grid, row)


def _note(seen: Sightings, oddity: Oddity, grid: Grid, row: int, count: int = 1) -> None:
    first = seen.get((oddity, None)) or Sighting(int(grid.lines[row]) + 1, grid.line(row), 0)
    seen[oddity, None] = first._replace(total=first.total + count)
