"""Jobs as the rows of a table."""

import time
from collections.abc import Iterable

from wfdbd_cli.text.tables import duration, table
from wfdbd_protocol.job_results import JobStatus

_HEADING = ("ID", "STATE", "PROGRESS", "FAILED", "SUBMITTED", "TIME", "LEFT", "INPUT")


def job_table(statuses: Iterable[JobStatus]) -> str:
    return table(_HEADING, map(_row, statuses))


def _row(status: JobStatus) -> tuple[object, ...]:
    state, fraction = status["state"], status["progress"]
    progress = f"{fraction:.0%}"
    if status["batch"] and status["total"]:
        progress = f"{status['done']}/{status['total']}"
    failed = status["failed"] if status["batch"] or status["kind"] == "fetch" else None
    submitted = time.strftime("%Y-%m-%d %H:%M", time.localtime(status["submitted"]))
    seconds = (status["finished"] or time.time()) - status["submitted"]
    elapsed = None if state == "interrupted" else duration(seconds)
    left = None
    if state == "running" and fraction:
        left = duration(seconds * (1 - fraction) / fraction)
    return status["job"], state, progress, failed, submitted, elapsed, left, status["record"]
