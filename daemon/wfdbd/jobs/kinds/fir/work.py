"""The `fir` job: filter every signal of a record into another."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.dsp.accelerated import numba_is_usable
from wfdbd.formats.model import PIPE, Header
from wfdbd.jobs.kinds.fir.filter import Filter, check_coefficients, filter_warnings
from wfdbd.jobs.kinds.fir.output import output_directory, output_header
from wfdbd.jobs.spec import FirOptions, span_of
from wfdbd.jobs.work import SPAN_NANOSECONDS, Outcome, Plan, Work, merged, reading_of
from wfdbd.records.library import Library
from wfdbd.records.reading import Reading
from wfdbd.records.writer import ALIGNMENT, RecordWriter, Summary
from wfdbd.sessions.view import View
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import BadRequest

_WORTH_COMPILING = 2e9  # multiplications that take about as long as importing numba


class Part(NamedTuple):
    summary: Summary
    out_of_range: int
    reading: Reading


class Extent(NamedTuple):
    """The input from `start` is filtered; the first `shift` outputs are dropped, `most` kept."""

    start: int
    shift: int
    most: int | None

    @classmethod
    def of(cls, options: FirOptions, view: View) -> "Extent":
        start, stop = span_of(options, view)
        shift = view.parse_time(options.shift)
        if shift < 0:
            raise BadRequest(f"shift must be an interval of zero or more, not {options.shift}")
        return cls(start, shift, None if stop is None else stop - start)


def make_writer(options: FirOptions, view: View, start: int, token: str) -> RecordWriter:
    library = view.record.library
    header = output_header(options, view, start)
    check_coefficients(options.coefficients, len(header.signals), library.limits)
    return RecordWriter(header, _staging(options, library, token), writes_header=options.name is not None)


def _staging(options: FirOptions, library: Library, token: str) -> Staging:
    return Staging(output_directory(options, library), token, library.access)


def tidy_after_crash(options: FirOptions, library: Library, token: str) -> None:
    _staging(options, library, token).clear()


def plan(options: FirOptions, view: View, token: str) -> Plan:
    start, shift, most = Extent.of(options, view)
    writer = make_writer(options, view, start, token)
    if any(file.name == PIPE for file in writer.files):
        raise BadRequest(f"output record {writer.header.name} is a pipe, which only the fir command can fill")
    first, stop = start + shift, view.end(start)
    stop = max(stop if most is None else min(stop, first + most), first)
    taps, signals = len(options.coefficients), len(writer.header.signals)
    compiled = not options.exact and (stop - first) * signals * taps > _WORTH_COMPILING and numba_is_usable()
    nanoseconds = view.cost * 2 + signals * (min(taps, 30) if options.exact else taps) * (
        0.1 if compiled else 0.4
    )
    step = _aligned(max(SPAN_NANOSECONDS / nanoseconds, 4 * taps if options.exact else 0))
    if stop - first > step:
        view.record.prepare(int(stop / view.per_frame))
    writer.staging.clear()
    return Plan(FirWork(options, view, writer, start, first, stop, step, compiled), range(first, stop, step))


def _aligned(frames: float) -> int:
    return max(int(frames) // ALIGNMENT, 1) * ALIGNMENT


@dataclasses.dataclass(frozen=True)
class FirWork(Work):
    options: FirOptions
    view: View
    writer: RecordWriter
    origin: int  # where the history starts
    first: int  # the newest input of the first output
    stop: int
    step: int
    compiled: bool

    def run_span(self, span: int) -> Part:
        view, stop = self.view, min(span + self.step, self.stop)
        taps = len(self.options.coefficients)
        reading = reading_of(view, 0 if span == self.first else span, None if stop == self.stop else stop)
        query = view.query(None, origin=self.origin)
        apply = Filter(self.options, self.writer.header.signals, self.compiled)
        for block in view.blocks(max(span - taps + 1, self.origin), span, query, reading):
            apply.prime(block)
        rows = _aligned(max(view.block // 2, 4 * taps if self.options.exact else 0))
        inputs = (view.read(at, min(at + rows, stop), query, reading) for at in range(span, stop, rows))
        summary = self.writer.write(span - self.first, map(apply, inputs))
        return Part(summary, apply.out_of_range, reading)

    def finish(self, parts: Sequence[Part]) -> Outcome:
        summary = functools.reduce(Summary.then, (part.summary for part in parts), Summary())
        reading = merged(self.view, [part.reading for part in parts])
        return conclude(self.options, self.writer, Part(summary, sum(p.out_of_range for p in parts), reading))

    def publish(self, outcome: Outcome) -> None:
        self.writer.publish(outcome.pending)

    def tidy(self) -> None:
        self.writer.staging.clear()


def conclude(options: FirOptions, writer: RecordWriter, whole: Part) -> Outcome:
    frames, stated = whole.summary.frames, writer.header.length
    if not frames:  # an empty record is of no use, and might replace one that is
        raise BadRequest("nothing to filter: the input has no samples between that start, shift and stop")
    header = writer.complete(whole.summary)
    warnings = [*whole.reading.warnings, *filter_warnings(options, whole.out_of_range)]
    if stated and stated != frames:
        warnings.append(f"the header of {header.name} says {stated} frames, but {frames} were written")
    if not writer.writes_header:
        warnings += _wrong_initial_values(writer.header, header)
    directory = writer.staging.directory
    names = [file.name for file in writer.files] + [f"{header.name}.hea"] * writer.writes_header
    result = {
        "record": os.path.join(directory, header.name),
        "files": [os.path.join(directory, name) for name in names],
        "frames": frames,
        "signals": [signal.name.strip() for signal in header.signals],
        "out_of_range": whole.out_of_range,
    }
    return Outcome(result, warnings, header)


def _wrong_initial_values(existing: Header, true: Header) -> list[str]:
    return [
        f"signal {index} of {true.name} is in format 8, so its header needs the initial value {found.initial}"
        for index, (stated, found) in enumerate(zip(existing.signals, true.signals, strict=True))
        if stated.format == 8 and stated.initial != found.initial
    ]
