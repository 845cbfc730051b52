"""Where the cells of a block of lines lie, found for all of them at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.table.hints import SPACES
from wfdbd_protocol.text import decode_text

Indexes = NDArray[np.intp]
Characters = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

WIDEST = 64  # characters of a cell that are looked at together; longer cells are read one by one
MOST_LINES_IN_CELL = 50
NEWLINE, SPACE, QUOTE = b'\n "'


class Cells(NamedTuple):
    data: bytes  # after a margin of WIDEST bytes
    starts: Indexes
    ends: Indexes

    def take(self, which: Indexes | Flags | slice) -> "Cells":
        return Cells(self.data, self.starts[which], self.ends[which])

    def texts(self) -> list[bytes]:
        data = self.data
        return [data[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def text(self, index: int) -> str:
        return unquoted(decode_text(self.data[self.starts[index] : self.ends[index]]))

    def characters(self, multiple: int = 1) -> Characters:
        """A column for each cell, set to the right and led by zeros. One too long for it begins with `?`."""
        lengths = self.ends - self.starts
        longest = int(lengths.max(initial=1))
        width = min(-(-max(longest, 1) // multiple) * multiple, WIDEST)
        data, firsts = np.frombuffer(self.data, np.uint8), self.ends - width
        characters = np.zeros((width, len(lengths)), np.uint8)
        for place in range(max(width - longest, 0), width):
            data[place:].take(firsts, out=characters[place], mode="clip")
        short = (lengths if longest <= width else np.minimum(lengths, width)).astype(np.uint8)
        characters *= (np.arange(width, 0, -1, dtype=np.uint8)[:, None] <= short).view(np.uint8)
        if longest > width:
            characters[0, lengths > width] = ord("?")
        return characters


class Grid(NamedTuple):
    """A row for each line. A short line is filled up with empty cells."""

    data: bytes
    starts: Indexes  # [rows, columns]
    ends: Indexes
    counts: Indexes  # the cells that each line has
    line_ends: Indexes
    lines: Indexes  # each row's first line, counted from 0
    line_count: int

    def columns(self, which: Sequence[int]) -> Cells:
        """One after the other."""
        chosen = list(which)
        return Cells(self.data, self.starts.T[chosen].reshape(-1), self.ends.T[chosen].reshape(-1))

    def line(self, row: int) -> str:
        return decode_text(self.data[self.line_ends[row - 1] + 1 if row else WIDEST : self.line_ends[row]])

    def surplus(self, row: int) -> str:
        """What a line has after its last column."""
        return decode_text(self.data[self.ends[row, -1] : self.line_ends[row]])


def unquoted(text: str) -> str:
    text = text.strip().removeprefix("\ufeff")
    if text.startswith('="'):  # how a spreadsheet is told to leave a cell as it is
        text = text[1:]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1].replace(text[0] * 2, text[0]).strip()
    return text


def split(block: bytes, separator: str, width: int) -> Grid:
    """`block` is whole lines, each ended by a line feed alone."""
    data = bytes(WIDEST) + block
    characters = np.frombuffer(data, np.uint8)
    is_newline = characters == NEWLINE
    is_break = characters <= SPACE if separator == SPACES else is_newline | (characters == ord(separator))
    if QUOTE in block:
        is_quoted = np.logical_xor.accumulate(characters == QUOTE)
        if (is_quoted & is_newline).any():
            joined, lines = _with_quotes_closed(block, separator.encode(), width)
            return split(joined, separator, width)._replace(lines=lines, line_count=block.count(b"\n"))
        is_break &= ~is_quoted
    rows = int(np.count_nonzero(is_newline))
    if separator == SPACES:
        edges = np.flatnonzero(is_break[1:] != is_break[:-1]) + 1
        starts, ends, line_ends = edges[::2], edges[1::2], np.flatnonzero(is_newline)
        counts = np.diff(np.searchsorted(starts, line_ends), prepend=0)
        is_even = bool((counts == width).all())
    else:
        ends = np.flatnonzero(is_break)
        starts = np.empty_like(ends)
        starts[:1] = WIDEST
        np.add(ends[:-1], 1, out=starts[1:])
        line_ends, counts = ends[width - 1 :: width], np.full(rows, width)
        is_even = len(ends) == rows * width and bool(is_newline[line_ends].all())
        if not is_even:
            lasts = np.flatnonzero(is_newline[ends])
            line_ends, counts = ends[lasts], np.diff(lasts, prepend=-1)
    if is_even:
        starts, ends = starts.reshape(rows, width), ends.reshape(rows, width)
    else:
        starts, ends = (_filled(edge, counts, width, line_ends) for edge in (starts, ends))
    return Grid(data, starts, ends, counts, line_ends, np.arange(rows), rows)


def _filled(edges: Indexes, counts: Indexes, width: int, line_ends: Indexes) -> Indexes:
    places = np.arange(width)
    found = np.append(edges, 0).take((np.cumsum(counts) - counts)[:, None] + places, mode="clip")
    return np.where(places < counts[:, None], found, line_ends[:, None])


def _with_quotes_closed(block: bytes, separator: bytes, width: int) -> tuple[bytes, Indexes]:
    """Joins the lines of a cell that has several. A quotation mark that nothing closes becomes a letter."""
    lines = block.split(b"\n")[:-1]
    rows, firsts, first = [], [], 0
    while first < len(lines):
        row, count = lines[first], 1
        if row.count(b'"') % 2:
            count = _lines_in_row(lines[first : first + MOST_LINES_IN_CELL], separator, width)
            row = b" ".join(lines[first : first + count]) if count > 1 else row.replace(b'"', b"?")
        rows.append(row + b"\n")
        firsts.append(first)
        first += count
    return b"".join(rows), np.array(firsts, np.intp)


def _lines_in_row(lines: Sequence[bytes], separator: bytes, width: int) -> int:
    """Never so many that a stray quotation mark would swallow a row."""
    quotes = lines[0].count(b'"')
    for count, line in enumerate(lines[1:], 2):
        before_quote = line.partition(b'"')[0]
        if before_quote.count(separator) >= width - 1 and before_quote.lstrip(b" -+.")[:1].isdigit():
            break
        quotes += line.count(b'"')
        if quotes % 2 == 0:
            outside = b"".join(b" ".join(lines[:count]).split(b'"')[::2])
            return count if outside.count(separator) == width - 1 else 1
    return 1
