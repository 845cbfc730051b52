"""The flags with which rdann, wrann and sortann name an annotation file."""

import contextlib
from collections.abc import Iterator

from wfdbd_cli.arguments import sessions
from wfdbd_cli.arguments.flags import Flag, Given
from wfdbd_cli.connection import Daemon

NAMES = (Flag("-r", "RECORD", "the record"), Flag("-a", "ANNOTATOR", "the annotation file's suffix"))
IFREQ = Flag("--ifreq", "HZ", "count sample numbers at this rate, not the frame rate")
JSON = Flag("--json", "", "print the file's name and its count as JSON")


@contextlib.contextmanager
def opened(given: Given, headerless: bool = False) -> Iterator[tuple[Daemon, sessions.Record, str]]:
    """The session and the annotator. As in WFDB, sample numbers count frames whatever WFDBGVMODE says."""
    name, annotator = given.required("-r", "record"), given.required("-a", "annotator")
    socket, settings = given.text("--socket"), sessions.settings_of(given)
    with sessions.opened(name, socket, settings, samples=False, headerless=headerless) as (daemon, record):
        if record.settings["gvmode"]:
            record.setgvmode(0)
        yield daemon, record, annotator
