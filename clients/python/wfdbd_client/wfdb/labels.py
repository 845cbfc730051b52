"""The labels of annotations that are to be written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from wfdbd_protocol.labels import MAX_CODE, NOTE, NOTQRS, STANDARD_SYMBOLS

CustomLabels = dict[int, tuple[str, str]]  # a symbol and a description, by code

LABEL_COLUMNS = ("label_store", "symbol", "description")
# Those above the standard codes go first, then the holes among them.
_FREE_CODES = sorted(
    (code for code in range(MAX_CODE + 1) if code not in STANDARD_SYMBOLS),
    key=lambda code: code < max(STANDARD_SYMBOLS),
)


def custom_labels_from(given: Any, codes_are_given: bool) -> CustomLabels:
    """From a data frame or a list of rows, with codes of their own or without."""
    if given is None:
        return {}
    if hasattr(given, "columns"):
        if not {"symbol", "description"} <= set(given.columns) <= set(LABEL_COLUMNS):
            raise ValueError(
                "custom_labels needs the columns symbol and description, and may have label_store"
            )
        given = zip(*(given[name] for name in LABEL_COLUMNS if name in given.columns), strict=True)
    rows = list(given)
    widths = {len(row) if isinstance(row, tuple | list) else None for row in rows}
    if widths == {2}:
        if codes_are_given:
            raise ValueError("with label_store, each of custom_labels must give its own code")
        if len(rows) > len(_FREE_CODES):
            raise ValueError(f"there are free codes for {len(_FREE_CODES)} custom_labels, not {len(rows)}")
        rows = [(code, *row) for code, row in zip(_FREE_CODES, rows, strict=False)]
    elif widths - {3}:
        raise ValueError(
            "custom_labels must all be (symbol, description) or (label_store, symbol, description)"
        )
    for code, symbol, description in rows:
        if code not in range(1, MAX_CODE + 1):
            raise ValueError(f"the code of a custom label must be from 1 to {MAX_CODE}, not {code!r}")
        check_strings((symbol, description), "the symbols and descriptions of custom_labels")
    labels = {int(code): (str(symbol), str(description)) for code, symbol, description in rows}
    if len({symbol for symbol, _ in labels.values()}) < len(rows):
        raise ValueError("custom_labels repeats a code or a symbol")
    return labels


def check_strings(values: Iterable[object], what: str) -> None:
    for value in values:
        if not isinstance(value, str):
            raise TypeError(f"{what} must be strings, not {value!r}")


def codes_by_symbol(custom: CustomLabels) -> dict[str, int]:
    standard = {symbol: code for code, symbol in STANDARD_SYMBOLS.items() if code not in (NOTQRS, *custom)}
    return standard | {symbol: code for code, (symbol, _) in custom.items()}


def check_codes(codes: Iterable[int], custom: CustomLabels) -> None:
    if unknown := set(codes) - {*STANDARD_SYMBOLS, *custom}:
        raise ValueError(f"label_store has the code {min(unknown)}, which needs a row in custom_labels")


def coded(symbols: Sequence[str], notes: Sequence[str], custom: CustomLabels) -> tuple[list[int], list[str]]:
    """Codes and notes. A symbol that has no code becomes a comment whose note begins with it."""
    known, used = codes_by_symbol(custom), set(symbols)
    check_strings(used, "symbols")
    for symbol in used:
        if symbol.split() != [symbol]:
            raise ValueError(f"the symbol {symbol!r} is empty or has white space")
    codes = [known.get(symbol, NOTE) for symbol in symbols]
    if used <= known.keys():
        return codes, list(notes)
    pairs = zip(symbols, notes, strict=True)
    return codes, [
        note if symbol in known else f"{symbol} {note}" if note else symbol for symbol, note in pairs
    ]
