"""An annotation file that has just been opened, in plain values."""

from collections.abc import Sequence

from wfdbd.formats.annotation_file import Preamble
from wfdbd_protocol.annotation_results import AnnopenResult, LabelInfo
from wfdbd_protocol.labels import STANDARD_DESCRIPTIONS, STANDARD_SYMBOLS
from wfdbd_protocol.text import decode_text


def describe_opened(
    handle: int, path: str, preamble: Preamble, rate: float, count: int, warnings: Sequence[str]
) -> AnnopenResult:
    return {
        "handle": handle,
        "file": path,
        "count": count,
        "frequency": rate,
        "resolution": preamble.resolution,
        "labels": _labels(preamble),
        "notes": [decode_text(note.rstrip(b"\0")) for note in preamble.notes],
        "warnings": list(warnings),
    }


def _labels(preamble: Preamble) -> list[LabelInfo]:
    labels = {code: (symbol, STANDARD_DESCRIPTIONS[code]) for code, symbol in STANDARD_SYMBOLS.items()}
    labels.update(preamble.labels)
    return [
        {"code": code, "symbol": symbol, "description": description, "custom": code in preamble.labels}
        for code, (symbol, description) in sorted(labels.items())
    ]
