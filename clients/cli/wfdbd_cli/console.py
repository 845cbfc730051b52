"""Messages for people. They go to standard error, so that standard output holds only results."""

import functools
import os
import sys

from wfdbd_protocol.text import printable

BAD_USAGE, BAD_INPUT = 1, 2  # exit statuses


class UsageError(Exception):
    """The command line is wrong, as opposed to the input."""


def complain(message: str) -> None:
    print(f"wfdbd: {printable(message)}", file=sys.stderr)


@functools.cache  # a session and its job may both give the same one
def warn(message: str) -> None:
    complain(f"warning: {message}")


def report_file(path: str) -> None:
    """Say where a file went, if that is a surprise: a daemon with --output writes there."""
    if os.path.commonpath((path, os.getcwd())) != os.getcwd():
        complain(f"wrote {path}")
