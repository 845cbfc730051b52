"""What opening an annotation file, or deleting from it, came to, in plain values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotation_file import Preamble
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.annotation_results import AnnopenResult, DeleteResult, LabelInfo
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


def describe_deleted(path: str, places: Annotations, matches: NDArray[np.intp]) -> DeleteResult:
    """`matches` is how many annotations each place held."""
    missed, crowded, warnings = np.flatnonzero(matches == 0), np.flatnonzero(matches > 1), []
    if len(missed):
        row = missed[0]
        warnings.append(
            f"nothing was deleted at {len(missed)} of the {len(places)} places named: {path} has no "
            f"annotation at time {places.time[row]} with chan {places.chan[row]} and num {places.num[row]}"
        )
    if len(crowded):
        row = crowded[0]
        warnings.append(f"time {places.time[row]} held {matches[row]} annotations, and all were deleted")
    return {"count": int(matches.sum()), "missed": len(missed), "warnings": warnings}
