"""wfdbd batch."""

import os
from collections.abc import Sequence
from typing import Any

from wfdbd_cli import sessions
from wfdbd_cli.arguments.flags import Flag, Tool
from wfdbd_cli.commands import fir, sigamp
from wfdbd_cli.connection import any_daemon
from wfdbd_cli.console import UsageError
from wfdbd_cli.jobs.following import DETACH, JSON, conclude, daemon_for_detaching, follow
from wfdbd_protocol.text import printable

SOME_FAILED = 2

_FLAGS = (
    Flag("--records", "FILE_OR_DIR", "a directory tree, or a RECORDS list (nested lists are followed)"),
    Flag("--output", "DIR", "where results.csv goes, and filtered records in the input's layout"),
    Flag("--scheduler", "ADDRESS", "run on this Dask cluster, whose workers must see the same paths"),
    Flag(
        "--state",
        "DIR",
        "with no daemon: where progress is kept (default: WFDBD_STATE, else ~/.local/state/wfdbd)",
    ),
    *(JSON, DETACH, sessions.SOCKET),
)
_USAGE = "--records FILE_OR_DIR --output DIR [OPTIONS] (fir | sigamp) FLAGS"
_SUMMARY = (
    "Run fir or sigamp on every record of a database. Running it again does only what is left or has changed."
)
_EPILOG = """The exit status is 2 if any record failed. wfdbd batch fir --help lists that tool's flags.

example: wfdbd batch --records ptb-xl --output amplitudes sigamp -p"""
_KINDS = {
    "fir": (fir.FILTER_FLAGS, fir.filter_options),
    "sigamp": (sigamp.MEASURE_FLAGS, sigamp.measure_options),
}


def _kind_at(arguments: Sequence[str]) -> int | None:
    """Where the tool is named. A folder may be called `fir` too."""
    take_values = {flag.name for flag in _FLAGS if flag.values}
    before = ("", *arguments)
    return next(
        (at for at, word in enumerate(arguments) if word in _KINDS and before[at] not in take_values), None
    )


def batch(arguments: Sequence[str]) -> int:
    at = _kind_at(arguments)
    if at is None:
        Tool("batch", _USAGE, _SUMMARY, _FLAGS, _EPILOG).parse(arguments)
        raise UsageError("name the tool to run, fir or sigamp; see wfdbd batch --help")
    kind = arguments[at]
    flags, options_of = _KINDS[kind]
    tool = Tool(f"batch {kind}", "--records FILE_OR_DIR --output DIR [OPTIONS]", _SUMMARY, (*_FLAGS, *flags))
    given = tool.parse([*arguments[:at], *arguments[at + 1 :]])
    places = given.required("--records", "database"), given.required("--output", "output folder")
    params = dict(zip(("records", "output"), map(os.path.abspath, places), strict=True))
    options = {"scheduler": given.text("--scheduler"), **sessions.settings_of(given), **options_of(given)}
    socket, detach = given.text("--socket"), "--detach" in given
    with (
        daemon_for_detaching(socket) if detach else any_daemon(socket, given.text("--state"), True) as daemon
    ):
        id = daemon.call("batch", kind=kind, **params, **options)["job"]
        if detach:
            print(id)
            return 0
        return report(follow(daemon, id), "--json" in given)


def report(status: dict[str, Any], as_json: bool) -> int:
    conclude(status, as_json)
    result = status["result"]
    if not as_json:
        print(f"{result['ok']} ok, {result['failed']} failed; see {printable(result['results'])}")
    return SOME_FAILED if result["failed"] else 0
