"""wfdbd batch."""

from collections.abc import Sequence

from wfdbd_cli.arguments import sessions
from wfdbd_cli.arguments.flags import STATE_HELP, Flag, Tool
from wfdbd_cli.commands.following import DETACH, JSON, daemon_for_job, follow
from wfdbd_cli.commands.job_kinds import JOB_KINDS, report
from wfdbd_cli.console import UsageError
from wfdbd_client.search_path import local_place, location_of
from wfdbd_protocol.job_results import Submitted

_FLAGS = (
    Flag(
        "--records",
        "FILE_OR_DIR",
        "a directory tree, a RECORDS list (nested lists are followed), or the URL of either",
    ),
    Flag("--output", "DIR", "where results.csv goes, and new records in the input's layout"),
    Flag("--scheduler", "ADDRESS", "run on this Dask cluster, whose workers must see the same paths"),
    Flag("--state", "DIR", f"with no daemon: {STATE_HELP}"),
    JSON,
    DETACH,
    sessions.SOCKET,
)
_TOOLS = " or ".join(JOB_KINDS)
_USAGE = "--records FILE_OR_DIR --output DIR [OPTIONS]"
_SUMMARY = (
    f"Run {_TOOLS} on every record of a database. Running it again does only what is left or has changed."
)
_EPILOG = """The exit status is 2 if any record failed. wfdbd batch fir --help lists that tool's flags.

example: wfdbd batch --records ptb-xl --output amplitudes sigamp -p"""


def _kind_at(arguments: Sequence[str]) -> int | None:
    """Where the tool is named. A folder may be called `fir` too."""
    takes_value = {flag.name for flag in _FLAGS if flag.values}
    previous = None
    for at, word in enumerate(arguments):
        if word in JOB_KINDS and previous not in takes_value:
            return at
        previous = word
    return None


def batch(arguments: Sequence[str]) -> int:
    at = _kind_at(arguments)
    if at is None:
        usage = f"{_USAGE} ({' | '.join(JOB_KINDS)}) FLAGS"
        Tool("batch", usage, _SUMMARY, _FLAGS, _EPILOG).parse(arguments)  # for --help
        raise UsageError(f"name the tool to run, {_TOOLS}; see wfdbd batch --help")
    name = arguments[at]
    kind = JOB_KINDS[name]
    tool = Tool(f"batch {name}", _USAGE, _SUMMARY, (*_FLAGS, *kind.flags))
    given = tool.parse([*arguments[:at], *arguments[at + 1 :]])
    params = {
        "records": location_of(given.required("--records", "database")),
        "output": local_place(given.required("--output", "output folder")),
        "scheduler": given.text("--scheduler"),
        **sessions.settings_of(given)._asdict(),
        **kind.options_of(given),
    }
    detach = "--detach" in given
    with daemon_for_job(given.text("--socket"), detach, given.text("--state"), stores_jobs=True) as daemon:
        submitted: Submitted = daemon.call("batch", kind=name, **params)
        if detach:
            print(submitted["job"])
            return 0
        return report(follow(daemon, submitted["job"]), "--json" in given)
