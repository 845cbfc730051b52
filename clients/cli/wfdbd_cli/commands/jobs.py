"""wfdbd jobs."""

from collections.abc import Sequence

from wfdbd_cli.arguments.parser import job_parser
from wfdbd_cli.connection import any_daemon
from wfdbd_cli.text.job_table import job_table
from wfdbd_cli.text.tables import print_json
from wfdbd_protocol.job_results import JobStatus


def jobs(arguments: Sequence[str]) -> None:
    options = job_parser("jobs", "List jobs, oldest first.", takes_id=False).parse_args(arguments)
    with any_daemon(options.socket, options.state, stores_jobs=True) as daemon:
        statuses: list[JobStatus] = daemon.call("jobs")
    if options.json:
        print_json(statuses)
    else:
        print(job_table(statuses) if statuses else "no jobs")
