"""The steps of any job: plan, run each span anywhere and in any order, gather, finish, publish."""

import abc
import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from wfdbd.records.checksums import Checksums
from wfdbd.records.context import ReadContext
from wfdbd.records.library import Library
from wfdbd.sessions.opening import open_session
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import GVPAD, Settings, View
from wfdbd_protocol.errors import BadRequest

SPAN_NANOSECONDS = 60e6  # roughly: the delay that a span adds to a cancellation or to another job


class Outcome(NamedTuple):
    result: Any  # plain values; each kind has its own
    warnings: list[str]
    pending: Any = None  # for `publish`


class Gatherer:
    """Takes what each span returned, in order, in the job's own process, while later spans are running."""

    def add(self, part: Any) -> Any:
        """What `finish` is to get in its place."""
        return part

    def close(self) -> None:
        """Comes before `finish`, and also if the job fails."""


class Work(abc.ABC):
    """Picklable. Every step but `publish` may be run again after a crash."""

    @abc.abstractmethod
    def run_span(self, span: Any) -> Any: ...

    def gatherer(self) -> Gatherer:
        """For a job of several spans. It must not touch a file before its first `add`."""
        return Gatherer()

    @abc.abstractmethod
    def finish(self, parts: Sequence[Any]) -> "Outcome | Plan":
        """Combine what the spans returned, in order. A plan is the job's next pass over its input."""

    def publish(self, outcome: Outcome) -> None:  # noqa: B027
        """Put any files in place. It may add to the outcome's warnings."""

    def tidy(self) -> None:  # noqa: B027
        """Remove what was staged, whether or not it was published. It comes after the job's last pass."""


class Plan(NamedTuple):
    work: Work
    spans: Sequence[Any]
    later_spans: int = 0  # about how many the passes after this one have

    def gatherer(self) -> Gatherer:
        return self.work.gatherer() if len(self.spans) > 1 else Gatherer()

    def run_here(self) -> Outcome:
        try:
            with contextlib.closing(self.gatherer()) as gatherer:
                parts = [gatherer.add(self.work.run_span(span)) for span in self.spans]
            outcome = self.work.finish(parts)
            if isinstance(outcome, Plan):
                return outcome.run_here()
            self.work.publish(outcome)
            return outcome
        finally:
            self.work.tidy()


def open_for_job(
    record: str, library: Library, settings: Settings, stdin: str | None, snapshot: bytes | None = None
) -> Session:
    """The record as WFDB's tools read it, with gaps padded."""
    padded = settings.updated(gvmode=settings.gvmode | GVPAD)
    return open_session(record, library, padded, stdin=stdin, snapshot=snapshot, headerless=False)


def rows_between(view: View, start: int | str, stop: int | str) -> tuple[int, int | None]:
    """As in WFDB's tools, a stop of 0 is no stop."""
    first, last = abs(view.parse_time(start)), abs(view.parse_time(stop))
    if last and last < first:
        raise BadRequest(f"the stop time ({stop}) is before the start time ({start})")
    return first, last or None


def span_context(view: View, start: int, stop: int | None) -> ReadContext:
    """A context that answers for the checksums of these rows; `stop` is None for the last ones."""
    return ReadContext(Checksums(view.frame_at(start), None if stop is None else view.frame_at(stop)))


def merged_context(
    view: View, contexts: Sequence[ReadContext], signals: Sequence[int] | None = None
) -> ReadContext:
    """What all the spans noticed. Raises Stale unless they read one and the same record."""
    whole = ReadContext()
    whole.warn([*view.record.warnings, *view.warnings_about(signals or view.record.everything)])
    for context in contexts:
        whole.merge(context)
    # Each worker pins a segment's files when it first comes to them, so two may have pinned different ones.
    for file in whole.segment_files.values():
        file.check()
    return whole
