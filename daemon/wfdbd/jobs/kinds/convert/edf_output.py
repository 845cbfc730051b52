"""A continuous EDF+ or BDF+ file, with each signal at its own rate."""

import datetime
import os
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats import edf_writer
from wfdbd.formats.codecs import CODECS, highest_value
from wfdbd.formats.edf import EdfTexts
from wfdbd.formats.edf_numbers import record_size
from wfdbd.formats.edf_writer import TICKS_A_SECOND, Channel, Heading
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.convert import edf_events
from wfdbd.jobs.kinds.convert.carrying import Carried, edf_texts
from wfdbd.jobs.kinds.convert.edf_labels import fitted_labels, fitted_units
from wfdbd.jobs.kinds.convert.edf_scales import EdfScale, choose_edf_scale
from wfdbd.jobs.kinds.convert.event_text import SYMBOLS_MARK
from wfdbd.jobs.kinds.convert.losses import counted, of_several
from wfdbd.jobs.kinds.convert.measuring import Measured, stored_signals
from wfdbd.jobs.kinds.convert.output import Completed, Conversion, StreamOutput
from wfdbd.records import staged
from wfdbd.records.context import ReadContext
from wfdbd.records.fitting import Fitter
from wfdbd.records.staged import StagedFile
from wfdbd_protocol.errors import LimitExceeded

_UNNOTICED_DRIFT = 0.01  # samples
_TICKS_A_MICROSECOND = TICKS_A_SECOND // 1_000_000
_CHUNK_BYTES = 4 << 20


class EdfOutput(StreamOutput):
    """EDF has no mark for a gap. As in WFDB, it is the lowest value, which the declared range leaves out."""

    bits: ClassVar[int] = 16
    nanoseconds_for_a_sample = 8

    def __init__(self, conversion: Conversion) -> None:
        super().__init__(conversion)
        excerpt = self.excerpt
        self.to_measure = self._stored = stored_signals(excerpt)
        self._size = record_size(float(excerpt.frequency), excerpt.length, excerpt.widths, self.bits // 8)
        self.alignment = self._size.frames
        self._records = -(-excerpt.length // self._size.frames)
        if self._records > edf_writer.MOST_RECORDS:
            raise LimitExceeded(
                f"an EDF file holds {edf_writer.MOST_RECORDS:,} data records, but {self.name} would have "
                f"{self._records:,}; choose a shorter span"
            )
        self._padding = self._records * self._size.frames - excerpt.length  # frames
        self._time = excerpt.base_time or datetime.time()
        self._events: StagedFile | None = None  # `_event_bytes` for each data record
        self._event_bytes = 0

    # Planning

    def prepare(self, measured: Sequence[Measured]) -> None:
        scales = [
            choose_edf_scale(stored, found, self.bits, has_gaps=bool(found.invalid or self._padding))
            for stored, found in zip(self._stored, measured, strict=True)
        ]
        self._scales = scales
        have_symbols = self._stage_events()
        last_start = self._start_ticks(self._records - 1)
        size = edf_writer.most_time_keeping_bytes(last_start) + self._event_bytes
        self._channel_bytes = size + -size % (self.bits // 8)

        record, duration = self.excerpt.record, self._size.duration
        texts = edf_texts(record)
        recording = texts.recording.replace(SYMBOLS_MARK, "").rstrip()
        if have_symbols:
            recording = f"{recording} {SYMBOLS_MARK}".lstrip()
        date = self.excerpt.base_date
        heading = Heading(self.bits, self._records, duration, date, self._time, texts.patient, recording)
        self._header = edf_writer.format_edf_header(heading, self._channels(texts), self._channel_bytes)
        self._warn_of_losses(scales, measured)

    def _stage_events(self) -> bool:
        """Returns whether their texts begin with symbols."""
        events = edf_events.events_of(self.carrier.load(), self._time.microsecond / 1e6)
        self.warnings += events.warnings
        if events.lists:
            signal_bytes = self._size.frames * self.excerpt.frame_width * self.bits // 8
            width, places = edf_events.share_out(
                events, self._records, float(self._size.seconds), signal_bytes
            )
            chunks = edf_events.packed(events.lists, places, width, self._records)
            self._events, self._event_bytes = staged.stage(self.staging, self.name, chunks), width
        return events.have_symbols

    def _channels(self, texts: EdfTexts) -> list[Channel]:
        excerpt, filters = self.excerpt, self.excerpt.view.filters
        labels, units = (
            fitted_labels(excerpt.names, self.warnings),
            fitted_units(excerpt.units, self.warnings),
        )
        channels = []
        for place, (index, signal) in enumerate(zip(excerpt.indexes, excerpt.signals, strict=True)):
            transducer, prefiltering = texts.signals[index] if texts.signals else ("", "")
            if labels[place] != excerpt.names[place]:
                transducer = transducer or excerpt.names[place]
            if filters and filters.kernel(signal.samples_per_frame):
                prefiltering = (
                    f"{prefiltering} {filters.spec_of(signal.samples_per_frame).describe()}".lstrip()
                )
            samples, limits = self._size.frames * excerpt.widths[place], self._scales[place].limits
            channels.append(Channel(labels[place], units[place], limits, samples, transducer, prefiltering))
        return channels

    def _warn_of_losses(self, scales: Sequence[EdfScale], measured: Sequence[Measured]) -> None:
        excerpt, warnings = self.excerpt, self.warnings
        rounded = [
            f"{name} by up to {scale.loss:.2g} {units}"
            for name, units, scale in zip(excerpt.names, excerpt.units, scales, strict=True)
            if scale.loss
        ]
        cause = "EDF's 16 bits (BDF has 24)" if self.bits == 16 else "BDF's 24 bits"
        warnings += of_several(rounded, "signal", f"{cause} and short limits change the values of {{}}")
        lowest = "the lowest digital value, which wfdbd reads as a gap and other programs as a value"
        if invalid := sum(found.invalid for found in measured):
            warnings.append(
                f"EDF cannot mark a gap, so it holds {counted(invalid, 'invalid sample')} as {lowest}"
            )
        if self._padding:
            padding = counted(self._padding * excerpt.frame_width, "sample")
            warnings.append(
                f"the last data record is filled out with {padding} "
                f"({float(self._padding / excerpt.frequency):g} s) of {lowest}"
            )
        stated = self._size.frames / self._size.seconds
        drift = abs(excerpt.length / stated - excerpt.length / excerpt.frequency)
        if drift * excerpt.frequency * max(excerpt.widths) > _UNNOTICED_DRIFT:
            warnings.append(
                f"EDF cannot state {float(excerpt.frequency):.12g} Hz, and at {float(stated):.12g} Hz the "
                f"last sample is {float(drift):.2g} s out of place"
            )
        if comments := len(excerpt.record.header.comments):
            warnings.append(f"EDF has no place for the header's {counted(comments, 'comment')}")

    def _start_ticks(self, record: int) -> int:
        duration = int(self._size.seconds * TICKS_A_SECOND)
        return self._time.microsecond * _TICKS_A_MICROSECOND + record * duration

    # Writing

    def encode(self, start: int, stop: int, context: ReadContext) -> Iterator[bytes | memoryview]:
        if start == 0:
            yield self._header
        record, frames = start // self._size.frames, self._size.frames
        step = max(_CHUNK_BYTES // self._channel_bytes, 1)
        for block in self._digital_blocks(start, stop, context):
            count = len(block) // frames
            signals = [block[:, own].reshape(count, -1) for own in signal_columns(self.excerpt.widths)]
            data = CODECS[self.bits].encode(np.concatenate(signals, axis=1).reshape(-1)).reshape(count, -1)
            for first in range(0, count, step):
                some = data[first : first + step]
                yield np.concatenate((some, self._channel(record + first, len(some))), axis=1).data.cast("B")
            record += count

    def _digital_blocks(self, start: int, stop: int, context: ReadContext) -> Iterator[Samples]:
        """Of whole data records."""
        excerpt, gap = self.excerpt, -highest_value(self.bits) - 1
        # Format 32 lets through the lowest value of EDF's formats, which a signal without gaps may use.
        fitter = Fitter(
            [
                Signal("", 32, width, gain=scale.gain, exact_baseline=scale.baseline)
                for width, scale in zip(excerpt.widths, self._scales, strict=True)
            ]
        )
        for block in excerpt.blocks(start, stop, context, multiple=self._size.frames):
            digital = np.maximum(fitter.stored(block), gap)
            padding = -len(digital) % self._size.frames
            yield np.pad(digital, ((0, padding), (0, 0)), constant_values=gap) if padding else digital

    def _channel(self, first: int, count: int) -> NDArray[np.uint8]:
        """The annotation channel's bytes, a row for each data record."""
        width, events = self._event_bytes, b""
        if self._events:
            with self.staging.reopen(self._events.name) as file:
                events = os.pread(file.fileno(), count * width, first * width)
        start, duration = self._start_ticks(first), self._start_ticks(1) - self._start_ticks(0)
        rows = (
            edf_writer.time_keeping(start + row * duration) + events[row * width : (row + 1) * width]
            for row in range(count)
        )
        data = b"".join(row.ljust(self._channel_bytes, b"\0") for row in rows)
        return np.frombuffer(data, np.uint8).reshape(count, -1)

    def complete(self, pieces: Sequence[StagedFile], carried: Sequence[Carried]) -> Completed:
        if self._events:
            staged.check(self.staging, self._events)
        return super().complete(pieces, carried)


class BdfOutput(EdfOutput):
    bits = 24
