"""The notes at time 0 that open an annotation file: time resolution, label table and comments."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from wfdbd.formats.annotations import MAX_AUX_BYTES
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import MAX_CODE
from wfdbd_protocol.text import decode_text

_RESOLUTION = b"## time resolution:"
_TABLE_START = b"## annotation type definitions"
_TABLE_END = b"## end of definitions"
_NUMBER = re.compile(rb"\s*\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LABEL = re.compile(rb"[ \t]*(\d+)[ \t]+(\S+)[ \t]?(.*)", re.DOTALL)


@dataclass(frozen=True)
class Preamble:
    resolution: float | None = None  # ticks per second; None means frames
    labels: Mapping[int, tuple[str, str]] = field(default_factory=dict)  # code -> symbol, description
    notes: tuple[bytes, ...] = ()


def parse_preamble(texts: Iterable[bytes], source: str) -> tuple[Preamble, list[str]]:
    """The meaning of a file's leading notes, and warnings. A later definition replaces an earlier one."""
    resolution, labels, notes, warnings = None, {}, [], []
    for text in texts:
        line = text.partition(b"\0")[0]
        if rate := _parse_resolution(line):
            resolution = rate
        elif label := _parse_label(line):  # older files have no marks around their table
            labels[label[0]] = label[1]
        elif line not in (_TABLE_START, _TABLE_END):
            notes.append(text)
            if line.startswith(_RESOLUTION):
                warnings.append(f"{source}: {decode_text(line)!r} gives no positive number and was ignored")
    return Preamble(resolution, labels, tuple(notes)), warnings


def _parse_resolution(line: bytes) -> float | None:
    number = line.startswith(_RESOLUTION) and _NUMBER.match(line, len(_RESOLUTION))
    return float(number[0]) if number and 0 < float(number[0]) < math.inf else None


def _parse_label(line: bytes) -> tuple[int, tuple[str, str]] | None:
    match = _LABEL.fullmatch(line)
    if not match or int(match[1]) > MAX_CODE:
        return None
    return int(match[1]), (decode_text(match[2]), decode_text(match[3]))


def format_preamble(preamble: Preamble) -> list[bytes]:
    """The notes that `parse_preamble` reads back as `preamble`, or `BadRequest` if there are none."""
    resolution = [] if preamble.resolution is None else [_format_resolution(preamble.resolution)]
    labels = [_format_label(code, *label) for code, label in sorted(preamble.labels.items())]
    table = [_TABLE_START, *labels, _TABLE_END] if labels else []
    return [*resolution, *table, *map(_check_note, preamble.notes)]


def _format_resolution(resolution: float) -> bytes:
    text = b"%s %.12g" % (_RESOLUTION, resolution)
    if not _parse_resolution(text):
        raise BadRequest(f"the time resolution must be a positive number, not {resolution}")
    return text


def _format_label(code: int, symbol: str, description: str) -> bytes:
    # wfdb-python fails on a label with nothing after its symbol; the NUL is invisible to other readers.
    text = f"{code} {symbol} {description or chr(0)}".encode(errors="replace")
    if not _reads_back(text, Preamble(labels={code: (symbol, description)})):
        raise BadRequest(
            f"label {code} {symbol!r:.60} cannot be stored: it needs a code from 0 to {MAX_CODE}, a symbol "
            f"without spaces, and at most {MAX_AUX_BYTES} bytes of text without NUL, its description included"
        )
    return text


def _check_note(text: bytes) -> bytes:
    if not _reads_back(text, Preamble(notes=(text,))):
        raise BadRequest(
            f"note {text!r:.60} cannot be stored: it must have at most {MAX_AUX_BYTES} bytes "
            "and not look like a time resolution or a part of a label table"
        )
    return text


def _reads_back(text: bytes, meaning: Preamble) -> bool:
    return len(text) <= MAX_AUX_BYTES and parse_preamble([text], "")[0] == meaning
