"""The annotations of a span, thinned to what a picture has room for."""

import bisect
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wfdbd_client.annotations import Annotations
from wfdbd_client.plotting.traces import Floats, Span
from wfdbd_protocol.labels import NOTE, STANDARD_SYMBOLS, code_of, symbol_of

_NORMAL = code_of("N", STANDARD_SYMBOLS)
_RHYTHM = code_of("+", STANDARD_SYMBOLS)
_LETTER_PIXELS, _GAP_PIXELS = 9, 2
_LONGEST_TEXT = 24


class Label(NamedTuple):
    seconds: float
    text: str


class Marks(NamedTuple):
    annotator: str
    total: int
    ticks: Floats  # seconds; at most one for each pixel
    usual: list[Label]  # normal beats or, for an annotator without any, its commonest symbol
    unusual: list[Label]
    texts: list[Label]  # rhythms and comments


def marks_of(annotator: str, annotations: Annotations, span: Span, pixels: int) -> Marks:
    """`annotations` are all those before the span's end. Where symbols compete for room, the rarest wins."""
    pixel_seconds = (span[1] - span[0]) / pixels
    all_seconds = annotations.onset
    is_within = all_seconds >= span[0]
    codes, seconds = annotations.anntyp[is_within], all_seconds[is_within]
    present, counts = np.unique(codes, return_counts=True)
    rarest_first = present[counts.argsort(kind="stable")]
    labels: list[Label] = []
    for code in rarest_first.tolist():
        symbol = shortened(symbol_of(code, annotations.labels))
        times = seconds[codes == code]
        labels += [Label(time, symbol) for time in times[one_a_pixel(times, pixel_seconds)].tolist()]
    # Normal beats are the usual ones even in a span that has more of another kind.
    usual = labels[-1].text if labels else None
    if _NORMAL in annotations.anntyp:
        usual = shortened(symbol_of(_NORMAL, annotations.labels))
    kept = [] if annotations.has_durations else _thinned(labels, pixel_seconds)  # EDF+ has no symbols
    return Marks(
        annotator,
        total=len(seconds),
        ticks=seconds[one_a_pixel(seconds, pixel_seconds)],
        usual=[label for label in kept if label.text == usual],
        unusual=[label for label in kept if label.text != usual],
        texts=_texts(annotations, span[0], pixel_seconds),
    )


def shortened(text: str, most: int = _LONGEST_TEXT) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _texts(annotations: Annotations, start: float, pixel_seconds: float) -> list[Label]:
    """Rhythms and comments, with the rhythm that was under way at `start` if there is room for it."""
    seconds = annotations.onset
    is_rhythm = annotations.anntyp == _RHYTHM
    within = np.flatnonzero((is_rhythm | (annotations.anntyp == NOTE)) & (seconds >= start))
    rows = list(within[one_a_pixel(seconds[within], pixel_seconds)])
    earlier = np.flatnonzero(is_rhythm & (seconds < start))
    if len(earlier):
        rows.append(earlier[seconds[earlier].argsort(kind="stable")[-1]])
    labels = []
    for row in rows:
        if text := annotations[int(row)].text:
            labels.append(Label(max(float(seconds[row]), start), shortened(text)))
    return _thinned(labels, pixel_seconds)


def one_a_pixel(seconds: Floats, pixel_seconds: float) -> list[int]:
    """The index of the first time in each pixel."""
    _, indexes = np.unique(seconds // pixel_seconds, return_index=True)
    return list(indexes)


def label_seconds(text: str, pixel_seconds: float) -> float:
    """How much of the time axis a label takes."""
    return (len(text) * _LETTER_PIXELS + _GAP_PIXELS) * pixel_seconds


def _thinned(labels: Iterable[Label], pixel_seconds: float) -> list[Label]:
    """In order of time, each label that does not run into one that was listed before it."""

    def end(label: Label) -> float:
        return label.seconds + label_seconds(label.text, pixel_seconds)

    kept: list[Label] = []
    for label in labels:
        at = bisect.bisect(kept, label)
        is_clear_before = at == 0 or end(kept[at - 1]) <= label.seconds
        is_clear_after = at == len(kept) or end(label) <= kept[at].seconds
        if is_clear_before and is_clear_after:
            kept.insert(at, label)
    return kept
