"""A text file as blocks of whole lines, which any process can find for itself."""

from typing import NamedTuple

import numpy as np

from wfdbd.formats.table.cells import MOST_LINES_IN_CELL, NEWLINE, QUOTE
from wfdbd.formats.table.model import Source
from wfdbd_protocol.errors import LimitExceeded
from wfdbd_protocol.limits import MIB
from wfdbd_protocol.text import wide_encoding

BLOCK_BYTES = 512 << 10  # its cells and their characters stay in a core's own cache
LINE_BYTES = MIB

_WINDOWS = (4 << 10, 64 << 10, LINE_BYTES)
_UNITS = {None: "u1", "utf-16-le": "<u2", "utf-16-be": ">u2", "utf-32-le": "<u4", "utf-32-be": ">u4"}
_RETURN = ord("\r")


class Blocks(NamedTuple):
    encoding: str | None  # None where ASCII stands for itself

    @classmethod
    def of(cls, source: Source) -> "Blocks":
        return cls(wide_encoding(bytes(source.read(0, _WINDOWS[0]))))

    def read(self, source: Source, start: int) -> bytes:
        """The lines that begin in the BLOCK_BYTES from `start`, never wide, each ended by a line feed."""
        first, stop = self._row_start(source, start), self._row_start(source, start + BLOCK_BYTES)
        data = bytes(source.read(first, stop - first))
        if self.encoding:
            data = data[: len(data) - len(data) % 2].decode(self.encoding, "replace").encode()
        if first == 0:
            data = data.removeprefix("\ufeff".encode())
        if stop == source.size:
            data = data.rstrip(b"\x1a\0")
        if b"\r" in data:
            data = _with_line_feeds(data)
        return data + b"\n" if data and not data.endswith(b"\n") else data

    def _row_start(self, source: Source, position: int) -> int:
        """The start of a line soon after `position`, and if possible not one inside quotation marks."""
        if position == 0 or position >= source.size:
            return min(position, source.size)
        unit = np.dtype(_UNITS[self.encoding])
        for size in _WINDOWS:
            data = source.read(position, min(size, source.size - position))
            units = np.frombuffer(data, unit, len(data) // unit.itemsize)
            is_end = (units == NEWLINE) | (units == _RETURN)
            is_whole_end = (units[:-1] == NEWLINE) | (is_end[:-1] & ~is_end[1:])
            starts = np.flatnonzero(is_whole_end)[:MOST_LINES_IN_CELL] + 1
            if len(starts):
                if not (units == QUOTE).any():
                    return position + int(starts[0]) * unit.itemsize
                # The line that closes a cell has an odd number of marks. So has the one that opens it.
                quotes = np.cumsum(units == QUOTE)[starts - 1]
                closing = np.flatnonzero(np.diff(quotes) % 2)
                chosen = closing[0] if len(closing) else 0
                is_inside = len(closing) and not _opens_a_cell(
                    units[starts[chosen] : starts[chosen + 1]].tolist()
                )
                return position + int(starts[chosen + 1 if is_inside else 0]) * unit.itemsize
            if position + size >= source.size:
                return source.size
        raise LimitExceeded(f"a line near byte {position} is longer than {LINE_BYTES} bytes")


def _opens_a_cell(line: list[int]) -> bool:
    last_quote = len(line) - 1 - line[::-1].index(QUOTE)
    return line[last_quote + 1] not in b",;|\t\r\n"


def _with_line_feeds(data: bytes) -> bytes:
    characters = np.frombuffer(data, np.uint8)
    is_return = characters == _RETURN
    if not is_return[-1] and not (is_return[:-1] & (characters[1:] != NEWLINE)).any():
        return data.replace(b"\r", b"")  # much the quickest
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
