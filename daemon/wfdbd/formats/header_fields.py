"""The grammar of a header's lines, and the explanation of a line that does not follow it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

MAX_COUNT = 1 << 62  # of frames or bytes; leaves room for sums in 64 bits
MIN_FREQUENCY = 1e-9
MAX_FREQUENCY = 1e12

# Only single characters repeat possessively: Python 3.11 mishandles groups that do.
_REAL = r"([-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
_DIGITS = r"[0-9]{1,30}+"
# Programs that hold every number as a float write "12.0".
_COUNT = rf"(\+?{_DIGITS})(?:\.0*+)?"
_INTEGER = rf"([-+]?{_DIGITS})(?:\.0*+)?"
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")


class Field(NamedTuple):
    name: str
    pattern: str
    expected: str


class LineGrammar:
    """Fields separated by white space, of which the first two are required, and then a tail."""

    def __init__(self, fields: Sequence[Field], tail: str) -> None:
        self._fields = fields
        optional = tail
        for field in reversed(fields[2:]):
            optional = rf"(?:\s++{field.pattern}{optional})?"
        self.match = re.compile(rf"\s*+{fields[0].pattern}\s++{fields[1].pattern}{optional}\s*+").fullmatch

    def fault(self, line: str) -> str:
        """Why `match` refused the line."""
        words = line.split(maxsplit=len(self._fields))
        for field, word in zip(self._fields, words, strict=False):
            if re.fullmatch(field.pattern, word):
                continue
            if _DECIMAL_COMMA.search(word):
                return f"the {field.name} {_quoted(word)} has a decimal comma; use a point, and no grouping"
            return f"the {field.name} {_quoted(word)} is not {field.expected}"
        if len(words) < len(self._fields):
            return f"the {self._fields[len(words)].name} is missing after {_quoted(words[-1])}"
        return f"unexpected {_quoted(words[-1])} after the {self._fields[-1].name}"


def _quoted(word: str) -> str:
    return repr(word if len(word) <= 60 else word[:60] + "...")


def _name(name: str) -> Field:
    return Field(name, r"([^\s\x00-\x1f\x7f]++)", "a name: it has a control character")


def _count(name: str) -> Field:
    return Field(name, _COUNT, "a whole number of zero or more")


def _integer(name: str) -> Field:
    return Field(name, _INTEGER, "a whole number")


RECORD_LINE = LineGrammar(
    (
        _name("record name"),
        _count("number of signals"),
        Field(
            "sampling frequency",
            rf"{_REAL}(?:/{_REAL}(?:\({_REAL}\))?)?",
            "a number, as in 360 or 360/1000(0)",
        ),
        _count("number of samples"),
    ),
    tail=r"(?:\s++(.+))?",
)
SEGMENT_LINE = LineGrammar((_name("segment name"), _count("segment length")), tail="")
SIGNAL_LINE = LineGrammar(
    (
        _name("file name"),
        Field(
            "format",
            rf"({_DIGITS})(?:x({_DIGITS})|:({_DIGITS})|\+({_DIGITS})){{0,3}}",
            "FORMAT[xSAMPLES][:SKEW][+OFFSET] in whole numbers of zero or more",
        ),
        Field(
            "gain",
            rf"{_REAL}(?:\({_INTEGER}\))?(?:/([^\s\x00]*+))?",
            "GAIN[(BASELINE)][/UNITS] with a whole baseline, as in 200(0)/mV",
        ),
        _count("ADC resolution"),
        _integer("ADC zero"),
        _integer("initial value"),
        _integer("checksum"),
        _integer("block size"),
    ),
    tail=r"(?:\s++(.+))?",
)
