"""Warnings as Python's own, and the daemon's messages in the words of a Python caller."""

import re
import sys
import warnings
from collections.abc import Callable

OnWarning = Callable[[str], None]

# The daemon advises in flags, and lists the wire's parameters. Each pattern holds enough of its sentence
# that a file's name does not match it.
_PYTHON_WORDS = (
    (r"(?<=[;,] )--exact( \(exact on the wire\))?(?= )", "exact=True"),
    (r"((?<=; )|(?<=, and ))--centred(?= )", "centred=True"),
    (r"(?<=; )--force(?= replaces)", "overwrite=True"),
    (r"(?<=; )-f and -n(?= choose)", "start and count"),
    (r"(?<=\()--state or WFDBD_STATE(?= names)", "WFDBD_STATE"),
    (r"(its parameters are: [a-z_, ]*)\bgvmode\b", r"\1highres, pad"),
)
_TABLE_FLAG = (
    r"(?<!\S)--(frequency|separator|decimal|skip-lines|time-column|time-unit|date-order|missing|encoding"
    r"|signals|ifreq)"
    r"(?: (\d+|point|comma|none|s|min|d|dmy|mdy|ymd))?(?![\w-]|\.\w)"
)


class WfdbdWarning(UserWarning):
    """Something that wfdbd noticed and worked around."""


def _table_option(match: re.Match[str]) -> str:
    name, value = match[1].replace("-", "_"), match[2]
    return f"{name}={value if value.isdecimal() else repr(value)}" if value else f"{name}="


def in_python_words(message: str) -> str:
    message = re.sub(_TABLE_FLAG, _table_option, message)
    for pattern, words in _PYTHON_WORDS:
        message = re.sub(pattern, words, message)
    return message


def warn_in_python(message: str) -> None:
    """Warn at the line of the caller's own program."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("wfdbd_client", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(in_python_words(message), WfdbdWarning, stacklevel=depth)
