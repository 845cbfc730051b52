"""Read the text that rdann prints, as people save it after editing."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.text.comments import COMMENT_START
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import MAX_AUX_BYTES, MAX_CODE, NOTE, NOTQRS, STANDARD_SYMBOLS, code_of
from wfdbd_protocol.printing.aux_quoting import unquoted
from wfdbd_protocol.text import decode_lines, decode_text

T = TypeVar("T")

_FORM = "TIME SAMPLE TYPE SUB CHAN NUM and, after a tab, any AUX"
MAX_TIME = 1 << 53
_RANGES = {"SUB": (-128, 127), "CHAN": (0, 255), "NUM": (-128, 127)}

# In these, a space stands for any white space within a line.
_TIME = r"\[[^]\n]*+\]|[0-9][0-9:.,]*+|-[0-9]++:[0-9:.]++"
_NUMBERS = r"[-+]?+[0-9]++ ++[-+]?+[0-9]++ ++[-+]?+[0-9]++"
_ROW = rf" *+({_TIME}) ++([-+]?+[0-9]{{1,18}}+)( ++(?:\S++ ++)?{_NUMBERS})( .*+|)"
_SPACE = "[ \t\xa0\u2009\u202f]"
_LINE = re.compile(rf"^(?:{_ROW}$|.*+)".replace(" ", _SPACE), re.MULTILINE)
_SHORT_ROW = re.compile(r"\s*+([0-9]{1,18})\s++([^\s\d]\S*+)\s*+")  # added by hand: SAMPLE TYPE
_IGNORED = re.compile(
    rf"\s*+(({COMMENT_START}).*|(Elapsed\s+)?time\s+(date\s+)?sample\s*#?\s+type\s.*|)", re.IGNORECASE
)
_EMPTY_TYPE = re.compile(r"\s{7}|\s*\t *\t")
_RESOLUTION = re.compile(r"## time resolution:\s*\+?((\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?)", re.ASCII)
_LABEL = re.compile(r"[ \t]*(\d+)[ \t]+(\S+)[ \t]?(.*)", re.ASCII)
_TABLE_MARKS = ("## annotation type definitions", "## end of definitions")


class Preamble(NamedTuple):
    resolution: float | None
    labels: dict[int, tuple[str, str]]
    notes: list[str]


class Lines(NamedTuple):
    """A column for each field, and a row for each annotation."""

    preamble: Preamble
    numbers: Sequence[int]  # of the lines that the rows came from
    times: Sequence[str]  # the first column, as it was written
    samples: NDArray[np.int64]
    fields: NDArray[np.int64]  # anntyp, subtyp, chan and num
    aux: list[bytes | None] | None


def bad_line(number: int, cause: object) -> BadRequest:
    return BadRequest(f"standard input, line {number}: {cause}")


def converted(texts: Sequence[str], numbers: Sequence[int], convert: Callable[[str], T]) -> list[T]:
    """Each text's value, converting each distinct text once. An error names the first line with the text."""
    values = {}
    for text in dict.fromkeys(texts):
        try:
            values[text] = convert(text)
        except BadRequest as error:
            raise bad_line(numbers[texts.index(text)], error) from None
    return [values[text] for text in texts]


def is_rdann_row(line: str) -> bool:
    match = _LINE.fullmatch(line)
    return bool(match and match[1])


def parse_lines(data: bytes) -> Lines:
    numbers, (times, samples, kinds, tails) = _split(decode_lines(data))
    preamble, taken = _preamble(samples, kinds, tails)
    numbers = numbers[taken:]
    for part in (times, samples, kinds, tails):
        del part[:taken]
    symbols = dict(STANDARD_SYMBOLS)
    for code, (symbol, _) in preamble.labels.items():
        symbols[code] = symbol
    fields = _field_columns(kinds, numbers, symbols)
    aux = converted(tails, numbers, _aux) if any(tails) else None
    ticks = np.fromiter(map(int, samples), np.int64, len(samples))
    far = np.flatnonzero(np.abs(ticks) > MAX_TIME)
    if len(far):
        raise bad_line(numbers[far[0]], f"SAMPLE {samples[far[0]]} is past 2^53")
    return Lines(preamble, numbers, times, ticks, fields, aux)


def _split(lines: Sequence[str]) -> tuple[Sequence[int], list[list[str]]]:
    """The numbers of the lines that hold annotations, and their four parts: two times, fields and aux."""
    # One flat list of strings costs far less than a tuple for each line.
    flat = _LINE.split("\n".join(lines))
    parts = [flat[group::5] for group in (1, 2, 3, 4)]
    numbers: Sequence[int] = range(1, len(parts[0]) + 1)
    times = parts[0]  # None where a line is no annotation
    if all(times):
        return numbers, parts
    for row, line in enumerate(lines):
        if times[row] or _IGNORED.fullmatch(line):
            continue
        if not (short := _SHORT_ROW.fullmatch(line)):
            raise bad_line(numbers[row], _fault(line))
        for part, text in zip(parts, ("0", short[1], f" {short[2]} 0 0 0", ""), strict=True):
            part[row] = text
    return list(itertools.compress(numbers, times)), [list(itertools.compress(part, times)) for part in parts]


def _fault(line: str) -> str:
    words = re.findall(r"\[[0-9][^]]*:[^]]*\]|\S+", line)
    if words[0] == "Seconds" or re.match(r"(\s*-?\d+\.\d+){3}\s", line):
        return "this is the output of rdann -x, which has no sample numbers; print it without -x"
    if len(words) < 6:
        return (
            f"{line.strip()[:80]!r} has {len(words)} of the 6 fields, separated by spaces or tabs: {_FORM}. "
            "Other columns need a line of headings, such as sample,symbol"
        )
    if not re.fullmatch(_TIME, words[0]):
        return f"{words[0][:40]!r} is not a time; write {_FORM}, or begin a comment with #"
    for name, word in zip(("SAMPLE", *_RANGES), (words[1], *words[3:]), strict=False):
        if not re.fullmatch(r"[-+]?[0-9]{1,18}", word):
            return f"{name} must be a whole number of 18 digits at most, not {word[:40]!r}"
    return f"{line.strip()[:80]!r} has separators other than spaces and tabs"


def _field_columns(
    kinds: Sequence[str], numbers: Sequence[int], symbols: Mapping[int, str]
) -> NDArray[np.int64]:
    # Lines have few distinct sets of fields, and NumPy takes a list of indexes far faster than one of tuples.
    distinct = []

    def index_of(kind: str) -> int:
        distinct.append(_fields(kind, symbols))
        return len(distinct) - 1

    indexes = np.array(converted(kinds, numbers, index_of), np.intp)
    return np.array(distinct, np.int64).reshape(-1, 4)[indexes]


def _fields(kind: str, symbols: Mapping[int, str]) -> tuple[int, ...]:
    *symbol, subtyp, chan, num = kind.split()
    # NOTQRS prints as a blank. It deletes, so a type that was only forgotten must not pass for it.
    if not symbol and not _EMPTY_TYPE.match(kind):
        raise BadRequest(f"a field is missing; write {_FORM}, with [0] as the type that deletes")
    numbers = [field_value(name, word) for name, word in zip(_RANGES, (subtyp, chan, num), strict=True)]
    return code_of(symbol[0], symbols) if symbol else NOTQRS, *numbers


def field_value(name: str, digits: str) -> int:
    lowest, highest = _RANGES[name]
    if len(digits) > 18 or not lowest <= int(digits) <= highest:
        raise BadRequest(f"{name} must be from {lowest} to {highest}, not {digits[:40]}")
    return int(digits)


def _aux_text(tail: str) -> str:
    """All after the tab, but for a spreadsheet's empty cells. An editor may have made the tab spaces."""
    if not tail.strip():
        return ""
    text = tail.lstrip(" ")
    text = text[1:] if text.startswith("\t") else text.lstrip()
    return text.rstrip("\t")


def _aux(tail: str) -> bytes | None:
    return stored_aux(_aux_text(tail))


def stored_aux(text: str) -> bytes | None:
    aux = unquoted(text)
    if len(aux) > MAX_AUX_BYTES:
        raise BadRequest(f"AUX has {len(aux)} bytes; at most {MAX_AUX_BYTES} fit")
    return aux or None


def _preamble(samples: Sequence[str], kinds: Sequence[str], tails: Sequence[str]) -> tuple[Preamble, int]:
    """What `rdann -f 0` prints first, and how many rows that is."""

    def is_at_zero(row: int, *symbol: str) -> bool:
        return row < len(samples) and samples[row] == "0" and kinds[row].split() == [*symbol, "0", "0", "0"]

    count = 0
    while is_at_zero(count, STANDARD_SYMBOLS[NOTE]):
        count += 1
    texts = [decode_text(unquoted(_aux_text(tail)).rstrip(b"\0")) for tail in tails[:count]]
    if is_at_zero(count):  # a row without a type closes it
        return _meaning(texts), count + 1
    # A lone note is an ordinary annotation, unless the next would take its place.
    is_lone_note = count == 1 and not texts[0].startswith("##")
    if is_lone_note and samples[1:2] != ["0"]:
        return _meaning([]), 0
    return _meaning(texts), count


def _meaning(texts: Sequence[str]) -> Preamble:
    resolution, labels, notes = None, {}, []
    for text in texts:
        if (match := _RESOLUTION.match(text)) and float(match[1]):
            resolution = float(match[1])
        elif (match := _LABEL.fullmatch(text)) and int(match[1]) <= MAX_CODE:
            labels[int(match[1])] = (match[2], match[3])
        elif text.rstrip() not in _TABLE_MARKS:
            notes.append(text)
    return Preamble(resolution, labels, notes)
