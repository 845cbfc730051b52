"""One job over each record of a database, a group of small records at a time."""

import dataclasses
import hashlib
import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from wfdbd.annotations.annotators import Annotators
from wfdbd.jobs import tasks
from wfdbd.jobs.spec import FirOptions, Spec
from wfdbd.jobs.work import SPAN_NANOSECONDS, Outcome
from wfdbd.sessions.view import View
from wfdbd.storage.access import Access, Fingerprint
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.limits import Limits


@dataclasses.dataclass(frozen=True)
class BatchSpec:
    template: Spec  # its record is the directory that names are relative to
    source: str
    output: str
    scheduler: str | None = None

    def spec_for(self, name: str) -> Spec:
        template, options = self.template, self.template.options
        if isinstance(options, FirOptions):
            if name.startswith("../"):
                raise BadRequest(f"{name} is outside the list's folder, so it has no place under the output")
            folder, base = os.path.split(os.path.join(self.output, name))
            stem, ending = os.path.splitext(base)
            new_name = f"{stem}_{ending[1:]}" if ending.lower() == ".edf" else base
            options = dataclasses.replace(options, name=new_name, directory=folder)
        return Spec(os.path.join(template.record, name), template.library, template.settings, options)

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
        return _digest((template.kind, sorted(chosen), self.source, self.output))

    def to_stored(self) -> dict[str, Any]:
        return vars(self) | {"template": self.template.to_stored()}

    @classmethod
    def from_stored(cls, stored: dict[str, Any], access: Access, limits: Limits) -> "BatchSpec":
        template = Spec.from_stored(stored["template"], access, limits)
        return cls(template, stored["source"], stored["output"], stored["scheduler"])


class Todo(NamedTuple):
    name: str
    stamp: str | None  # of its files when it was last done


class Row(NamedTuple):
    """How a record fared. `values` are (signal, value, units), or None if the last ones still hold."""

    name: str
    error: str | None = None
    values: list[tuple[str, float | None, str]] | None = None
    warnings: Sequence[str] = ()
    stamp: str | None = None


class Long(NamedTuple):
    """A record that is to be split into spans instead."""

    name: str
    inputs: str


def _digest(value: object) -> str:
    return hashlib.blake2b(ascii(value).encode(), digest_size=12).hexdigest()


def token_for(job: str, name: str) -> str:
    return f"{job}-{_digest(name)}"


def run_group(batch: BatchSpec, job: str, group: Sequence[Todo]) -> list[Row | Long]:
    """As many of the group, from the first, as fit in one span's time."""
    deadline = time.monotonic_ns() + SPAN_NANOSECONDS
    answers: list[Row | Long] = []
    for todo in group:
        try:
            answers.append(_run_record(batch, job, todo))
        except Exception as error:
            answers.append(Row(todo.name, str(tasks.as_own_error(error))))
        if time.monotonic_ns() > deadline:
            break
    return answers


def _run_record(batch: BatchSpec, job: str, todo: Todo) -> Row | Long:
    spec = batch.spec_for(todo.name)
    view = spec.open()
    inputs = _input_stamp(spec, view)
    if todo.stamp and todo.stamp == _stamp(spec, inputs):
        return Row(todo.name, stamp=todo.stamp)
    plan = tasks.plan_view(spec, view, token_for(job, todo.name))
    if len(plan.spans) > 1:
        return Long(todo.name, inputs)
    return row_of(todo.name, spec, inputs, plan.run_here())


def row_of(name: str, spec: Spec, inputs: str, outcome: Outcome) -> Row:
    result = outcome.result
    if isinstance(spec.options, FirOptions):
        values = [(signal, result["frames"], "samples") for signal in result["signals"]]
    else:
        values = list(zip(result["signals"], result["amplitudes"], result["units"], strict=True))
    return Row(name, None, values, outcome.warnings, _stamp(spec, inputs))


def _input_stamp(spec: Spec, view: View) -> str:
    annotator = None if isinstance(spec.options, FirOptions) else spec.options.annotator
    paths = [Annotators(view.record).find(annotator)] if annotator else []
    return _digest((view.record.fingerprints(), [*map(Fingerprint.at, paths)]))


def _stamp(spec: Spec, inputs: str) -> str:
    """Changes when a file that the record's job reads or wrote does."""
    if not isinstance(spec.options, FirOptions):
        return inputs
    stem = f"{spec.options.directory}/{spec.options.name}"
    return _digest((inputs, Fingerprint.at(f"{stem}.hea"), Fingerprint.at(f"{stem}.dat")))
