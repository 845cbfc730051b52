"""Following a job from the command line."""

import contextlib
from typing import Any

from wfdbd_cli.arguments.flags import Flag
from wfdbd_cli.connection import Daemon, running_daemon
from wfdbd_cli.console import warn
from wfdbd_cli.progress import Progress
from wfdbd_cli.text.tables import print_json
from wfdbd_client import Unavailable, WfdbdError
from wfdbd_protocol.errors import error_from_wire

Status = dict[str, Any]

DETACH = Flag("--detach", "", "print the job's ID and leave it running in the daemon")
JSON = Flag("--json", "", "print the job's status and result as JSON")


def daemon_for_detaching(socket: str | None) -> Daemon:
    try:
        return running_daemon(socket)
    except Unavailable as error:
        raise Unavailable(f"--detach needs a daemon to leave the job with, and {error}") from None


def follow(daemon: Daemon, id: str, owned: bool = True) -> Status:
    """The job's last status. Ctrl-C cancels a job that this command `owned`."""
    job = daemon.job(id)
    try:
        with Progress(id, "records" if id.startswith("batch") else None) as bar:

            def show(status: Status) -> None:
                bar.update(
                    status["done"], status["total"], f"{status['failed']} failed" * bool(status["failed"])
                )

            return job.wait(show if bar.is_shown else None)
    except KeyboardInterrupt:
        if owned:
            with contextlib.suppress(WfdbdError):
                job.cancel()
        raise


def conclude(status: Status, as_json: bool) -> None:
    """Give the warnings, and the JSON if it is wanted. Raises what the job failed with."""
    for warning in status["warnings"]:
        warn(warning)
    if as_json:
        print_json(
            status | {"result": status["result"] and {k: plain(v) for k, v in status["result"].items()}}
        )
    if status["error"]:
        raise error_from_wire(status["error"])
    if status["state"] != "done":
        raise Unavailable(f"job {status['job']} was interrupted, and nothing is running it now")


def plain(value: Any) -> Any:
    """A wire array as lists, with None for NaN."""
    if not isinstance(value, dict):
        return value
    data = memoryview(value["data"])
    if value["dtype"] == "<i8":
        return data.cast("q").tolist()
    rows: Any = data.cast("d", value["shape"]).tolist()
    return [[number if number == number else None for number in row] for row in rows]
