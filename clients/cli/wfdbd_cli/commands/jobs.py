"""wfdbd jobs, wait, cancel and retry."""

import argparse
import time
from collections.abc import Iterable, Sequence

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.commands import batch, fir, sigamp
from wfdbd_cli.connection import any_daemon
from wfdbd_cli.console import complain
from wfdbd_cli.jobs.following import Status, daemon_for_detaching, follow
from wfdbd_cli.text.tables import duration, print_json, table


def _parser(command: str, description: str, takes_id: bool = True) -> Parser:
    parser = Parser(command, description)
    parser.add_state()
    parser.add_argument("--json", action="store_true", help="print JSON")
    if takes_id:
        parser.add_argument("id", metavar="ID", help="as --detach and wfdbd jobs print it")
    return parser


def job_table(statuses: Iterable[Status]) -> str:
    return table(
        ("ID", "STATE", "PROGRESS", "FAILED", "SUBMITTED", "TIME", "LEFT", "INPUT"), map(_row, statuses)
    )


def _row(status: Status) -> tuple[object, ...]:
    is_batch, fraction = status["batch"], status["progress"]
    elapsed = (status["finished"] or time.time()) - status["submitted"]
    counted = is_batch and status["total"]
    return (
        status["job"],
        status["state"],
        f"{status['done']}/{status['total']}" if counted else f"{fraction:.0%}",
        status["failed"] if is_batch else None,
        time.strftime("%Y-%m-%d %H:%M", time.localtime(status["submitted"])),
        None if status["state"] == "interrupted" else duration(elapsed),
        duration(elapsed * (1 - fraction) / fraction) if fraction and status["state"] == "running" else None,
        status["record"],
    )


def jobs(arguments: Sequence[str]) -> None:
    options = _parser("jobs", "List jobs, oldest first.", takes_id=False).parse_args(arguments)
    with any_daemon(options.socket, options.state, stores_jobs=True) as daemon:
        statuses = daemon.jobs()
    if options.json:
        print_json(statuses)
    else:
        print(job_table(statuses) if statuses else "no jobs")


def _report(status: Status, options: argparse.Namespace) -> int:
    if status["batch"]:
        return batch.report(status, options.json)
    (fir.report if status["kind"] == "fir" else sigamp.report)(status, options.json)
    return 0


def wait(arguments: Sequence[str]) -> int:
    description = "Wait for a job and print its result. Exits 2 if it, or any of its records, failed."
    options = _parser("wait", f"{description}\nCtrl-C leaves the job running.").parse_args(arguments)
    with any_daemon(options.socket, options.state, stores_jobs=True) as daemon:
        return _report(follow(daemon, options.id, owned=False), options)


def cancel(arguments: Sequence[str]) -> None:
    options = _parser(
        "cancel", "Cancel a job. Output that it would have replaced stays as it was."
    ).parse_args(arguments)
    with any_daemon(options.socket, options.state, stores_jobs=True) as daemon:
        status = daemon.call("cancel", job=options.id)
    if options.json:
        print_json({key: value for key, value in status.items() if key != "result"})
    elif status["state"] != "cancelled":
        complain(f"job {options.id} was already over: {status['state']}")


def retry(arguments: Sequence[str]) -> int:
    parser = _parser("retry", "Run a batch's failed and unfinished records again, and wait for them.")
    parser.add_argument("--detach", action="store_true", help="leave it running in the daemon")
    options = parser.parse_args(arguments)
    socket = options.socket
    with (
        daemon_for_detaching(socket) if options.detach else any_daemon(socket, options.state, True) as daemon
    ):
        daemon.job(options.id).retry()
        if options.detach:
            print(options.id)
            return 0
        return _report(follow(daemon, options.id), options)
