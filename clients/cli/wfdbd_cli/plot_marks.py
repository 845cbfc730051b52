"""The annotations of a span, thinned to what a picture has room for."""

import bisect
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wfdbd_cli.plot_traces import Floats
from wfdbd_client import Annotations
from wfdbd_protocol.labels import NOTE, STANDARD_SYMBOLS, code_of, symbol_of

_RHYTHM = code_of("+", STANDARD_SYMBOLS)
_LETTER_PIXELS = 9
_LONGEST_TEXT = 24


class Label(NamedTuple):
    seconds: float
    text: str


class Marks(NamedTuple):
    annotator: str
    total: int
    ticks: Floats  # seconds; at most one for each pixel
    usual: list[Label]  # of the commonest symbol
    unusual: list[Label]
    texts: list[Label]  # rhythms and comments


def shortened(text: str, most: int = _LONGEST_TEXT) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _thinned(labels: Iterable[Label], pixel: float) -> list[Label]:
    """Each label that does not run into an earlier one."""
    kept: list[Label] = []

    def end(label: Label) -> float:
        return label.seconds + (len(label.text) * _LETTER_PIXELS + 2) * pixel

    for label in labels:
        at = bisect.bisect(kept, label)
        if (not at or end(kept[at - 1]) <= label.seconds) and (
            at == len(kept) or end(label) <= kept[at].seconds
        ):
            kept.insert(at, label)
    return kept


def _firsts(seconds: Floats, pixel: float) -> list[int]:
    """The index of one in each pixel."""
    return list(np.unique(seconds // pixel, return_index=True)[1])


def _texts(annotations: Annotations, span: tuple[float, float], pixel: float) -> list[Label]:
    """They begin with the rhythm that was under way when the span began."""
    seconds, is_rhythm = annotations.time / annotations.frequency, annotations.anntyp == _RHYTHM
    rows = np.flatnonzero((is_rhythm | (annotations.anntyp == NOTE)) & (seconds >= span[0]))
    rows = rows[_firsts(seconds[rows], pixel)]
    earlier = np.flatnonzero(is_rhythm & (seconds < span[0]))
    labels = [
        Label(max(float(seconds[row]), span[0]), shortened(text))
        for row in (*rows, *earlier[seconds[earlier].argsort(kind="stable")[-1:]])
        if (text := annotations[row].text)
    ]
    return _thinned(labels, pixel)


def marks_of(annotator: str, annotations: Annotations, span: tuple[float, float], pixels: int) -> Marks:
    """`annotations` are all those before the span's end. Where symbols compete for room, the rarest wins."""
    pixel, seconds = (span[1] - span[0]) / pixels, annotations.time / annotations.frequency
    codes, seconds = annotations.anntyp[seconds >= span[0]], seconds[seconds >= span[0]]
    present, counts = np.unique(codes, return_counts=True)
    labels: list[Label] = []
    for code in present[counts.argsort(kind="stable")]:
        own, symbol = seconds[codes == code], shortened(symbol_of(int(code), annotations.labels))
        labels += (Label(time, symbol) for time in own[_firsts(own, pixel)].tolist())
    kept = _thinned(labels, pixel)
    usual = [label for label in kept if label.text == labels[-1].text]
    unusual = [label for label in kept if label.text != labels[-1].text]
    ticks = seconds[_firsts(seconds, pixel)]
    return Marks(annotator, len(seconds), ticks, usual, unusual, _texts(annotations, span, pixel))
