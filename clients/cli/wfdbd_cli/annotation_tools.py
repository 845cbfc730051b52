"""What rdann, wrann and sortann share."""

import contextlib
from collections.abc import Iterator
from typing import Any

from wfdbd_cli import sessions
from wfdbd_cli.arguments.flags import Flag, Given
from wfdbd_cli.connection import Daemon

NAMES = (Flag("-r", "RECORD", "the record"), Flag("-a", "ANNOTATOR", "the annotation file's suffix"))
IFREQ = Flag("--ifreq", "HZ", "count sample numbers at this rate, not the frame rate")
JSON = Flag("--json", "", "print the file's name and its count as JSON")


@contextlib.contextmanager
def opened(given: Given, **params: Any) -> Iterator[tuple[Daemon, sessions.Record, str]]:
    """The session and the annotator. As in WFDB, sample numbers count frames whatever WFDBGVMODE says."""
    name, annotator = given.required("-r", "record"), given.required("-a", "annotator")
    with sessions.opened(name, given, samples=False, **params) as (daemon, record):
        if record.settings["gvmode"]:
            record.setgvmode(0)
        yield daemon, record, annotator
