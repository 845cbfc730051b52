"""Converting a table: a pass that reads its rows and stages their values, then the passes of any record."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterator, Sequence

import numpy as np

from wfdbd.dsp.scaling import Extent
from wfdbd.formats import endings
from wfdbd.formats.model import Header
from wfdbd.formats.table.hints import Hints
from wfdbd.formats.table.model import Rows, Table
from wfdbd.formats.table.parquet import survey_parquet
from wfdbd.formats.table.scan import Scan
from wfdbd.formats.table.survey import survey_text
from wfdbd.jobs.kinds.convert import destination, table_input_annotations, work
from wfdbd.jobs.kinds.convert.excerpt import numerals_as_names
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.kinds.convert.outputs import ending_of, output_type
from wfdbd.jobs.kinds.convert.table_input_signals import described_signals
from wfdbd.jobs.work import Gatherer, Plan, Work
from wfdbd.records.table import Chunk, StagedRows, TableRecord
from wfdbd.records.table_file import TableFile
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import Settings, View
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded

_CHUNK_VALUES = 1 << 19
_OTHER_COLUMNS = 16  # that a table may have besides the most signals
_WRITING_SHARE = 0.1  # of the time that reading the text takes


def plan(options: ConvertOptions, file: TableFile, settings: Settings, token: str) -> Plan:
    folder, output = os.path.split(destination.output_path(options, file.library))
    main_file = os.path.join(folder, output_type(ending_of(output)).main_file(output))
    staging = Staging(folder, f"{token}-rows", file.library.access)
    staging.repair(os.path.basename(main_file))
    destination.check_before_reading(options, main_file, file.file.location)
    for annotator in options.annotators or ():  # a missing one is reported before the long pass
        table_input_annotations.find(file, annotator)
    hints, name = options.hints(), file.file.location.lower()
    most_columns = file.library.limits.signals + _OTHER_COLUMNS
    table: Table
    with _naming(file):
        if name.endswith(endings.PARQUET):
            table = survey_parquet(file.file, hints, most_columns)
        else:
            table = survey_text(file.file, hints, most_columns, is_tsv=name.endswith(".tsv"))
    spans = table.spans(file.file)
    reading = Reading(file, table, hints, options, settings, staging, token)
    return Plan(reading, spans, math.ceil(len(spans) * _WRITING_SHARE))


@contextlib.contextmanager
def _naming(file: TableFile) -> Iterator[None]:
    try:
        yield
    except (BadRecord, BadRequest, LimitExceeded) as error:
        raise type(error)(f"{file.file.location}: {error}") from None


@dataclasses.dataclass
class Findings:
    """Of consecutive rows."""

    scan: Scan = dataclasses.field(default_factory=Scan)
    chunks: list[Chunk] = dataclasses.field(default_factory=list)
    extents: list[Extent] = dataclasses.field(default_factory=list)
    misses_own_scale: set[int] = dataclasses.field(default_factory=set)  # places among the signal columns

    def extend(self, later: "Findings") -> None:
        self.scan.extend(later.scan)
        self.chunks += later.chunks
        self.misses_own_scale |= later.misses_own_scale
        if self.extents and later.extents:
            self.extents = [own.then(next) for own, next in zip(self.extents, later.extents, strict=True)]
        else:
            self.extents = self.extents or later.extents


@dataclasses.dataclass(frozen=True)
class Reading(Work):
    file: TableFile
    table: Table
    hints: Hints
    options: ConvertOptions
    settings: Settings
    staging: Staging
    token: str  # of the later passes

    def run_span(self, span: range) -> Findings:
        findings, waiting = Findings(), list[Rows]()
        with _naming(self.file):
            for rows in self.table.read(self.file.file, span):
                findings.scan.extend(Scan.of(rows, self.table))
                waiting.append(rows._replace(times=None, lines=rows.lines[:0].copy()))
                if sum(each.values.size for each in waiting) >= _CHUNK_VALUES:
                    findings.extend(self._staged(waiting))
                    waiting = []
        findings.extend(self._staged(waiting))
        return findings

    def _staged(self, blocks: Sequence[Rows]) -> Findings:
        if not any(block.values.size for block in blocks):
            return Findings()
        values = np.concatenate([block.values for block in blocks], axis=1)
        columns = [self.table.columns[index] for index in self.table.signal_columns]
        extents = [
            Extent.of(own.astype(np.float32) if column.is_single else own)
            for own, column in zip(values, columns, strict=True)
        ]
        gains = [None if extent.is_single else extent.decimal_gain for extent in extents]
        chunk = Chunk.stage(self.staging, values, gains, [extent.largest for extent in extents])
        misses = {
            place
            for place, column in enumerate(columns)
            if column.scale
            and (np.abs(np.rint(steps := values[place] * column.scale[0]) - steps) > 1e-6).any()
        }
        return Findings(Scan(), [chunk], extents, misses)

    def gatherer(self) -> Gatherer:
        return _Joiner(self)

    def finish(self, parts: Sequence[Findings]) -> Plan:
        with _naming(self.file):
            record = self._record(parts[-1])
        return work.plan(self.options, Session(View(record, self.settings)), self.token)

    def _record(self, findings: Findings) -> TableRecord:
        table, scan = self.table, findings.scan
        scan.check(table)
        warnings = [*table.warnings, *table.start.warnings, *scan.warnings(table)]
        places = scan.signal_places(table, warnings)
        timeline = scan.timeline(table, self.hints)
        columns = [table.columns[index] for index in table.signal_columns]
        for place in findings.misses_own_scale:
            columns[place] = columns[place]._replace(scale=None)
        signals, losses = described_signals(
            [columns[p] for p in places], [findings.extents[p] for p in places]
        )
        header = Header(
            os.path.basename(self.file.name),
            len(signals),
            timeline.frequency,
            length=timeline.length,
            base_time=table.start.time,
            base_date=table.start.date,
            signals=signals,
            comments=table.comments,
        )
        record = TableRecord(self.file, header, StagedRows(self.staging, findings.chunks, places, timeline))
        record.first_seconds = scan.first_seconds(table)
        chosen = record.choose(self.options.signals and numerals_as_names(self.options.signals, record))
        scan.check_numbers(table, [table.signal_columns[places[signal]] for signal in chosen])
        warnings += [*timeline.warnings, *(losses[signal] for signal in chosen if signal in losses)]
        record.warnings += [f"{os.path.basename(self.file.name)}: {warning}" for warning in warnings]
        return record

    def tidy(self) -> None:
        self.staging.clear()


class _Joiner(Gatherer):
    """Every part becomes the one that holds all so far. A fault ends the job without waiting for the rest."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._all = Findings()

    def add(self, part: Findings) -> Findings:
        self._all.extend(part)
        with _naming(self._reading.file):
            self._all.scan.check(self._reading.table)
        return self._all
