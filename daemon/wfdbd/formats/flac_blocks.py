"""Check that a FLAC stream's blocks follow one another.

libFLAC gives silence for a missing block, and takes repeated or misplaced ones as they come. Each block's
header says which rows it holds, so reading the headers finds all of these without decoding anything.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

ReadAt = Callable[[int, int], bytes]  # offset and size; fewer bytes only at the file's end

_CHUNK = 1 << 20
_LONGEST_HEADER = 16
_DECODER_READ_AHEAD = 1 << 14
_ROWS_BY_CODE = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << power for power in range(8)))
_ROWS_BYTES_BY_CODE = {6: 1, 7: 2}
_RATE_BYTES_BY_CODE = {12: 1, 13: 2, 14: 2}


def _crc_table(polynomial: int, bits: int) -> tuple[int, ...]:
    table = []
    for byte in range(256):
        value = byte << bits - 8
        for _ in range(8):
            value = value << 1 ^ (polynomial if value >> bits - 1 else 0)
        table.append(value)
    return tuple(table)


_CRC8, _CRC16 = _crc_table(0x107, 8), _crc_table(0x18005, 16)


class _Block(NamedTuple):
    offset: int  # in bytes
    start: int  # in rows
    stop: int


class BlockHeaders:
    def __init__(self, read_at: ReadAt) -> None:
        self._read_at = read_at
        info = read_at(_tag_size(read_at(0, 10)) + 8, 14)  # STREAMINFO, past the marker and its own header
        fewest_rows, most_rows = int.from_bytes(info[:2]), int.from_bytes(info[2:4])
        channels, bits = (info[12] >> 1 & 7) + 1, (int.from_bytes(info[12:]) >> 4 & 31) + 1
        self._rows_per_number = most_rows if fewest_rows == most_rows else 1
        plain_size = most_rows * channels * (bits + 1) // 8 + 4 * _LONGEST_HEADER
        self._longest_block = max(int.from_bytes(info[7:10]), plain_size)

    def first_fault(self, start: int, stop: int, began_at: int, ended_at: int) -> int | None:
        """The first row from `start` to `stop` that is not where it should be.

        The decoder had read `began_at` bytes on reaching `start`, and `ended_at` bytes on reaching `stop`.
        """
        near = max(began_at - 2 * self._longest_block - _DECODER_READ_AHEAD, 0)
        fault = self._fault_within(start, stop, near, ended_at)
        if fault == start and near:  # a decoder may read further ahead
            return self._fault_within(start, stop, 0, ended_at)
        return fault

    def _fault_within(self, start: int, stop: int, low: int, high: int) -> int | None:
        last = None
        for block in self._candidates(low, high):
            if last is None:
                if block.start <= start < block.stop:
                    last = block
                elif start == 0 and self._is_followed(block, high):
                    return start  # the stream begins with a later block
            elif block.start == last.stop:
                last = block
            elif self._is_whole(last.offset, block.offset):  # and so this is no chance likeness of a header
                return last.stop
            if last and last.stop >= stop:
                return None
        return last.stop if last else start

    def _is_followed(self, block: _Block, high: int) -> bool:
        """Whether a block really begins there, as its checksum shows."""
        later = self._candidates(block.offset + 1, min(high, block.offset + self._longest_block + 1))
        return any(self._is_whole(block.offset, each.offset) for each in later)

    def _is_whole(self, offset: int, end: int) -> bool:
        if end - offset > self._longest_block:
            return False
        crc = 0
        for byte in self._read_at(offset, end - offset):
            crc = (crc << 8 & 0xFFFF) ^ _CRC16[crc >> 8 ^ byte]
        return crc == 0

    def _candidates(self, low: int, high: int) -> Iterator[_Block]:
        """Every header that begins within those bytes, and the rare compressed data that looks like one."""
        for offset in range(low, high, _CHUNK):
            size = min(_CHUNK, high - offset)
            data = self._read_at(offset, size + _LONGEST_HEADER)
            values = np.frombuffer(data, np.uint8)
            places = np.flatnonzero(values[:-1][:size] == 0xFF)
            for place in places[values[places + 1] >> 1 == 0x7C].tolist():
                header = data[place : place + _LONGEST_HEADER].ljust(_LONGEST_HEADER)
                if block := self._block(header, offset + place):
                    yield block

    def _block(self, header: bytes, offset: int) -> _Block | None:
        # The block's number is coded as UTF-8 codes a character.
        leading_ones = 8 - (header[4] ^ 0xFF).bit_length()
        if leading_ones in (1, 8):
            return None
        number, end = header[4] & 0x7F >> leading_ones, 4 + max(leading_ones, 1)
        for byte in header[5:end]:
            number = number << 6 | byte & 0x3F
        rows = _ROWS_BY_CODE[header[2] >> 4]
        if size := _ROWS_BYTES_BY_CODE.get(header[2] >> 4):
            rows, end = int.from_bytes(header[end : end + size]) + 1, end + size
        crc = 0
        for byte in header[: end + _RATE_BYTES_BY_CODE.get(header[2] & 15, 0) + 1]:
            crc = _CRC8[crc ^ byte]
        if crc or not rows:
            return None
        start = number if header[1] & 1 else number * self._rows_per_number
        return _Block(offset, start, start + rows)


def _tag_size(head: bytes) -> int:
    """Of the ID3 tag that some programs put before the stream."""
    if not head.startswith(b"ID3"):
        return 0
    return len(head) + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(head[6:])))
