"""wfdbd cancel."""

from collections.abc import Sequence

from wfdbd_cli.arguments.parser import job_parser
from wfdbd_cli.connection import any_daemon
from wfdbd_cli.console import complain
from wfdbd_cli.text.tables import print_json
from wfdbd_protocol.job_results import JobStatus


def cancel(arguments: Sequence[str]) -> None:
    parser = job_parser("cancel", "Cancel a job. Output that it would have replaced stays as it was.")
    options = parser.parse_args(arguments)
    with any_daemon(options.socket, options.state, stores_jobs=True) as daemon:
        status: JobStatus = daemon.call("cancel", job=options.id)
    if options.json:
        status.pop("result", None)
        print_json(status)
    elif status["state"] != "cancelled":
        complain(f"job {options.id} was already over: {status['state']}")
