"""`.netrc`, as editors save it. Python's own reader fails on a byte-order mark and on many comments."""

import re
from collections.abc import Iterator

from wfdbd_protocol.text import decode_lines

_WORD = re.compile(r'"((?:\\.|[^"\\])*)"|((?:\\.|\S)+)')
_FIELDS = {"login": "login", "user": "login", "password": "password", "account": "account", "port": "port"}


class FaultyLine(Exception):
    """It has the line's number, and none of its words."""


def logins_in(data: bytes) -> dict[str, str]:
    """`USER:PASSWORD` by host. The `default` entry is left out: it would go to any host that a user reads."""
    entries: dict[str, dict[str, str]] = {}
    entry: dict[str, str] = {}
    for keyword, value in _pairs(decode_lines(data)):
        if keyword in _FIELDS:
            entry[_FIELDS[keyword]] = value
            continue
        entry = {}
        if keyword == "machine":
            entries.setdefault(value.lower(), entry)  # the first counts, as for curl and wget
    return {host: f"{own.get('login', '')}:{own.get('password', '')}" for host, own in entries.items() if own}


def _pairs(lines: list[str]) -> Iterator[tuple[str, str]]:
    """A strange word is a fault: after a misspelt `machine`, its password would go to the host before."""
    keyword, is_in_macro = "", False
    for number, line in enumerate(lines, 1):
        if is_in_macro:
            is_in_macro = bool(line.strip())
            continue
        for word in _WORD.finditer(line):
            if keyword:
                yield keyword, re.sub(r"\\(.)", r"\1", word[2] or word[1])
                keyword, is_in_macro = "", keyword == "macdef"
            elif word[0].startswith("#"):
                break
            elif word[0].lower() == "default":
                yield "default", ""
            elif word[0].lower() in ("machine", "macdef", *_FIELDS):
                keyword = word[0].lower()
            else:
                raise FaultyLine(number)
