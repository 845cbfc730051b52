"""The steps of any job: plan, run each span anywhere and in any order, finish, publish."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

from wfdbd.records.reading import Reading
from wfdbd.sessions.view import View

SPAN_NANOSECONDS = 60e6  # roughly: the delay that a span adds to a cancellation or to another job


class Outcome(NamedTuple):
    result: dict[str, Any]
    warnings: list[str]
    pending: Any = None  # for `publish`


class Work(abc.ABC):
    """Picklable. Every step but `publish` may be run again after a crash."""

    @abc.abstractmethod
    def run_span(self, span: Any) -> Any: ...

    @abc.abstractmethod
    def finish(self, parts: Sequence[Any]) -> Outcome:
        """Combine what the spans returned, in order."""

    def publish(self, outcome: Outcome) -> None:  # noqa: B027
        """Put any files in place."""

    def tidy(self) -> None:  # noqa: B027
        """Remove what was staged, whether or not it was published."""


class Plan(NamedTuple):
    work: Work
    spans: Sequence[Any]

    def run_here(self) -> Outcome:
        try:
            outcome = self.work.finish([self.work.run_span(span) for span in self.spans])
            self.work.publish(outcome)
            return outcome
        finally:
            self.work.tidy()


def reading_of(view: View, start: int, stop: int | None) -> Reading:
    """A reading that answers for the checksums of these vectors; `stop` is None for the last ones."""
    low, high = (None if at is None else int(at / view.per_frame) for at in (start, stop))
    return Reading(share=(low or 0, high))


def merged(view: View, readings: Sequence[Reading]) -> Reading:
    whole = Reading()
    whole.warn([*view.record.warnings, *view.warnings])
    for reading in readings:
        whole.merge(reading)
    return whole
