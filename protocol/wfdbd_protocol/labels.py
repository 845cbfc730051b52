"""Annotation type codes and the symbols that people write for them."""

import re
from collections.abc import Mapping
from types import MappingProxyType

from wfdbd_protocol.errors import BadRequest

NOTQRS = 0
NOTE = 22
MAX_CODE = 49
MAX_AUX_BYTES = 255

_STANDARD = (
    (0, " ", "No annotation; deletes the one at its place"),
    (1, "N", "Beat of normal origin"),
    (2, "L", "Beat with a block of the left bundle branch"),
    (3, "R", "Beat with a block of the right bundle branch"),
    (4, "a", "Early atrial beat, aberrantly conducted"),
    (5, "V", "Early ventricular beat"),
    (6, "F", "Ventricular and normal beats fused"),
    (7, "J", "Early junctional beat"),
    (8, "A", "Early atrial beat"),
    (9, "S", "Early or ectopic beat from above the ventricles"),
    (10, "E", "Escape beat from the ventricles"),
    (11, "j", "Escape beat from the junction"),
    (12, "/", "Beat driven by a pacemaker"),
    (13, "Q", "Beat of unknown kind"),
    (14, "~", "Signal quality changes"),
    (16, "|", "Lone artifact that resembles a QRS complex"),
    (18, "s", "ST segment changes"),
    (19, "T", "T wave changes"),
    (20, "*", "Systolic phase"),
    (21, "D", "Diastolic phase"),
    (22, '"', "Comment, with its text in aux"),
    (23, "=", "Measured value"),
    (24, "p", "Peak of a P wave"),
    (25, "B", "Beat with a block of either bundle branch"),
    (26, "^", "Pacemaker spike without capture"),
    (27, "t", "Peak of a T wave"),
    (28, "+", "Rhythm changes, to the one named in aux"),
    (29, "u", "Peak of a U wave"),
    (30, "?", "Beat seen while the detector was learning"),
    (31, "!", "One wave of ventricular flutter"),
    (32, "[", "Ventricular flutter or fibrillation begins"),
    (33, "]", "Ventricular flutter or fibrillation ends"),
    (34, "e", "Escape beat from the atria"),
    (35, "n", "Escape beat from above the ventricles"),
    (36, "@", "Link, with its URL in aux"),
    (37, "x", "P wave that was not conducted"),
    (38, "f", "Paced and normal beats fused"),
    (39, "(", "A wave begins"),
    (40, ")", "A wave ends"),
    (41, "r", "Early ventricular beat that falls on a T wave"),
)

STANDARD_SYMBOLS: Mapping[int, str] = MappingProxyType({code: symbol for code, symbol, _ in _STANDARD})
STANDARD_DESCRIPTIONS: Mapping[int, str] = MappingProxyType({code: text for code, _, text in _STANDARD})


def symbol_of(code: int, table: Mapping[int, str]) -> str:
    """The symbol of a code, or the code in brackets if `table` has none."""
    return table.get(code, f"[{code}]")


def code_of(symbol: str, table: Mapping[int, str]) -> int:
    """The code that `symbol_of` would turn into `symbol`; the lowest, if several share it."""
    codes = [code for code, known in table.items() if known == symbol]
    if codes:
        return min(codes)
    if re.fullmatch(r"\[[0-9]{1,2}\]", symbol) and int(symbol[1:-1]) <= MAX_CODE:
        return int(symbol[1:-1])
    known_symbols = " ".join(" ".join(table.values()).split())
    raise BadRequest(
        f"unknown annotation symbol {symbol!r}: use one of {known_symbols} or a code, [0] to [{MAX_CODE}]"
    )


BEAT_CODES = frozenset(code_of(symbol, STANDARD_SYMBOLS) for symbol in "NLRaVFJASEj/QB?!enfr")
NORMAL_BEAT_CODES = frozenset(code_of(symbol, STANDARD_SYMBOLS) for symbol in "NLRaJASj/QBenf")
