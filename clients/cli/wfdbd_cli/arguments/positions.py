"""Times and signals of a record, as the command line names them."""

import re
from collections.abc import Iterable

from wfdbd_cli.arguments.flags import Given
from wfdbd_cli.arguments.sessions import Record
from wfdbd_protocol.errors import NotFound
from wfdbd_protocol.signal_names import SignalNames

_NUMBER = re.compile(r"[0-9]{1,9}")


def sample_at(given: Given, flag: str, record: Record) -> int | None:
    """The sample that a flag names. None if it is absent or 0, which in WFDB's tools sets no limit."""
    text = given.text(flag)
    if text is None:
        return None
    return abs(record.strtim(text)) or None


def signal_indexes(words: Iterable[str], record: Record) -> list[int]:
    """A word is a signal's number if it can be, and otherwise its name."""
    names = SignalNames(record.name, record.names)
    indexes = []
    for word in words:
        if _NUMBER.fullmatch(word) and int(word) < len(record.names):
            indexes.append(int(word))
        else:
            indexes.append(names.index(word, if_missing=NotFound))
    return indexes
