"""Cells to numbers: plain decimals all at once, and other spellings one by one."""

import collections
import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wfdbd.formats.table.cells import QUOTE, SPACE, WIDEST, Cells, Characters, Flags, Floats, unquoted
from wfdbd_protocol.text import decode_text

MARKS = ".,"

_MISSING = frozenset(
    ("", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "<na>", "nat", "null", "none")
) | {"nil", "missing", "-", "--", "---", "\u2013", "\u2014", ".", "?", "\\n", "#na"}
_NOT_AVAILABLE = ("#n/a", "#nv", "#n/d", "#n/b", "#i/t", "#н/д")  # in spreadsheets of several languages
_LIKE_MISSING = ("nA", "Na")  # nanoamperes and sodium
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_FULL_WIDTH = 0xFEE0  # from an ASCII character to its East Asian form
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '") | {
    wide: wide - _FULL_WIDTH for wide in range(ord("+") + _FULL_WIDTH, ord("9") + _FULL_WIDTH + 1)
}
_ONES = str.maketrans("23456789", "1" * 8)
_LONGEST_NUMBER = 400
_EXACT_POWERS = 22  # of ten, in a double
_POWERS = 10.0 ** np.arange(WIDEST + 1)
_SIGNED_POWERS = np.concatenate((_POWERS, -_POWERS))


class Notation(NamedTuple):
    mark: str | None = "."  # None until a number shows it
    missing: tuple[str, ...] = ()  # the user's own words for no value
    suffix: str = ""  # units that follow each number
    has_thousands: bool = True  # otherwise, 1.234 among decimal commas is in doubt


class Numbers(NamedTuple):
    values: Floats  # NaN where there is none
    is_text: Flags


def is_missing(text: str) -> bool:
    return (text.lower() in _MISSING and text not in _LIKE_MISSING) or text.lower() in _NOT_AVAILABLE


def blank_out(
    values: Floats, missing: Iterable[str], mark: str | None = None, is_single: bool = False
) -> None:
    """Those of the user's words for no value that are numbers, which need not have the table's mark."""
    for word in missing:
        if marks := marks_of(word):
            value = number(word, mark if mark and mark in marks else marks[0])
            values[values == (np.float32(value) if is_single else value)] = np.nan


def number(text: str, mark: str) -> float | None:
    """The nearest double, if `text` is a number with that decimal mark."""
    text = text.translate(_PLAIN_SIGNS).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    match = _NUMBERS[mark].fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if not match:
        return None
    if match["group"]:
        text = text.replace(match["group"], "")
    value = float(text.lower().replace(mark, ".").replace("d", "e"))
    return value if math.isfinite(value) else None


def shape_of(text: str) -> str:
    """The same for cells that are written alike."""
    return text.translate(_ONES)


def marks_of(text: str) -> str:
    """The decimal marks with which it is a number."""
    return _marks_of_shape(shape_of(text))


@functools.lru_cache(4096)
def _marks_of_shape(shape: str) -> str:
    return "".join(mark for mark in MARKS if number(shape, mark) is not None)


def group_mark(mark: str | None) -> str:
    """What parts thousands, where that is the decimal mark."""
    return "." if mark == "," else ","


def shown_marks(texts: Iterable[str]) -> collections.Counter[str]:
    """Those of the numbers that can be read in only one way."""
    return collections.Counter(marks for text in texts if len(marks := marks_of(text)) == 1)


def read_numbers(cells: Cells, notation: Notation, *, exact: bool = True) -> Numbers:
    """Unless `exact`, a number of over 15 digits may be off in its last place."""
    characters = cells.characters(multiple=4)
    values, is_odd = _plain_decimals(characters, notation.mark, exact)
    is_text = np.zeros(len(values), bool)
    if is_odd.any():
        odd = np.flatnonzero(is_odd)
        found = _floats(characters[:, odd], notation.mark) if notation.mark else np.full(len(odd), np.nan)
        rest = np.flatnonzero(~np.isfinite(found))
        found[rest] = _one_by_one(cells.take(odd[rest]), notation)
        is_text[odd] = np.isinf(found)
        values[odd] = np.where(np.isinf(found), np.nan, found)
    blank_out(values, notation.missing, notation.mark)
    return Numbers(values, is_text)


def _count(flags: Flags) -> Characters:
    counts: Characters = flags.view(np.uint8).sum(axis=0, dtype=np.uint8)
    return counts


def _plain_decimals(characters: Characters, mark: str | None, exact: bool) -> tuple[Floats, Flags]:
    """Also tells which cells are neither such nor empty.

    Digits below 2**53 over a power of ten up to 10**22 are one division of exact doubles, so rounded rightly.
    """
    digits = characters - np.uint8(ord("0"))
    is_digit = digits < 10
    is_mark = characters == ord(mark or ".")
    is_minus = characters == ord("-")
    is_ink = (characters > SPACE) & (characters != QUOTE)
    is_first = is_ink.copy()
    is_first[1:] &= ~is_ink[:-1]
    is_sign = (is_minus | (characters == ord("+"))) & is_first
    words, digit_counts = _count(is_first), _count(is_digit)
    is_odd = np.logical_or.reduce(is_ink & ~(is_digit | is_mark | is_sign))
    is_odd |= (words > 1) | (_count(is_mark) > (1 if mark else 0)) | ((digit_counts == 0) & (words > 0))

    for place in range(1, len(is_mark)):
        is_mark[place] |= is_mark[place - 1]
    decimals = _count(is_mark & is_digit)
    values = _whole_numbers(digits, is_digit)
    if exact and digit_counts.max(initial=0) > 15:
        is_odd |= (values >= 2.0**53) | (decimals > _EXACT_POWERS)
    is_negative = np.logical_or.reduce(is_minus).view(np.uint8)
    values /= _SIGNED_POWERS.take(decimals + is_negative * np.uint8(len(_POWERS)), mode="clip")
    if not words.all():
        values[words == 0] = np.nan
    return values, is_odd


def _whole_numbers(digits: Characters, is_digit: Flags) -> Floats:
    """Each column's digits as one number. Pairs and then fours are joined in small types, which are quick."""
    ones = digits * is_digit.view(np.uint8)
    scales = is_digit.view(np.uint8) * np.uint8(9) + np.uint8(1)
    pairs = (ones[::2] * scales[1::2] + ones[1::2]).astype(np.uint16)
    pair_scales = (scales[::2] * scales[1::2]).astype(np.uint16)
    fours, four_scales = pairs[::2] * pair_scales[1::2] + pairs[1::2], pair_scales[::2] * pair_scales[1::2]
    values: Floats = fours[0].astype(np.float64)
    for four, scale in zip(fours[1:], four_scales[1:], strict=True):
        values *= scale
        values += four
    return values


def _floats(characters: Characters, mark: str) -> Floats:
    """Exponents and long fractions, by NumPy's own conversion. NaN for other cells."""
    table = np.zeros(256, np.uint8)
    table[list(b"0123456789+-eE")] = list(b"0123456789+-eE")
    table[[*range(SPACE + 1), QUOTE]] = SPACE
    table[ord(mark)] = ord(".")
    plain = table.take(characters)
    may_be_number = plain.all(axis=0) & ((plain >= ord("0")) & (plain <= ord("9"))).any(axis=0)
    values = np.full(plain.shape[1], np.nan)
    texts = np.ascontiguousarray(plain.T[may_be_number]).view(f"S{len(plain)}")[:, 0]
    try:
        with np.errstate(over="ignore"):
            values[may_be_number] = texts.astype(np.float64)
    except ValueError:  # such as "1-2" or "1 000", so each is looked at
        pass
    return values


def _one_by_one(cells: Cells, notation: Notation) -> list[float]:
    """Infinity stands for text."""

    @functools.cache
    def value(cell: bytes) -> float:
        text = unquoted(decode_text(cell))
        if is_missing(text) or text in notation.missing:
            return math.nan
        text = text.removesuffix(notation.suffix).rstrip()
        if not notation.has_thousands and marks_of(text) == MARKS and group_mark(notation.mark) in text:
            return math.inf
        readings = {number(text, mark) for mark in notation.mark or MARKS}
        found = [reading for reading in readings if reading is not None]
        return found[0] if len(found) == 1 else math.inf

    return list(map(value, cells.texts()))
