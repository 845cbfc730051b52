"""Messages for people. They go to standard error, so that standard output holds only results."""

import sys

from wfdbd_protocol.text import printable


class UsageError(Exception):
    """The command line is wrong, as opposed to the input."""


def complain(message: str) -> None:
    print(f"wfdbd: {printable(message)}", file=sys.stderr)


class Warner:
    """Prints each warning once."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self._seen:
            self._seen.add(message)
            complain(f"warning: {message}")
