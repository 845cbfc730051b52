"""The `convert` job: a pass that measures the signals, if the output needs one, and a pass that writes."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from wfdbd.jobs.kinds.convert import destination
from wfdbd.jobs.kinds.convert.carrying import Carrier
from wfdbd.jobs.kinds.convert.excerpt import Excerpt
from wfdbd.jobs.kinds.convert.measuring import Measured, measure
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.kinds.convert.output import Completed, Conversion, Output
from wfdbd.jobs.kinds.convert.outputs import ending_of, output_type
from wfdbd.jobs.work import SPAN_NANOSECONDS, Gatherer, Outcome, Plan, Work, merged_context
from wfdbd.records.context import ReadContext
from wfdbd.sessions.session import Session
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.job_results import ConvertResult

_MEASURING_NANOSECONDS = 8  # for a sample


def plan(options: ConvertOptions, session: Session, token: str) -> Plan:
    """An earlier pass, which has found out how to open the input, may return this as its next."""
    record = session.view.record
    folder, name = os.path.split(destination.output_path(options, record.library))
    kind = output_type(ending_of(name))
    excerpt = Excerpt(session.view, options, in_rows=kind.in_rows)
    carrier = Carrier(session.annotators, options.annotators, excerpt)
    output = kind(Conversion(name, excerpt, carrier, options, Staging(folder, token, record.library.access)))
    output.staging.repair(kind.main_file(name))
    destination.check_before_writing(output, [kind.main_file(name), *kind.side_files(name, carrier.names)])

    spans = _spans(excerpt, output.nanoseconds_for_a_sample, output.alignment)
    if len(spans) > 1:
        excerpt.prepare_to_seek()
    if not output.to_measure:
        return Plan(Writing(output, spans.step), spans)
    measured = _spans(excerpt, _MEASURING_NANOSECONDS, 1)
    return Plan(Measuring(output, measured.step), measured, len(spans))


def _spans(excerpt: Excerpt, nanoseconds_for_a_sample: float, alignment: int) -> range:
    cost = excerpt.nanoseconds_for_a_frame + nanoseconds_for_a_sample * excerpt.frame_width
    frames = max(int(SPAN_NANOSECONDS / cost), excerpt.fewest_frames)
    return range(0, excerpt.length, max(frames // alignment, 1) * alignment)


class Part(NamedTuple):
    found: Any  # an output's piece, or what was measured
    context: ReadContext


@dataclasses.dataclass(frozen=True)
class Measuring(Work):
    output: Output
    step: int

    def run_span(self, span: int) -> Part:
        excerpt = self.output.excerpt
        stop, context = min(span + self.step, excerpt.length), ReadContext()
        return Part(measure(excerpt, self.output.to_measure, span, stop, context), context)

    def finish(self, parts: Sequence[Part]) -> Plan:
        output = self.output
        by_signal = zip(*(part.found for part in parts), strict=True)
        output.prepare([functools.reduce(Measured.then, spans) for spans in by_signal])
        spans = _spans(output.excerpt, output.nanoseconds_for_a_sample, output.alignment)
        read = merged_context(output.excerpt.view, [part.context for part in parts])
        return Plan(Writing(output, spans.step, read), spans)

    def tidy(self) -> None:
        self.output.staging.clear()


@dataclasses.dataclass(frozen=True)
class Writing(Work):
    output: Output
    step: int
    measuring: ReadContext | None = None  # so that both passes are known to have read the same files

    def run_span(self, span: int) -> Part:
        output = self.output
        stop = min(span + self.step, output.excerpt.length)
        context = output.excerpt.context(span, stop)
        return Part(output.write(span, stop, context), context)

    def gatherer(self) -> Gatherer:
        return _PartGatherer(self.output.gatherer())

    def finish(self, parts: Sequence[Part]) -> Outcome:
        output = self.output
        excerpt, staging = output.excerpt, output.staging
        context = merged_context(excerpt.view, [part.context for part in parts], excerpt.indexes)
        for file in self.measuring.segment_files.values() if self.measuring else ():
            file.check()
        carried = output.carrier.load()
        completed = output.complete([part.found for part in parts], carried)
        result: ConvertResult = {
            "record": os.path.join(staging.directory, output.name),
            "files": [os.path.join(staging.directory, name) for name in completed.staged_names],
            "frames": excerpt.length,
            "frequency": float(excerpt.frequency),
            "signals": excerpt.names,
            "annotations": sum(len(each.rows) for each in carried),
        }
        warnings = [*context.warnings, *excerpt.warnings]
        warnings += [warning for each in carried for warning in each.warnings]
        warnings += [*output.warnings, *staging.warnings]
        return Outcome(result, list(dict.fromkeys(warnings)), completed)

    def publish(self, outcome: Outcome) -> None:
        output = self.output
        completed: Completed = outcome.pending
        with output.staging.publishing(output.main_file(output.name)) as publication:
            destination.check_before_publishing(output, completed)
            outcome.warnings.extend(destination.leftover_warnings(output, completed))
            output.put(completed, publication)
        outcome.warnings.extend([new for new in output.staging.warnings if new not in outcome.warnings])

    def tidy(self) -> None:
        self.output.staging.clear()


class _PartGatherer(Gatherer):
    def __init__(self, pieces: Gatherer) -> None:
        self._pieces = pieces

    def add(self, part: Part) -> Part:
        return part._replace(found=self._pieces.add(part.found))

    def close(self) -> None:
        self._pieces.close()
