"""The `fir` job: filter every signal of a record into another."""

import dataclasses
import os
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.dsp.accelerated import numba_is_usable
from wfdbd.formats import endings
from wfdbd.formats.model import PIPE, Header
from wfdbd.jobs.kinds.fir.filter import Filter, check_coefficients, filter_warnings
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.output import output_directory, output_header, output_name
from wfdbd.jobs.work import (
    SPAN_NANOSECONDS,
    Gatherer,
    Outcome,
    Plan,
    Work,
    merged_context,
    rows_between,
    span_context,
)
from wfdbd.records.context import ReadContext
from wfdbd.records.library import Library
from wfdbd.records.writer import ALIGNMENT, Joiner, Piece, RecordWriter
from wfdbd.sessions.chain import Columns, row_chain
from wfdbd.sessions.view import View
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.job_results import FirResult

_WORTH_COMPILING = 2e9  # multiplications that take about as long as importing numba

# Rough measured costs, which only decide how long a span is.
_NANOSECONDS_TO_READ_AND_WRITE = 2  # one sample
_NANOSECONDS_TO_MULTIPLY, _NANOSECONDS_TO_MULTIPLY_COMPILED = 0.4, 0.1
_TAPS_OF_AN_FFT = 30  # `exact` takes no longer for more taps than this
_FFT_ROWS_FOR_EACH_TAP = 4  # with fewer, most of a transform would be spent on the history


class Part(NamedTuple):
    piece: Piece
    out_of_range: int
    context: ReadContext


class Extent(NamedTuple):
    """The input from `start` is filtered; the first `shift` outputs are dropped, `most` kept."""

    start: int
    shift: int
    most: int | None

    @classmethod
    def of(cls, options: FirOptions, view: View) -> "Extent":
        start, stop = rows_between(view, options.start, options.stop)
        shift = view.parse_time(options.shift)
        if shift < 0:
            raise BadRequest(f"shift must be an interval of zero or more, not {options.shift}")
        return cls(start, shift, None if stop is None else stop - start)


def make_writer(options: FirOptions, view: View, start: int, token: str) -> RecordWriter:
    library = view.record.library
    header = output_header(options, view, start)
    check_coefficients(options.coefficients, len(header.signals), library.limits)
    staging = Staging(output_directory(options, library), token, library.access)
    if options.name:
        return RecordWriter(header, staging)
    existing = _header_file_in(staging.directory, output_name(options), library)
    return RecordWriter(header, staging, writes_header=False, existing_header=existing)


def _header_file_in(directory: str, record: str, library: Library) -> str | None:
    """The name of the record's header file, if that is in `directory`."""
    folder, name = os.path.split(library.find(record + endings.HEADER) or "")
    return name if name and os.path.realpath(folder) == os.path.realpath(directory) else None


def plan(options: FirOptions, view: View, token: str) -> Plan:
    start, shift, most = Extent.of(options, view)
    writer = make_writer(options, view, start, token)
    if any(file.name == PIPE for file in writer.files):
        raise BadRequest(f"output record {writer.header.name} is a pipe, which only the fir command can fill")
    first = start + shift
    stop = max(view.end(start), first)
    if most is not None:
        stop = min(stop, first + most)
    signals = len(writer.header.signals)
    multiplications = (stop - first) * signals * len(options.coefficients)
    compiled = not options.exact and multiplications > _WORTH_COMPILING and numba_is_usable()
    rows_in_span = SPAN_NANOSECONDS / _nanoseconds_for_a_row(options, view, signals, compiled)
    step = _aligned(max(rows_in_span, _fewest_rows(options)))
    if stop - first > step:
        view.record.prepare(view.frame_at(stop))
    writer.staging.clear()
    return Plan(FirWork(options, view, writer, start, first, stop, step, compiled), range(first, stop, step))


def _nanoseconds_for_a_row(options: FirOptions, view: View, signals: int, compiled: bool) -> float:
    taps = len(options.coefficients)
    if options.exact:
        taps = min(taps, _TAPS_OF_AN_FFT)
    each = _NANOSECONDS_TO_MULTIPLY_COMPILED if compiled else _NANOSECONDS_TO_MULTIPLY
    return view.samples_per_row * _NANOSECONDS_TO_READ_AND_WRITE + signals * taps * each


def _fewest_rows(options: FirOptions) -> int:
    return _FFT_ROWS_FOR_EACH_TAP * len(options.coefficients) if options.exact else 1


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
        context = span_context(view, 0 if span == self.first else span, None if stop == self.stop else stop)
        chain = row_chain(view, Columns(view.record.everything), self.origin)
        apply = Filter(self.options, self.writer.header.signals, self.compiled)
        for block in chain.blocks(max(span - taps + 1, self.origin), span, context):
            apply.prime(block)
        rows = _aligned(max(view.block // 2, _fewest_rows(self.options)))
        inputs = (chain.read(at, min(at + rows, stop), context) for at in range(span, stop, rows))
        piece = self.writer.write(span - self.first, map(apply, inputs))
        return Part(piece, apply.out_of_range, context)

    def gatherer(self) -> Gatherer:
        return _PartJoiner(self.writer)

    def finish(self, parts: Sequence[Part]) -> Outcome:
        out_of_range = sum(part.out_of_range for part in parts)
        context = merged_context(self.view, [part.context for part in parts])
        return conclude(self.options, self.writer, [part.piece for part in parts], out_of_range, context)

    def publish(self, outcome: Outcome) -> None:
        publish(self.writer, outcome)

    def tidy(self) -> None:
        self.writer.staging.clear()


class _PartJoiner(Gatherer):
    def __init__(self, writer: RecordWriter) -> None:
        self._joiner = Joiner(writer)

    def add(self, part: Part) -> Part:
        return part._replace(piece=self._joiner.add(part.piece))

    def close(self) -> None:
        self._joiner.close()


def conclude(
    options: FirOptions,
    writer: RecordWriter,
    pieces: Sequence[Piece],
    out_of_range: int,
    context: ReadContext,
) -> Outcome:
    frames, stated = sum(piece.summary.frames for piece in pieces), writer.header.length
    if not frames:  # an empty record is of no use, and might replace one that is
        raise BadRequest("nothing to filter: the input has no samples between that start, shift and stop")
    staged = writer.complete(pieces)
    header = staged.header
    warnings = [*context.warnings, *filter_warnings(options, out_of_range), *writer.staging.warnings]
    if stated and stated != frames:
        warnings.append(f"the header of {header.name} says {stated} frames, but {frames} were written")
    if not writer.writes_header:
        warnings += _wrong_initial_values(writer.header, header)
    directory = writer.staging.directory
    result: FirResult = {
        "record": os.path.join(directory, header.name),
        "files": [os.path.join(directory, name) for name in staged.staged_names],
        "frames": frames,
        "signals": [signal.name.strip() for signal in header.signals],
        "out_of_range": out_of_range,
    }
    return Outcome(result, warnings, staged)


def publish(writer: RecordWriter, outcome: Outcome) -> None:
    writer.publish(outcome.pending)
    outcome.warnings.extend([new for new in writer.staging.warnings if new not in outcome.warnings])


def _wrong_initial_values(existing: Header, true: Header) -> list[str]:
    return [
        f"signal {index} of {true.name} is in format 8, so its header needs the initial value {found.initial}"
        for index, (stated, found) in enumerate(zip(existing.signals, true.signals, strict=True))
        if stated.format == 8 and stated.initial != found.initial
    ]
