"""The uncompressed sample formats of signal(5): bytes <-> raw sample values."""

import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.lazy import lazy

Bytes = NDArray[np.uint8]
Samples = NDArray[np.signedinteger[Any]]
Words = NDArray[Any]  # of WORD; NumPy's stubs lose the type in arithmetic with a Python integer

SHORT = np.dtype("<i2")
LONG = np.dtype("<i4")
WORD = np.dtype("<u4")
STEEPEST_FALL, STEEPEST_RISE = -128, 127


@dataclass(frozen=True)
class Codec:
    """One format, which packs each `group_samples` samples into `group_bytes` bytes."""

    bits: int
    dtype: np.dtype[Any]
    group_bytes: int
    unpack: Callable[[Bytes], Samples]  # a last partial group comes out whole
    pack: Callable[[Samples], Bytes]  # takes whole groups of `dtype`
    # The bytes that a last group of 0, 1, ... samples needs, and those that WFDB writes for it.
    tail_needed: tuple[int, ...] = (0,)
    tail_written: tuple[int, ...] = (0,)

    @lazy
    def group_samples(self) -> int:
        return len(self.tail_needed)

    def size(self, count: int) -> int:
        """The fewest bytes that hold `count` samples."""
        groups, rest = divmod(count, self.group_samples)
        return groups * self.group_bytes + self.tail_needed[rest]

    def capacity(self, nbytes: int) -> int:
        """The number of whole samples in `nbytes` bytes."""
        groups, rest = divmod(nbytes, self.group_bytes)
        return groups * self.group_samples + bisect.bisect_right(self.tail_needed, rest) - 1

    def decode(self, data: Bytes, count: int) -> Samples:
        """The first `count` raw values. The result is writable and may share memory with `data`."""
        size = self.size(count)
        if len(data) < size:
            raise ValueError(f"{count} samples need {size} bytes, not {len(data)}")
        samples = self.unpack(data[:size])[:count]
        return samples if samples.flags.writeable else samples.copy()

    def encode(self, samples: Samples) -> Bytes:
        """Pack samples, wrapping those out of range. The result may share memory with `samples`."""
        groups, rest = divmod(len(samples), self.group_samples)
        samples = np.ascontiguousarray(samples, self.dtype)
        if rest:
            samples = np.concatenate([samples, np.zeros(self.group_samples - rest, self.dtype)])
        return self.pack(samples)[: groups * self.group_bytes + self.tail_written[rest]]


def _unpack_plain(stored: str, dtype: np.dtype[Any], data: Bytes) -> Samples:
    return data.view(stored).astype(dtype, copy=False)


def _pack_plain(stored: str, samples: Samples) -> Bytes:
    return samples.astype(stored, copy=False).view(np.uint8)


def _unpack_80(data: Bytes) -> Samples:
    return (data ^ np.uint8(0x80)).view(np.int8).astype(SHORT)


def _pack_80(samples: Samples) -> Bytes:
    return samples.astype(np.uint8) ^ np.uint8(0x80)


def _unpack_160(data: Bytes) -> Samples:
    return data.view(SHORT) ^ np.int16(-0x8000)


def _pack_160(samples: Samples) -> Bytes:
    return (samples ^ np.int16(-0x8000)).view(np.uint8)


def _widen(data: Bytes, group_bytes: int) -> Words:
    """A new 32-bit word for each group. Bits past the group's own are arbitrary."""
    words = np.empty(-(-len(data) // group_bytes), WORD)
    if len(words):
        # Overlapping loads are several times faster than gathering bytes; the last would overrun.
        body = len(words) - 1
        words[:body] = np.ndarray(body, WORD, data, strides=group_bytes)
        words[body] = int.from_bytes(data[body * group_bytes :].tobytes(), "little")
    return words


def _narrow(words: Words) -> Bytes:
    """The three low bytes of each word, whose high byte must be zero."""
    data = np.empty(3 * len(words) + 1, np.uint8)
    # Each store puts a spare zero on the next group's first byte, so those bytes go in afterwards.
    np.ndarray(len(words), WORD, data, strides=3)[:] = words
    data[:-1:3] = words
    return data[:-1]


def _unpack_24(data: Bytes) -> Samples:
    samples = _widen(data, 3).view(LONG)
    samples <<= 8
    samples >>= 8
    return samples


def _pack_24(samples: Samples) -> Bytes:
    return _narrow(samples.view(WORD) & 0xFFFFFF)


def _unpack_212(data: Bytes) -> Samples:
    # Move each sample to the top of its half of the word; one signed shift then extends both.
    pairs = _widen(data, 3)
    second_high = pairs & 0xF000
    second_high <<= 16
    pairs <<= 4
    pairs &= 0x0FFFFFFF
    pairs |= second_high
    samples = pairs.view(SHORT)
    samples >>= 4
    return samples


def _pack_212(samples: Samples) -> Bytes:
    pairs = samples.view(WORD)
    words = pairs >> 12
    words &= 0xF000  # the second sample's high bits; all others are already in place
    words |= pairs & 0x00FF0FFF
    return _narrow(words)


def _extend_triples(*fields: Words) -> Samples:
    """Interleave three samples that each lie in bits 6 to 15 of a word."""
    triples = np.empty((len(fields[0]), 3), SHORT)
    for column, field in enumerate(fields):
        triples[:, column] = field
    triples >>= 6
    return triples.reshape(-1)


def _split_triples(samples: Samples) -> list[Words]:
    fields = samples & 0x3FF
    return [fields[column::3].astype(WORD) for column in range(3)]


def _unpack_310(data: Bytes) -> Samples:
    words = _widen(data, 4)
    return _extend_triples(words << 5, words >> 11, (words >> 5 & 0x07C0) | (words >> 16 & 0xF800))


def _pack_310(samples: Samples) -> Bytes:
    first, second, third = _split_triples(samples)
    return (first << 1 | second << 17 | (third & 0x1F) << 11 | third >> 5 << 27).view(np.uint8)


def _unpack_311(data: Bytes) -> Samples:
    words = _widen(data, 4)
    return _extend_triples(words << 6, words >> 4, words >> 14)


def _pack_311(samples: Samples) -> Bytes:
    first, second, third = _split_triples(samples)
    words: Words = first | second << 10 | third << 20
    return words.view(np.uint8)


def _plain(stored: str, dtype: np.dtype[Any]) -> Codec:
    """A format that NumPy reads as the type `stored`."""
    size = np.dtype(stored).itemsize
    return Codec(8 * size, dtype, size, partial(_unpack_plain, stored, dtype), partial(_pack_plain, stored))


CODECS: Mapping[int, Codec] = MappingProxyType(
    {
        8: _plain("i1", SHORT),
        16: _plain("<i2", SHORT),
        24: Codec(24, LONG, 3, _unpack_24, _pack_24),
        32: _plain("<i4", LONG),
        61: _plain(">i2", SHORT),
        80: Codec(8, SHORT, 1, _unpack_80, _pack_80),
        160: Codec(16, SHORT, 2, _unpack_160, _pack_160),
        212: Codec(12, SHORT, 3, _unpack_212, _pack_212, (0, 2), (0, 2)),
        310: Codec(10, SHORT, 4, _unpack_310, _pack_310, (0, 2, 4), (0, 2, 4)),
        311: Codec(10, SHORT, 4, _unpack_311, _pack_311, (0, 2, 3), (0, 2, 4)),
    }
)

FORMAT_BITS: Mapping[int, int] = MappingProxyType(
    {0: 16, **{fmt: codec.bits for fmt, codec in CODECS.items()}, 508: 8, 516: 16, 524: 24}
)
PLAIN_FORMATS = (16, 24, 32)


def highest_value(format: int) -> int:
    """Its negative is the lowest valid one, and the next below marks a gap."""
    bits = 32 if format == 8 else FORMAT_BITS[format]  # differences can add up to anything
    return (1 << (bits - 1)) - 1


def lowest_value(format: int) -> int:
    """It marks a gap, except in format 8."""
    return -highest_value(format) - 1


def narrowest_format(largest: float) -> int | None:
    """The first plain one that holds values up to that magnitude, once they are rounded."""
    return next((format for format in PLAIN_FORMATS if largest < highest_value(format) + 0.49), None)


def difference(
    frames: NDArray[np.int32], previous: NDArray[np.int32]
) -> tuple[NDArray[np.int8], NDArray[np.int32]]:
    """Format 8's first differences of `frames`, and the values that a reader will sum them to.

    `previous` is the reader's value of each signal before these frames. A step too steep for a byte
    is cut to the steepest that fits, and the following steps make up the rest.
    """
    values = np.empty((frames.shape[1], len(frames) + 1), np.int64)
    values[:, 0] = previous
    values[:, 1:] = frames.T
    steps = np.diff(values)
    too_steep = (steps < STEEPEST_FALL) | (steps > STEEPEST_RISE)
    for signal in np.flatnonzero(too_steep.any(axis=1)):
        _limit_slew(values[signal].data, np.flatnonzero(too_steep[signal]).tolist())
        steps[signal] = np.diff(values[signal])
    return steps.T.astype(np.int8, order="C"), values[:, 1:].T.astype(np.int32, order="C")


def _limit_slew(values: memoryview, steep_after: list[int]) -> None:
    """Rewrite each stretch in which the reader lags. Each step there depends on the one before."""
    caught_up = 0
    for start in steep_after:
        if start < caught_up:
            continue
        reached = values[start]
        for caught_up in range(start + 1, len(values)):
            step = values[caught_up] - reached
            if STEEPEST_FALL <= step <= STEEPEST_RISE:
                break
            reached += STEEPEST_RISE if step > 0 else STEEPEST_FALL
            values[caught_up] = reached
