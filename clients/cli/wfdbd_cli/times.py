"""Times on the command line."""

from wfdbd_cli.flags import Given
from wfdbd_cli.sessions import Record


def sample_at(given: Given, flag: str, record: Record) -> int | None:
    """The sample that a flag names. None if it is absent or 0, which in WFDB's tools sets no limit."""
    text = given.text(flag)
    return None if text is None else abs(record.strtim(text)) or None
