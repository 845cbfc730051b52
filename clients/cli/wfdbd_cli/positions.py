"""Times and signals of a record, as the command line names them."""

from wfdbd_cli.arguments.flags import Given
from wfdbd_cli.sessions import Record
from wfdbd_protocol.errors import BadRequest, NotFound


def sample_at(given: Given, flag: str, record: Record) -> int | None:
    """The sample that a flag names. None if it is absent or 0, which in WFDB's tools sets no limit."""
    text = given.text(flag)
    return None if text is None else abs(record.strtim(text)) or None


def signal_index(word: str, record: Record) -> int:
    if word.isascii() and word.isdecimal() and len(word) < 10 and int(word) < len(record.names):
        return int(word)
    indexes = [index for index, name in enumerate(record.names) if name == word.strip()]
    if len(indexes) > 1:
        raise BadRequest(f"signals {', '.join(map(str, indexes))} are all named {word!r}; give a number")
    if not indexes:
        known = ", ".join(f"{index} ({name})" for index, name in enumerate(record.names))
        raise NotFound(f"record {record.name} has no signal {word!r}; it has {known}")
    return indexes[0]
