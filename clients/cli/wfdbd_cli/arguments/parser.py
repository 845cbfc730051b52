"""Argument parsing for the commands that are wfdbd's own."""

import argparse
from typing import NoReturn

from wfdbd_cli.arguments.flags import SOCKET_HELP, STATE_HELP
from wfdbd_cli.console import UsageError


class Parser(argparse.ArgumentParser):
    """Reports mistakes as WFDB's tools do: in one line, with exit status 1."""

    def __init__(
        self, command: str, description: str, epilog: str | None = None, socket: bool = True
    ) -> None:
        super().__init__(
            f"wfdbd {command}",
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if socket:
            self.add_argument("--socket", metavar="PATH", help=SOCKET_HELP)

    def add_state(self) -> None:
        self.add_argument("--state", metavar="DIR", help=STATE_HELP)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def positive_integer(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def job_parser(command: str, description: str, takes_id: bool = True) -> Parser:
    """For the commands that act on jobs that exist already."""
    parser = Parser(command, description)
    parser.add_state()
    parser.add_argument("--json", action="store_true", help="print JSON")
    if takes_id:
        parser.add_argument("id", metavar="ID", help="as --detach and wfdbd jobs print it")
    return parser
