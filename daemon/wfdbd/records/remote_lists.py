"""A remote database's own lists, which stand in for listing its folders."""

import contextlib
import os
import re
from collections.abc import Iterator

from wfdbd.storage.store import Refused
from wfdbd.storage.stores import Storage
from wfdbd_protocol.text import decode_lines

LIST_NAME = "RECORDS"
ANNOTATORS = "ANNOTATORS"

_LONGEST_ANNOTATORS, _MOST_ANNOTATORS = 1 << 20, 100
_USUAL_ANNOTATOR = "atr"


def list_for(location: str, storage: Storage) -> str | None:
    """The list that names the records of a folder which cannot be listed: its own, or else one above it."""
    own = f"{location}/{LIST_NAME}"
    if storage.exists(own):
        return own
    if storage.exists(location):  # it is a file
        return None
    return next(_at_or_above(LIST_NAME, os.path.dirname(location), storage.top(location), storage), None)


def annotators_in(folder: str, storage: Storage) -> list[str]:
    """Those that a record in a folder which cannot be listed may have."""
    names = []
    with contextlib.suppress(Refused):  # a bucket says that of whatever it does not have
        location = next(_at_or_above(ANNOTATORS, folder, storage.top(folder) or folder, storage), None)
        if location:
            lines = decode_lines(storage.read_all(location, _LONGEST_ANNOTATORS))
            names = [match[1] for line in lines if (match := re.match(r"(\w[\w-]*)(\s|$)", line))]
    return list(dict.fromkeys([*names[:_MOST_ANNOTATORS], _USUAL_ANNOTATOR]))


def _at_or_above(name: str, folder: str, top: str | None, storage: Storage) -> Iterator[str]:
    while top is not None and f"{folder}/".startswith(f"{top}/"):
        if storage.exists(f"{folder}/{name}"):
            yield f"{folder}/{name}"
        folder = os.path.dirname(folder)
