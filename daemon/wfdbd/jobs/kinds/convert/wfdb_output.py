"""A WFDB record of one segment, with an MIT annotation file for each annotator."""

import dataclasses
import os
from collections.abc import Iterator, Sequence

import numpy as np

from wfdbd.dsp.validity import WFDB_INVALID, Samples
from wfdbd.formats import endings
from wfdbd.formats.annotation_file import encode_annotations
from wfdbd.formats.annotations import MAX_AUX_BYTES
from wfdbd.formats.codecs import FORMAT_BITS, highest_value
from wfdbd.formats.header_writer import check_record_name, name_warnings
from wfdbd.formats.model import Header, Signal
from wfdbd.jobs.kinds.convert import wfdb_scales
from wfdbd.jobs.kinds.convert.carrying import Carried
from wfdbd.jobs.kinds.convert.event_text import with_durations_in_aux
from wfdbd.jobs.kinds.convert.losses import counted
from wfdbd.jobs.kinds.convert.measuring import Measured, stored_signals
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.kinds.convert.output import Completed, Conversion, Output
from wfdbd.jobs.work import Gatherer
from wfdbd.records import staged
from wfdbd.records.context import ReadContext
from wfdbd.records.fitting import Fitter
from wfdbd.records.writer import ALIGNMENT, Joiner, Piece, RecordWriter, StagedRecord
from wfdbd.records.writing.layout import check_limits, units_warnings, with_files
from wfdbd.storage.publishing import Publication
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import NOTE

_FORMATS = sorted(FORMAT_BITS.keys() - {0})
_UNNOTICED_SECONDS = 1e-6


class WfdbOutput(Output):
    own_options = ("format",)
    alignment = ALIGNMENT
    nanoseconds_for_a_sample = 6

    @classmethod
    def check_options(cls, options: ConvertOptions) -> None:
        if options.format is not None and options.format not in _FORMATS:
            raise BadRequest(f"format must be one of {', '.join(map(str, _FORMATS))}, not {options.format}")

    @classmethod
    def main_file(cls, name: str) -> str:
        return name + endings.HEADER

    @classmethod
    def side_files(cls, name: str, annotators: Sequence[str]) -> list[str]:
        return [f"{name}.{ending}" for ending in ("dat", *annotators)]

    def __init__(self, conversion: Conversion) -> None:
        super().__init__(conversion)
        check_record_name(self.name)
        self.warnings += name_warnings(self.name)
        self._stored = stored_signals(self.excerpt)
        format = wfdb_scales.evident_format(self.excerpt, self._stored, self.options.format)
        if format is None:
            self.to_measure = self._stored
        else:
            self._describe(wfdb_scales.kept_signals(self.excerpt, self._stored, format))

    def prepare(self, measured: Sequence[Measured]) -> None:
        signals, warnings = wfdb_scales.fitted_signals(
            self.excerpt, self._stored, measured, self.options.format
        )
        self.warnings += warnings
        self._describe(signals)

    def _describe(self, signals: Sequence[Signal]) -> None:
        excerpt, source = self.excerpt, self.excerpt.record.header
        self.warnings += wfdb_scales.baseline_warnings(signals)
        comments = source.comments
        if steps := excerpt.processing():
            comments += (
                f" Converted by wfdbd from {os.path.basename(excerpt.record.name)}: {'; '.join(steps)}",
            )
        counter, base_counter = None, 0.0
        if source.base_counter or source.counter_frequency not in (None, source.frequency):
            counter = source.counter_frequency or source.frequency
            base_counter = source.base_counter + float(excerpt.offset) * counter
        header = Header(
            name=self.name,
            signal_count=len(signals),
            frequency=float(excerpt.frequency),
            counter_frequency=counter,
            base_counter=base_counter,
            base_time=excerpt.base_time,
            base_date=excerpt.base_date,
            signals=with_files(self.name, signals),
            comments=comments,
        )
        check_limits(header, excerpt.record.library.limits)
        self.warnings += units_warnings(header)
        self._writer = RecordWriter(header, self.staging)

    def write(self, start: int, stop: int, context: ReadContext) -> Piece:
        return self._writer.write(start, self._frames(start, stop, context))

    def _frames(self, start: int, stop: int, context: ReadContext) -> Iterator[Samples]:
        excerpt, signals = self.excerpt, self._writer.header.signals
        are_as_read = not (excerpt.record.own_gains or excerpt.is_processed) and all(
            (new.gain, new.baseline) == (old.gain, old.baseline)
            for new, old in zip(signals, excerpt.signals, strict=True)
        )
        is_wide = highest_value(signals[0].format) > -WFDB_INVALID
        are_changed = np.repeat([stored.is_changed for stored in self._stored], excerpt.widths)
        fitter = Fitter(signals)
        for block in excerpt.blocks(start, stop, context, physical=not are_as_read, multiple=ALIGNMENT):
            frames = fitter.stored(block, start)
            if is_wide and are_changed.any():  # WFDB would take this value for a gap
                frames[(frames == WFDB_INVALID) & are_changed] += 1
            yield frames
            start += len(block)

    def gatherer(self) -> Gatherer:
        return _PieceJoiner(self._writer)

    def complete(self, pieces: Sequence[Piece], carried: Sequence[Carried]) -> Completed:
        record = self._writer.complete(pieces)
        names = [f"{self.name}.{each.name}" for each in carried]
        if taken := record.staged_names.keys() & names:
            raise BadRequest(f"{min(taken)} would be both a signal file and an annotation file")
        annotations = {
            name: staged.stage(self.staging, name, [self._annotation_file(each)])
            for name, each in zip(names, carried, strict=True)
        }
        return Completed({**self.settled(annotations), **record.staged_names}, record.header)

    def _annotation_file(self, carried: Carried) -> bytes:
        excerpt, frequency = self.excerpt, float(self.excerpt.frequency)
        rate = carried.resolution
        if rate is None or excerpt.is_resampled:
            rate = float(excerpt.frequency * max(excerpt.widths))
        elif rate == excerpt.record.header.frequency:  # it counts frames, and the output's may be shorter
            rate = frequency
        ticks = carried.ticks(rate, excerpt)
        errors = np.abs(ticks / rate - carried.seconds)
        if not excerpt.is_resampled and (moved := np.count_nonzero(errors > _UNNOTICED_SECONDS)):
            self.warnings.append(
                f"{carried.name}: {counted(int(moved), 'annotation')} moved to the nearest sample, "
                f"by at most {errors.max():.3g} s"
            )
        rows = dataclasses.replace(carried.rows, time=ticks)
        if carried.has_durations or any(len(aux) > MAX_AUX_BYTES for aux in rows.aux if aux):
            rows = with_durations_in_aux(rows, carried.durations, self.warnings)
        if at_start := int(np.count_nonzero((ticks == 0) & (rows.anntyp == NOTE))):
            self.warnings.append(
                f"{carried.name}: wfdb-python will skip {counted(at_start, 'comment')} at sample 0"
            )
        is_noted = rate != frequency or carried.preamble.resolution is not None
        preamble = dataclasses.replace(carried.preamble, resolution=rate if is_noted else None)
        return encode_annotations(preamble, rows)

    def put(self, completed: Completed, publication: Publication) -> None:
        self._writer.put_unless_recorded(StagedRecord(completed.details, completed.staged_names), publication)


class _PieceJoiner(Gatherer):
    def __init__(self, writer: RecordWriter) -> None:
        self._joiner = Joiner(writer)

    def add(self, part: Piece) -> Piece:
        return self._joiner.add(part)

    def close(self) -> None:
        self._joiner.close()
