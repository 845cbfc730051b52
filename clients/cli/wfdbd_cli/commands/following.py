"""Starting a job from the command line, following it, and giving its outcome."""

import contextlib
import functools
from collections.abc import Mapping

from wfdbd_cli.arguments.flags import Flag
from wfdbd_cli.connection import Daemon, any_daemon, running_daemon
from wfdbd_cli.console import warn
from wfdbd_cli.progress import BYTES, Progress
from wfdbd_cli.text.tables import print_json
from wfdbd_client import Unavailable, WfdbdError
from wfdbd_client.jobs import check_done
from wfdbd_protocol.job_results import JobStatus, Submitted

Options = dict[str, object]  # of one kind of job, as `submit` and `batch` take them

DETACH = Flag("--detach", "", "print the job's ID and leave it running in the daemon")
JSON = Flag("--json", "", "print the job's status and result as JSON")


def daemon_for_job(
    socket: str | None, detach: bool, state: str | None = None, stores_jobs: bool = False
) -> contextlib.AbstractContextManager[Daemon]:
    """A job that is to outlive the command cannot run inside it."""
    if not detach:
        return any_daemon(socket, state, stores_jobs)
    try:
        return running_daemon(socket)
    except Unavailable as error:
        raise Unavailable(f"--detach needs a daemon to leave the job with, and {error}") from None


def submit(daemon: Daemon, kind: str, params: Mapping[str, object]) -> str:
    """The new job's id."""
    submitted: Submitted = daemon.call("submit", kind=kind, **params)
    return submitted["job"]


def follow(daemon: Daemon, id: str, owned: bool = True) -> JobStatus:
    """The job's last status. Ctrl-C cancels a job that this command `owned`."""
    job = daemon.job(id)
    try:
        with Progress(id) as bar:
            on_progress = functools.partial(_show, bar) if bar.is_shown else None
            return job.wait(on_progress)
    except KeyboardInterrupt:
        if owned:
            with contextlib.suppress(WfdbdError):
                job.cancel()
        raise


def _show(bar: Progress, status: JobStatus) -> None:
    if status["batch"]:
        bar.unit = "records"
    elif status["kind"] == "fetch":
        bar.unit = BYTES
    note = f"{status['failed']} failed" if status["failed"] else ""
    bar.update(status["done"], status["total"], note)


def conclude(status: JobStatus, as_json: bool) -> None:
    """Give the warnings, and the JSON if it is wanted. Raises what the job failed with."""
    for warning in status["warnings"]:
        warn(warning)
    if as_json:
        print_json(status)
    check_done(status)
