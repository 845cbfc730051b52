"""One job over each record of a database, a group of small records at a time."""

import contextlib
import dataclasses
import hashlib
import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from wfdbd.failures import own_error
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.work import SPAN_NANOSECONDS, Outcome
from wfdbd.locks import NO_LOCKS_WARNING
from wfdbd.records.library import Library
from wfdbd.records.listing import Database
from wfdbd.sessions.session import Session
from wfdbd.storage.durable import NO_SYNC_WARNING
from wfdbd.storage.pinned import Fingerprint, PinnedFile
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import BadRequest, NotFound, WfdbdError

_DISK_WARNINGS = (NO_SYNC_WARNING, NO_LOCKS_WARNING)


@dataclasses.dataclass(frozen=True)
class BatchSpec:
    template: Spec  # its record is the directory that names are relative to
    source: str
    output: str
    scheduler: str | None = None

    @property
    def database(self) -> Database:
        return Database(self.source, self.template.record)

    def spec_for(self, name: str, is_repeat: bool = False) -> Spec:
        template = self.template
        options = template.kind.for_record(template.options, name, self.output)
        if is_repeat:
            options = template.kind.for_repeat(options)
        record = os.path.join(template.record, name)
        return Spec(template.kind, options, record, template.library, template.settings)

    @property
    def identity(self) -> str:
        """The same for two batches that do the same work, wherever it runs."""
        template = self.template
        # Only what was chosen counts, so that an option added later changes no batch's identity.
        chosen = [
            (field.name, value)
            for part in (template.settings, template.options)
            for field in dataclasses.fields(part)
            if (value := getattr(part, field.name)) != field.default
        ]
        return _digest((template.kind.name, sorted(chosen), self.source, self.output))

    def to_stored(self) -> dict[str, Any]:
        return vars(self) | {"template": self.template.to_stored()}

    @classmethod
    def from_stored(cls, stored: dict[str, Any], library: Library) -> "BatchSpec":
        template = Spec.from_stored(stored["template"], library)
        return cls(template, stored["source"], stored["output"], stored["scheduler"])


class PendingRecord(NamedTuple):
    name: str
    stamp: str | None  # of its files when it was last done


class FinishedRecord(NamedTuple):
    name: str
    error: str | None = None
    values: list[tuple[str, float | None, str]] | None = None  # None if the last ones still hold
    warnings: Sequence[str] = ()
    stamp: str | None = None
    disk_warnings: Sequence[str] = ()  # about the file system, and so given once for the whole batch


class LongRecord(NamedTuple):
    """A record that is to be split into spans instead."""

    name: str
    input_stamp: str
    is_repeat: bool = False


def _digest(value: object) -> str:
    return hashlib.blake2b(ascii(value).encode(), digest_size=12).hexdigest()


def token_for(attempt: str, name: str) -> str:
    return f"{attempt}-{_digest(name)}"


def clear_staged(batch: BatchSpec, attempt: str, group: Sequence[PendingRecord]) -> None:
    """Tidy up after a worker that may have been killed while it ran the group."""
    if not batch.template.kind.writes_records:
        return
    for pending in group:
        with contextlib.suppress(WfdbdError):  # a record with no place in the output has staged nothing
            if folder := batch.spec_for(pending.name).output_folder():
                Staging(folder, token_for(attempt, pending.name), batch.template.library.access).clear()


def run_group(
    batch: BatchSpec, attempt: str, group: Sequence[PendingRecord]
) -> list[FinishedRecord | LongRecord]:
    """As many of the group, from the first, as fit in one span's time."""
    deadline = time.monotonic_ns() + SPAN_NANOSECONDS
    answers: list[FinishedRecord | LongRecord] = []
    for pending in group:
        try:
            answers.append(_run_record(batch, attempt, pending))
        except Exception as error:
            answers.append(FinishedRecord(pending.name, str(own_error(error))))
        if time.monotonic_ns() > deadline:
            break
    return answers


def _run_record(batch: BatchSpec, attempt: str, pending: PendingRecord) -> FinishedRecord | LongRecord:
    is_repeat = pending.stamp is not None
    spec = batch.spec_for(pending.name, is_repeat)
    session = spec.open()
    input_stamp = _input_stamp(spec, session)
    if pending.stamp and pending.stamp == _stamp(spec, input_stamp):
        return FinishedRecord(pending.name, stamp=pending.stamp)
    _check_input_is_spared(spec, session)
    plan = spec.plan(session, token_for(attempt, pending.name))
    if len(plan.spans) > 1 or plan.later_spans > 1:
        return LongRecord(pending.name, input_stamp, is_repeat)
    return finished_record(pending.name, spec, input_stamp, plan.run_here())


def _check_input_is_spared(spec: Spec, session: Session) -> None:
    """Links can lead the output to the input, which each rerun would then work on again."""
    for output in filter(os.path.exists, spec.kind.outputs(spec.options)):
        folder, name = os.path.split(output)
        replaced = os.path.join(os.path.realpath(folder), name)  # a link there is replaced, not followed
        for file in session.view.record.files():
            if spec.library.storage.resolve(file.location) == replaced:
                raise BadRequest(f"its output would replace its input, {replaced}; choose another folder")


def finished_record(name: str, spec: Spec, input_stamp: str, outcome: Outcome) -> FinishedRecord:
    # As plain tuples, which are pickled ten times as fast.
    values = [(signal, value, units) for signal, value, units in spec.kind.values(outcome.result)]
    own = [warning for warning in outcome.warnings if warning not in _DISK_WARNINGS]
    of_disk = [warning for warning in outcome.warnings if warning in _DISK_WARNINGS]
    return FinishedRecord(name, None, values, own, _stamp(spec, input_stamp), of_disk)


def _input_stamp(spec: Spec, session: Session) -> str:
    own = [tuple(file.fingerprint) for file in session.view.record.files()]
    return _digest((own, _fingerprints(spec.kind.inputs(spec.options, session), spec.library)))


def _stamp(spec: Spec, input_stamp: str) -> str:
    """Changes when a file that the record's job reads or wrote does."""
    outputs = spec.kind.outputs(spec.options)
    return _digest((input_stamp, _fingerprints(outputs, spec.library))) if outputs else input_stamp


def _fingerprints(locations: Sequence[str], library: Library) -> list[Fingerprint | None]:
    fingerprints: list[Fingerprint | None] = []
    for location in locations:
        try:
            fingerprints.append(PinnedFile.pin(library.storage.store_of(location), location).fingerprint)
        except NotFound:
            fingerprints.append(None)
    return fingerprints
