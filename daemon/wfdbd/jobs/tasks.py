"""What workers are sent: a function, a pickled subject that many tasks share, and arguments."""

import pickle
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from wfdbd.jobs.kinds.fir import work as fir
from wfdbd.jobs.kinds.sigamp import work as sigamp
from wfdbd.jobs.spec import FirOptions, Spec
from wfdbd.jobs.work import Outcome, Plan, Work
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import InternalError, LimitExceeded, WfdbdError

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
            return as_own_error(error)

    def _subject(self, pickled: bytes) -> Any:
        subject = self._subjects.get(pickled) or pickle.loads(pickled)
        # A new map each time, since a cluster's worker may run several tasks in threads.
        others = [item for item in self._subjects.items() if item[1] is not subject]
        self._subjects = dict([*others, (pickled, subject)][-_SUBJECTS_KEPT:])
        return subject


def as_own_error(error: Exception) -> WfdbdError:
    if isinstance(error, WfdbdError):
        return error
    if isinstance(error, MemoryError):
        return LimitExceeded("the worker ran out of memory")
    traceback.print_exception(error)
    return InternalError(f"{type(error).__name__}: {error}")


def plan(spec: Spec, token: str) -> Plan:
    """`token` names the job's staging folder."""
    return plan_view(spec, spec.open(), token)


def plan_view(spec: Spec, view: View, token: str) -> Plan:
    view.record.check_readable()
    if isinstance(spec.options, FirOptions):
        return fir.plan(spec.options, view, token)
    return sigamp.plan(spec.options, view)


def run_span(work: Work, span: Any) -> Any:
    return work.run_span(span)


def finish(work: Work, parts: Sequence[Any]) -> Outcome:
    return work.finish(parts)
