"""Columns of text as printf would give them, made for a whole block of rows at once.

A column is an array of bytes, [rows, width]. NUL stands where a row has no character.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.uint8]

_GROUP = 10_000  # digits are looked up four at a time
_EXACT_BELOW = 2.0**52  # where a double can still hold a half
_SPLITTER = 2.0**27 + 1
_MOST_PLACES = 11  # 10 to this power has 26 significant bits, so half of a double times it is exact


@functools.cache
def _groups(is_last: bool) -> NDArray[np.uint32]:
    """The text of each group: first as it leads a number, then as it follows another group."""
    numbers, powers = np.arange(_GROUP)[:, None], np.array([1000, 100, 10, 1])
    digits = (numbers // powers % 10 + ord("0")).astype(np.uint8)
    is_shown = numbers >= powers
    if is_last:
        is_shown[:, -1] = True  # 0 has a digit
    leading = np.where(is_shown, digits, np.uint8(0))
    return np.concatenate((leading, digits)).view(np.uint32).reshape(-1)


def _signed(magnitudes: NDArray[Any], negative: NDArray[np.bool_] | None, width: int, fill: bytes) -> Column:
    """Digits, after a minus sign where `negative`, padded with `fill` on the left to `width`."""
    minus_rows = np.empty(0, np.intp) if negative is None else np.flatnonzero(negative)
    largest = int(magnitudes.max(initial=0))
    digits = len(str(largest))
    size = max(width, digits + 1 if len(minus_rows) else digits)
    count = math.ceil(size / 4)  # of groups
    # The bits of a space, like those of "0", are set in every digit, so `or` pads without harming any.
    padding = np.frombuffer((fill * width).rjust(4 * count, b"\0"), np.uint32)
    groups = np.empty((len(magnitudes), count), np.uint32)
    rest: NDArray[Any] = magnitudes.astype(np.uint32 if largest < 1 << 32 else np.int64)
    for place in range(1, count + 1):
        if 4 * (place - 1) >= digits:
            groups[:, -place] = padding[-place]
            continue
        index = rest
        if 4 * place < digits:
            rest = index // _GROUP
            # A group that follows another is in the table's second half.
            index = np.minimum(index, index - rest * _GROUP + _GROUP)
        groups[:, -place] = (_groups(place == 1) | padding[-place]).take(index)
    cells = groups.view(np.uint8)
    if len(minus_rows):
        # A sign starts before its row's last digit, and moves left for each further one.
        negated = magnitudes.take(minus_rows)
        places = (minus_rows + 1) * (4 * count) - 2
        for power in range(1, digits):
            places -= negated >= 10**power
        cells.reshape(-1)[places] = ord("-")
    return cells[:, -size:]


def integers(values: NDArray[Any], width: int = 0) -> Column:
    """`%{width}d`."""
    return _signed(np.abs(values, dtype=np.int64), values < 0, width, b" ")


def zero_padded(values: NDArray[Any], width: int) -> Column:
    """`%0{width}d`, of values that are not negative."""
    return _signed(values, None, width, b"0")


def decimals(values: NDArray[np.float64], width: int, places: int) -> Column:
    """`%{width}.{places}f`, for one place or more."""
    scale, magnitudes = 10**places, np.abs(values)
    is_exact = places <= _MOST_PLACES and magnitudes.max(initial=0) < _EXACT_BELOW / scale  # NaN is not
    if not is_exact:
        return strings([b"%*.*f" % (width, places, value) for value in values.tolist()])
    units = _rounded_product(magnitudes, scale)
    whole = units // scale
    front = _signed(whole, np.signbit(values), max(width - places - 1, 0), b" ")
    return join(front, b".", zero_padded(units - whole * scale, places))


def _rounded_product(values: NDArray[np.float64], scale: int) -> NDArray[np.int64]:
    """The integer nearest to the true product, ties going to the even one."""
    product = values * scale
    nearest = np.rint(product)
    # Rounding the product can make a false tie, but cannot cross one. Dekker's split gives its error.
    ties = np.flatnonzero(np.abs(product - nearest) == 0.5)
    tied, half = values[ties], product[ties]
    high = tied * _SPLITTER - (tied * _SPLITTER - tied)
    error = (high * scale - half) + (tied - high) * scale
    nearest[ties] = np.rint(half + np.sign(error) / 2)
    return nearest.astype(np.int64)


def strings(texts: Sequence[bytes]) -> Column:
    array = np.array(texts, np.bytes_)
    return array.view(np.uint8).reshape(len(texts), array.itemsize)


def chosen(texts: Sequence[bytes], indexes: NDArray[Any]) -> Column:
    """`texts[index]` for each index."""
    return strings(texts).take(indexes, axis=0)


def by_runs(values: NDArray[np.int64], text_of: Callable[[int], str]) -> Column:
    """`text_of` each value. It is called once for each run of equal values."""
    is_start = np.ones(len(values), bool)
    is_start[1:] = values[1:] != values[:-1]
    starts = np.flatnonzero(is_start)
    texts = strings([text_of(value).encode() for value in values[starts].tolist()])
    return texts.repeat(np.diff(starts, append=len(values)), axis=0)


def join(*parts: Column | bytes) -> Column:
    """Columns side by side. Bytes are the same in every row."""
    rows = next(len(part) for part in parts if not isinstance(part, bytes))
    widths = [len(part) if isinstance(part, bytes) else part.shape[1] for part in parts]
    joined = np.empty((rows, sum(widths)), np.uint8)
    left = 0
    for part, width in zip(parts, widths, strict=True):
        if width:
            cell = np.uint8 if width == 1 else f"V{width}"  # one copy a row, not one a byte
            source = np.frombuffer(part, np.uint8) if isinstance(part, bytes) else part
            joined[:, left : left + width].view(cell)[...] = source.view(cell)
        left += width
    return joined


def either(condition: NDArray[np.bool_], if_true: Column, if_false: Column) -> Column:
    """Each row from one of two columns."""
    rows, nothing = condition[:, None], np.uint8(0)
    return join(np.where(rows, if_true, nothing), np.where(rows, nothing, if_false))


def text_of(column: Column) -> bytes:
    text = column.tobytes()
    return text.translate(None, b"\0") if b"\0" in text else text
