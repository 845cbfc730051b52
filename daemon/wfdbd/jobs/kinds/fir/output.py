"""The header of what `fir` writes."""

import datetime
import os
from collections.abc import Iterator

from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.flac import FLAC_FORMATS
from wfdbd.formats.header_writer import check_record_name
from wfdbd.formats.model import Header, Signal
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.records.context import ReadContext
from wfdbd.records.library import Library
from wfdbd.records.opening import read_header
from wfdbd.records.record import Record
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import BadRequest

_FLAC_CHANNELS = 8
_PLAIN_FORMATS = (16, 24, 32)


def output_name(options: FirOptions) -> str:
    name = options.name or options.output_record
    if not name or (options.name and options.output_record):
        raise BadRequest(
            "fir needs either `name`, for a new record, or `output_record`, for an existing header"
        )
    return name.removesuffix(".hea")


def output_directory(options: FirOptions, library: Library) -> str:
    return os.path.dirname(library.output_path(output_name(options), options.directory))


def output_header(options: FirOptions, view: View, start: int) -> Header:
    name = output_name(options)
    if options.name:
        return _new_header(os.path.basename(name), view, start)
    header = read_header(name, view.record.library)
    _check_fillable(header, name, view.record)
    return header


def _new_header(name: str, view: View, start: int) -> Header:
    check_record_name(name)
    record, fmt = view.record, _format_for(view.record)
    signals = tuple(
        signal._replace(file=f"{name}.dat", format=fmt, samples_per_frame=1, skew=0, offset=0, block_size=0)
        for signal in record.signals
    )
    time, date = _advanced(record.header, start / view.rate)
    counter = record.header.counter_frequency or record.header.frequency
    return Header(
        name, len(signals), view.rate, counter, record.header.base_counter, None, time, date, signals
    )


def _advanced(header: Header, seconds: float) -> tuple[datetime.time | None, datetime.date | None]:
    if header.base_time is None or not seconds:
        return header.base_time, header.base_date
    base = datetime.datetime.combine(header.base_date or datetime.date(2000, 1, 1), header.base_time)
    try:
        moment = base + datetime.timedelta(milliseconds=round(seconds * 1000))
    except OverflowError:
        raise BadRequest(f"the start time, {seconds:g} s into the record, is past the year 9999") from None
    return moment.time(), moment.date() if header.base_date else None


def _format_for(record: Record) -> int:
    """The input's format if it has just one, else the narrowest plain one that holds every signal."""
    formats, largest = set(), 0.0
    for own, written in _stored_and_written(record):
        formats.add(own.format)
        largest = max(largest, _largest_value(own, written))
    if len(formats) == 1 and not record.has_variable_layout:
        (fmt,) = formats
        if fmt and (fmt not in FLAC_FORMATS or len(record.signals) <= _FLAC_CHANNELS):
            return fmt
    return next((fmt for fmt in _PLAIN_FORMATS if largest < 1 << (fmt - 1)), _PLAIN_FORMATS[-1])


def _stored_and_written(record: Record) -> Iterator[tuple[Signal, Signal]]:
    """Each signal of each segment: as it is stored, and on the scale at which it is written."""
    if not record.header.segments:
        yield from zip(record.signals, record.signals, strict=True)
        return
    for contents in record.contents(ReadContext()):
        for index, own in contents.signals.items():
            yield own, record.signals[index] if record.has_variable_layout else own


def _largest_value(own: Signal, written: Signal) -> float:
    bits = max(own.resolution, 16) if own.format == 8 else FORMAT_BITS[own.format]
    highest, scale = 2.0 ** (min(bits, 32) - 1) - 1, written.effective_gain / own.effective_gain
    return max(abs((value - own.baseline) * scale + written.baseline) for value in (highest, -highest))


def _check_fillable(header: Header, name: str, record: Record) -> None:
    subject = f"output record {name}"
    if not header.signals:
        raise BadRequest(f"{subject} names no signal files")
    if len(header.signals) > len(record.signals):
        raise BadRequest(f"{subject} has {len(header.signals)} signals, the input {len(record.signals)}")
    for signal in header.signals:
        if signal.samples_per_frame > 1 or (signal.offset and signal.format in FLAC_FORMATS):
            raise BadRequest(f"{subject}: fir writes one sample a frame, and no offset in a FLAC file")
        if "/" in signal.file or signal.file in (".", ".."):
            raise BadRequest(
                f"{subject}: {signal.file} must be a plain file name, to go in the output folder"
            )
