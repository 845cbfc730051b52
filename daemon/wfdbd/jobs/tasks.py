"""What workers are sent: a function, a pickled subject that many tasks share, and arguments."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from wfdbd.failures import own_error
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.work import Outcome, Plan, Work

_SUBJECTS_KEPT = 4


class Task(NamedTuple):
    """Only the daemon makes these, from values that it has checked."""

    function: Callable[..., Any]
    subject: bytes
    arguments: tuple[Any, ...] = ()


class Runner:
    """Keeps the last few subjects, and with them what their records have learnt about seeking."""

    def __init__(self) -> None:
        self._subjects: dict[bytes, Any] = {}

    def answer(self, task: Task) -> Any:
        """The task's value, or the error that it failed with."""
        try:
            return task.function(self._subject(task.subject), *task.arguments)
        except Exception as error:
            return own_error(error)

    def _subject(self, pickled: bytes) -> Any:
        subject = self._subjects.get(pickled) or pickle.loads(pickled)
        # A new map each time, since a cluster's worker may run several tasks in threads.
        others = [item for item in self._subjects.items() if item[1] is not subject]
        self._subjects = dict([*others, (pickled, subject)][-_SUBJECTS_KEPT:])
        return subject


def plan(spec: Spec, token: str) -> Plan:
    return spec.plan(spec.open(), token)


def run_span(work: Work, span: Any) -> Any:
    return work.run_span(span)


def finish(work: Work, parts: Sequence[Any]) -> Outcome | Plan:
    return work.finish(parts)
