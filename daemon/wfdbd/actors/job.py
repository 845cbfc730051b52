"""One job's state, while this process runs it."""

import time
from collections.abc import Iterable

import trio

from wfdbd.jobs.attempts import new_attempt
from wfdbd.jobs.work import Outcome
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.job_results import JobStatus


class Job:
    """Only the job's own task changes it. Others read it, wait for `over` or `stop` it."""

    def __init__(self, id: str, kind: str, subject: str, owner: int, is_batch: bool) -> None:
        self.id = id
        self.attempt = new_attempt(id)
        self.kind = kind
        self.subject = subject
        self.owner = owner
        self.is_batch = is_batch
        self.state = "queued"
        self.done = self.failed = 0
        self.total: int | None = None
        self.submitted = time.time()
        self.finished: float | None = None
        self.error: WfdbdError | None = None
        self.outcome: Outcome | None = None
        self.warnings: list[str] = []  # given when it is over, however it ends
        self.obstacle: str | None = None  # what it is waiting for, if the user may have to act
        self.scope = trio.CancelScope()
        self.suspended = False  # stopped to be resumed, not cancelled
        self.committed = False  # it has begun to publish, and can no longer be stopped
        self.over = trio.Event()

    def stop(self, suspend: bool) -> None:
        if not self.committed and not self.scope.cancel_called:
            self.suspended = suspend
            self.scope.cancel()

    def advance(self, done: int, total: int | None) -> None:
        self.state, self.done, self.total = "running", done, total

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self.warnings:
                self.warnings.append(warning)

    def _warnings_now(self) -> list[str]:
        if self.finished:
            return self.warnings
        return [self.obstacle] if self.obstacle else []

    def status(self) -> JobStatus:
        fraction = self.done / self.total if self.total else 0.0
        return {
            "job": self.id,
            "kind": self.kind,
            "batch": self.is_batch,
            "record": self.subject,
            "owner": self.owner,
            "state": self.state,
            "progress": 1.0 if self.state == "done" else fraction,
            "done": self.done,
            "failed": self.failed,
            "total": self.total,
            "submitted": self.submitted,
            "finished": self.finished,
            "error": self.error.to_wire() if self.error else None,
            "warnings": self._warnings_now(),
        }

    def status_with_result(self) -> JobStatus:
        return {**self.status(), "result": self.outcome.result if self.outcome and self.finished else None}
