"""Whole annotation files: bytes <-> a preamble and annotations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotation_aha import decode_aha, is_aha, starts_like_aha
from wfdbd.formats.annotation_mit import EMPTY_SKIP, decode_mit, encode_mit
from wfdbd.formats.annotation_preamble import Preamble, format_preamble, parse_preamble
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.labels import NOTE, NOTQRS
from wfdbd_protocol.limits import Limits

__all__ = ["AnnotationFile", "Preamble", "decode_annotations", "encode_annotations", "split_preamble"]

_END_WORD_BYTES = 2


@dataclass(frozen=True)
class AnnotationFile:
    preamble: Preamble
    annotations: Annotations  # in file order
    warnings: tuple[str, ...]
    leading: Annotations  # the preamble as stored, with its closing NOTQRS if it has one


def decode_annotations(data: bytes, source: str, limits: Limits) -> AnnotationFile:
    """Read an MIT or AHA annotation file. `source` names it in warnings and errors."""
    decode = decode_aha if is_aha(data) else decode_mit
    stored, warnings = decode(data, source, limits.annotations)
    return split_preamble(stored, warnings, source)


def split_preamble(stored: Annotations, warnings: Iterable[str], source: str) -> AnnotationFile:
    """What a file's stored annotations mean."""
    notes, leading = _measure_preamble(stored)
    preamble, preamble_warnings = parse_preamble((text or b"" for text in stored.aux[:notes]), source)
    return AnnotationFile(
        preamble,
        stored.take(slice(leading, None)),
        (*warnings, *preamble_warnings),
        stored.take(slice(leading)),
    )


def _measure_preamble(stored: Annotations) -> tuple[int, int]:
    """The number of leading notes, without and with the NOTQRS that may close them."""
    is_note: NDArray[np.bool_] = (stored.time == 0) & (stored.anntyp == NOTE) & (stored.subtyp == 0)
    notes = int(np.append(is_note, False).argmin())
    closed = notes < len(stored) and stored.time[notes] == 0 and stored.anntyp[notes] == NOTQRS
    return notes, notes + bool(closed)


def encode_annotations(preamble: Preamble, annotations: Annotations) -> bytes:
    """An MIT annotation file that keeps the order given.

    As in WFDB, an empty aux is stored as none, and a file with no times or other content has no resolution.
    """
    texts = format_preamble(preamble)
    body = encode_mit(annotations)
    if not (len(annotations) or preamble.labels or preamble.notes):
        return body
    looks_like_preamble = _measure_preamble(annotations.take(slice(1)))[1] > 0
    if texts or looks_like_preamble:
        leading = _closed_notes(texts)
        if not (looks_like_preamble or preamble.resolution or preamble.labels):
            leading = leading.take(slice(-1))  # as in WFDB, nothing closes a program's own notes
        # The preamble leaves time, chan and num at zero, so the body can follow it unchanged.
        return encode_mit(leading)[:-_END_WORD_BYTES] + body
    return EMPTY_SKIP + body if starts_like_aha(body) else body


def _closed_notes(texts: list[bytes]) -> Annotations:
    codes = [NOTE] * len(texts) + [NOTQRS]
    return Annotations.from_wire({"time": [0] * len(codes), "anntyp": codes, "aux": [*texts, None]})
