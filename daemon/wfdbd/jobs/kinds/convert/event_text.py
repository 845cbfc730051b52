"""Between WFDB's annotations, which have a type and no duration, and EDF+'s, which have only text."""

import dataclasses
import math
import re

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotations import MAX_AUX_BYTES, Annotations
from wfdbd.jobs.kinds.convert.losses import counted
from wfdbd_protocol.labels import NOTE, NOTQRS, STANDARD_SYMBOLS

# In the recording field of an EDF+ file whose texts begin with WFDB's symbols. Elsewhere, R is a sleep stage.
SYMBOLS_MARK = "WFDB_symbols"

_DURATION = re.compile(rb"(?:(.+) )?duration: ((?:0|[1-9]\d{0,7})(?:\.\d{0,6}[1-9])?)", re.DOTALL)
_CODES = {symbol: code for code, symbol in STANDARD_SYMBOLS.items() if code not in (NOTQRS, NOTE)}


def with_durations_in_aux(
    rows: Annotations, durations: NDArray[np.float64], warnings: list[str]
) -> Annotations:
    aux, cut = rows.aux.copy(), 0
    for row, (text, duration) in enumerate(zip(rows.aux, durations.tolist(), strict=True)):
        ending = b"" if math.isnan(duration) else (b" duration: %.7f" % duration).rstrip(b"0").rstrip(b".")
        text, room = text or b"", MAX_AUX_BYTES - len(ending)
        if len(text) > room:
            text, cut = text[:room].decode(errors="ignore").encode(), cut + 1
        aux[row] = text + ending if text else ending.lstrip()
    if cut:
        warnings.append(f"an annotation holds {MAX_AUX_BYTES} bytes, so {counted(cut, 'text')} had to be cut")
    return dataclasses.replace(rows, aux=aux)


def with_durations_apart(rows: Annotations) -> tuple[Annotations, NDArray[np.float64]]:
    """Undoes `with_durations_in_aux`."""
    aux, durations = rows.aux.copy(), np.full(len(rows), np.nan)
    for row in np.flatnonzero((rows.anntyp == NOTE) & rows.aux.astype(bool)).tolist():
        if match := _DURATION.fullmatch(aux[row]):
            aux[row], durations[row] = match[1], float(match[2])
    return dataclasses.replace(rows, aux=aux), durations


def event_text(code: int, symbol: str, text: str) -> str:
    """A comment is its text alone. Any other annotation begins with its symbol."""
    return text if code == NOTE else f"{symbol} {text}" if text else symbol


def begins_with_symbol(text: str) -> bool:
    return text.partition(" ")[0] in _CODES


def with_symbols_as_types(rows: Annotations) -> Annotations:
    """Undoes `event_text`, for WFDB's standard symbols."""
    codes, aux = rows.anntyp.copy(), rows.aux.copy()
    for row, text in enumerate(rows.aux):
        symbol, _, rest = text.partition(b" ")
        if code := _CODES.get(symbol.decode()):
            codes[row], aux[row] = code, rest or None
    return dataclasses.replace(rows, anntyp=codes, aux=aux)
