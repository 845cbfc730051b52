"""A file stores codes, so a change to its label table changes what the annotations in it say."""

from collections.abc import Iterable, Mapping

import numpy as np

from wfdbd.formats.annotation_file import AnnotationFile
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import STANDARD_SYMBOLS, symbol_of

Labels = Mapping[int, tuple[str, str]]


def _symbols(labels: Labels) -> dict[int, str]:
    return {**STANDARD_SYMBOLS, **{code: symbol for code, (symbol, _) in labels.items()}}


def _codes_in(file: AnnotationFile) -> set[int]:
    return set(np.flatnonzero(np.bincount(file.annotations.anntyp)).tolist())


def renamings(labels: Labels, file: AnnotationFile, path: str) -> list[str]:
    """A warning for each of `labels` that gives annotations of the file another symbol than they had."""
    old, new = _symbols(file.preamble.labels), _symbols(labels)
    return [
        f"{path} uses code {code} for {old[code]!r}, so those annotations become {new[code]!r} too"
        for code in sorted(labels.keys() & old.keys() & _codes_in(file))
        if old[code] != new[code]
    ]


def labels_to_merge(labels: Labels, codes_put: Iterable[int], file: AnnotationFile, path: str) -> Labels:
    """Those of a draft's labels that a file can gain while both sides' annotations keep their symbols.

    wfdb-python numbers a file's own labels afresh whenever it writes one.
    """
    ours, theirs = _symbols(labels), _symbols(file.preamble.labels)
    taken_codes = file.preamble.labels.keys() | _codes_in(file)
    taken_symbols = {symbol for symbol, _ in file.preamble.labels.values()}
    for code in codes_put:
        symbol = symbol_of(code, ours)
        if symbol != symbol_of(code, theirs) and (code in taken_codes or symbol in taken_symbols):
            raise BadRequest(
                f"nothing was merged: you put {symbol!r} as code {code}, and {path} now numbers its "
                "labels differently; save under another name instead"
            )
    return {
        code: (symbol, description)
        for code, (symbol, description) in labels.items()
        if code not in taken_codes and symbol not in taken_symbols
    }
