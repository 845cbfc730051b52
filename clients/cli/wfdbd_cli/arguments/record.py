"""The arguments with which `info` and `plot` name a record."""

import argparse
from contextlib import AbstractContextManager

from wfdbd_cli.arguments import sessions
from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.connection import Daemon
from wfdbd_cli.console import UsageError


def add_record(parser: Parser) -> None:
    parser.add_argument("record", metavar="RECORD", nargs="?", help="looked for here, then along WFDB")
    parser.add_argument(
        "-r", dest="flagged_record", metavar="RECORD", help="the same, as WFDB's tools take it"
    )
    parser.add_argument(
        "-H", dest="highres", action="store_true", help="count samples of the fastest signal, not frames"
    )


def opened_record(
    options: argparse.Namespace, *, samples: bool
) -> AbstractContextManager[tuple[Daemon, sessions.Record]]:
    if bool(options.record) == bool(options.flagged_record):
        raise UsageError("name one record, as RECORD or with -r; --help lists the options")
    settings = sessions.Settings(sessions.gvmode_of(options.highres))
    return sessions.opened(
        options.record or options.flagged_record, options.socket, settings, samples=samples
    )
