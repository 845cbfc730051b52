"""The header that stands in for a record's own while the record's files are replaced."""

import re

from wfdbd.formats.model import Header

_SECOND_NAME = re.compile(r"_passing[0-9a-f]{8}$")  # wfdb-python allows a file's name only one dot


def second_name(file: str, token: str) -> str:
    """That of a signal file in a passing header. The token is eight hexadecimal digits."""
    return f"{file}_passing{token}"


def is_passing(header: Header) -> bool:
    return any(_SECOND_NAME.search(signal.file) for signal in header.signals)
