"""wfdbd wait."""

from collections.abc import Sequence

from wfdbd_cli.arguments.parser import job_parser
from wfdbd_cli.commands.following import follow
from wfdbd_cli.commands.job_kinds import report
from wfdbd_cli.connection import any_daemon

_DESCRIPTION = """Wait for a job and print its result. Exits 2 if it, or any of its records, failed.
Ctrl-C leaves the job running."""


def wait(arguments: Sequence[str]) -> int:
    options = job_parser("wait", _DESCRIPTION).parse_args(arguments)
    with any_daemon(options.socket, options.state, stores_jobs=True) as daemon:
        return report(follow(daemon, options.id, owned=False), options.json)
