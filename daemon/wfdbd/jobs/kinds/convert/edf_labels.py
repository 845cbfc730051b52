"""Signals' names and units within EDF's few ASCII characters."""

import re
from collections.abc import Sequence

from wfdbd.formats.edf import ANNOTATION_LABELS, SIGNAL_FIELDS
from wfdbd.formats.edf_writer import as_ascii
from wfdbd.formats.unit_names import NO_UNITS
from wfdbd.jobs.kinds.convert.losses import of_several

_LABEL, _UNITS = SIGNAL_FIELDS["label"], SIGNAL_FIELDS["physical dimension"]
_STAND_IN = re.compile(r"^record \S+, (?=signal \d+$)")  # for the name of a signal that has none


def fitted_labels(names: Sequence[str], warnings: list[str]) -> list[str]:
    """Names that differed still do, and none passes for an annotation channel's."""
    shortened = [_STAND_IN.sub("", name) for name in names]
    if len(set(shortened)) == len(set(names)):
        names = shortened
    taken = {name for name in names if _fitted(name, _LABEL) == name}
    labels = {name: name for name in taken if name.lower() not in ANNOTATION_LABELS}
    numbers: dict[str, int] = {}  # the last that each shortened name was given
    for name in names:
        if name not in labels:
            label = short = _fitted(name, _LABEL)
            while label in taken or label.lower() in ANNOTATION_LABELS:
                numbers[short] = numbers.get(short, 1) + 1
                ending = f"~{numbers[short]}"
                label = short[: _LABEL - len(ending)] + ending
            taken.add(label)
            labels[name] = label
    changes = [f"{name!r} to {label!r}" for name, label in labels.items() if label != name]
    warnings += of_several(changes, "name", f"EDF's labels are {_LABEL} ASCII characters, which changes {{}}")
    return [labels[name] for name in names]


def fitted_units(units: Sequence[str], warnings: list[str]) -> list[str]:
    fitted = {text: "" if text == NO_UNITS else _fitted(text, _UNITS) for text in units}
    changes = [
        f"{text!r} to {new!r}"
        for text, new in fitted.items()
        if text != NO_UNITS and (new != as_ascii(text) or new.count("?") > text.count("?"))
    ]
    warnings += of_several(changes, "unit", f"EDF's units are {_UNITS} ASCII characters, which changes {{}}")
    return [fitted[text] for text in units]


def _fitted(text: str, width: int) -> str:
    return as_ascii(text)[:width].rstrip()
