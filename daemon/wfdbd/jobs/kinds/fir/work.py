"""The `fir` job: filter every signal of a record into another."""

import dataclasses
import os
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.formats import endings
from wfdbd.formats.header_writer import name_warnings
from wfdbd.formats.model import PIPE, Header
from wfdbd.jobs.kinds.fir.causal import Causal
from wfdbd.jobs.kinds.fir.centred import Centred
from wfdbd.jobs.kinds.fir.method import Method
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.output import output_directory, output_header, output_name
from wfdbd.jobs.work import (
    SPAN_NANOSECONDS,
    Gatherer,
    Outcome,
    Plan,
    Work,
    merged_context,
)
from wfdbd.records.checksums import Checksums
from wfdbd.records.context import ReadContext
from wfdbd.records.passing import is_passing
from wfdbd.records.record import Record
from wfdbd.records.writer import ALIGNMENT, Joiner, Piece, RecordWriter, StagedRecord
from wfdbd.sessions.view import View
from wfdbd.storage.pinned import PinnedFile
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import BadRequest, Stale
from wfdbd_protocol.job_results import FirResult


class Part(NamedTuple):
    piece: Piece
    out_of_range: int
    context: ReadContext


class _Pending(NamedTuple):
    record: StagedRecord
    inputs: list[PinnedFile]  # those that it may replace


def choose_method(options: FirOptions, view: View) -> Method:
    view.record.check_readable()
    if options.coefficients is None or options.centred:
        return Centred(options, view)
    return Causal(options, view, options.coefficients)


def make_writer(options: FirOptions, method: Method, token: str) -> RecordWriter:
    library = method.view.record.library
    header = output_header(options, method)
    staging = Staging(output_directory(options, library), token, library.access)
    if options.name:
        _repair_output(staging, header.name, method.view.record)
        return RecordWriter(_keeping_comments(header, staging.directory, method.view.record), staging)
    folder, name = os.path.split(library.find(output_name(options) + endings.HEADER) or "")
    if is_passing(header):  # another job is filling that record, or died doing so
        with dataclasses.replace(staging, directory=folder).between_publications(name):
            header = output_header(options, method)
    is_beside = bool(name) and os.path.realpath(folder) == os.path.realpath(staging.directory)
    return RecordWriter(header, staging, writes_header=False, existing_header=name if is_beside else None)


def _keeping_comments(header: Header, directory: str, source: Record) -> Header:
    """WFDB's fir copies no comments. A record that is filtered in place would lose the only copy of them."""
    storage, replaced = source.library.storage, os.path.join(directory, header.name + endings.HEADER)
    if header.comments or not source.header.comments:
        return header
    is_in_place = storage.resolve(replaced) == storage.resolve(source.header_file.location)
    return dataclasses.replace(header, comments=source.header.comments) if is_in_place else header


def _repair_output(staging: Staging, name: str, source: Record) -> None:
    """The input may be what a killed job left half in place. Publishing over it would lose the original."""
    staging.repair(name + endings.HEADER)
    if staging.warnings:
        try:
            for file in source.files():
                file.check()
        except Stale:
            raise Stale(f"{'; '.join(staging.warnings)}. Nothing was filtered: run it again") from None


def plan(options: FirOptions, view: View, token: str) -> Plan:
    method = choose_method(options, view)
    writer = make_writer(options, method, token)
    if any(file.name == PIPE for file in writer.files):
        raise BadRequest(f"output record {writer.header.name} is a pipe, which only the fir command can fill")
    start, shift, most = method.extent
    first = start + shift
    stop = max(method.end(), first)
    if most is not None:
        stop = min(stop, first + most)
    step = _aligned(max(SPAN_NANOSECONDS / method.nanoseconds_for_a_row(), method.fewest_rows))
    if stop - first > step:
        view.record.prepare(method.frame_at(stop))
    writer.staging.clear()
    return Plan(FirWork(method, writer, first, stop, step), range(first, stop, step))


def _aligned(frames: float) -> int:
    return max(int(frames) // ALIGNMENT, 1) * ALIGNMENT


@dataclasses.dataclass(frozen=True)
class FirWork(Work):
    method: Method
    writer: RecordWriter
    first: int  # the row that gives the first output
    stop: int
    step: int

    def run_span(self, span: int) -> Part:
        method, stop = self.method, min(span + self.step, self.stop)
        first_frame = 0 if span == self.first else method.frame_at(span)
        context = ReadContext(Checksums(first_frame, None if stop == self.stop else method.frame_at(stop)))
        chain, convert = method.chain(), method.converter(self.writer.header.signals)
        for block in chain.blocks(max(span - method.history, method.extent.start), span, context):
            convert.prime(block)
        rows = _aligned(max(chain.block // 2, method.fewest_rows))
        inputs = (chain.read(at, min(at + rows, stop), context) for at in range(span, stop, rows))
        piece = self.writer.write(span - self.first, map(convert, inputs))
        return Part(piece, convert.out_of_range, context)

    def gatherer(self) -> Gatherer:
        return _PartJoiner(self.writer)

    def finish(self, parts: Sequence[Part]) -> Outcome:
        out_of_range = sum(part.out_of_range for part in parts)
        context = merged_context(self.method.view, [part.context for part in parts])
        return conclude(self.method, self.writer, [part.piece for part in parts], out_of_range, context)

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
    method: Method,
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
    warnings = [*context.warnings, *method.warnings(writer.header, out_of_range), *writer.staging.warnings]
    if stated and stated != frames:
        warnings.append(f"the header of {header.name} says {stated} frames, but {frames} were written")
    if writer.writes_header:
        warnings += name_warnings(header.name)
    else:
        warnings += _wrong_initial_values(writer.header, header)
    directory = writer.staging.directory
    result: FirResult = {
        "record": os.path.join(directory, header.name),
        "files": [os.path.join(directory, name) for name in staged.staged_names],
        "frames": frames,
        "signals": [signal.name.strip() for signal in header.signals],
        "out_of_range": out_of_range,
    }
    read = _files_read(method.view.record, context)
    at_risk = [file for file in read if os.path.basename(file.location) in staged.staged_names]
    return Outcome(result, warnings, _Pending(staged, at_risk))


def _files_read(record: Record, context: ReadContext) -> list[PinnedFile]:
    """Segments are pinned by the workers that come to them, so only their context has the versions read."""
    if not record.header.segments:
        return record.files()
    header = record.header_file.file
    return [*([header] if header else []), *context.segment_files.values()]


def publish(writer: RecordWriter, outcome: Outcome) -> None:
    pending: _Pending = outcome.pending
    writer.publish(pending.record, pending.inputs)
    outcome.warnings.extend([new for new in writer.staging.warnings if new not in outcome.warnings])


def _wrong_initial_values(existing: Header, true: Header) -> list[str]:
    return [
        f"signal {index} of {true.name} is in format 8, so its header needs the initial value {found.initial}"
        for index, (stated, found) in enumerate(zip(existing.signals, true.signals, strict=True))
        if stated.format == 8 and stated.initial != found.initial
    ]
