"""The header of what `fir` writes."""

import math
import os
from collections.abc import Iterator

from wfdbd.formats.base_time import advanced
from wfdbd.formats.codecs import PLAIN_FORMATS, highest_value, narrowest_format
from wfdbd.formats.flac import FLAC_FORMATS
from wfdbd.formats.header_writer import check_record_name
from wfdbd.formats.model import Header, Signal
from wfdbd.jobs.kinds.fir.method import Method
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.records.context import ReadContext
from wfdbd.records.edf import EdfRecord
from wfdbd.records.library import Library
from wfdbd.records.opening import read_header
from wfdbd.records.record import BLOCK_SAMPLES, Record, Selection
from wfdbd_protocol.errors import BadRequest

_FLAC_CHANNELS = 8
_MILLISECONDS_SUFFICE = 500  # Hz; up to here, a start to the millisecond is within a quarter of a sample


def output_name(options: FirOptions) -> str:
    name = options.name or options.output_record
    if not name or (options.name and options.output_record):
        raise BadRequest(
            "fir needs either `name`, for a new record, or `output_record`, for an existing header"
        )
    return name.removesuffix(".hea")


def output_directory(options: FirOptions, library: Library) -> str:
    return os.path.dirname(library.output_path(output_name(options), options.directory))


def output_header(options: FirOptions, method: Method) -> Header:
    name, record = output_name(options), method.view.record
    if options.name:
        check_record_name(os.path.basename(name))
        return method.new_header(os.path.basename(name))
    found = record.library.find(f"{name}.hea")
    if found and record.library.storage.is_remote(found):
        raise BadRequest(f"{found} is remote, so its signal files cannot be filled; write a new record")
    header = read_header(name, record.library)
    _check_fillable(header, name, record)
    return header


def header_for(name: str, signals: tuple[Signal, ...], rate: float, source: Header, seconds: float) -> Header:
    """For a record that begins that many seconds into `source`."""
    ticks = 1000 if rate <= _MILLISECONDS_SUFFICE else 1_000_000  # a second
    half_up = math.floor(round(seconds * ticks, 3) + 0.5)
    time, date = advanced(source, half_up / ticks)
    counter, base_counter = source.counter_frequency or source.frequency, source.base_counter
    if source.counter_frequency or base_counter:
        base_counter += seconds * counter
    return Header(name, len(signals), rate, counter, base_counter, None, time, date, signals)


def format_like(record: Record, frames: range) -> int:
    """The input's format if it has just one, else the narrowest plain one that holds every signal."""
    if _holds_lowest_value(record, frames):
        return PLAIN_FORMATS[PLAIN_FORMATS.index(record.signals[0].format) + 1]
    formats, largest = set(), 0.0
    for own, written in _stored_and_written(record):
        formats.add(own.format)
        largest = max(largest, _largest_value(own, written))
    if len(formats) == 1 and not record.has_variable_layout:
        (fmt,) = formats
        if fmt and (fmt not in FLAC_FORMATS or len(record.signals) <= _FLAC_CHANNELS):
            return fmt
    return narrowest_format(largest) or PLAIN_FORMATS[-1]


def _holds_lowest_value(record: Record, frames: range) -> bool:
    """An EDF file may, and in a WFDB record of the same format that sample would be invalid."""
    signals = record.data.edf.full_range if isinstance(record, EdfRecord) else ()
    if not signals:
        return False
    lowest, step = -stored_range(record.signals[0]) - 1, max(BLOCK_SAMPLES // record.frame_width, 1)
    blocks = (
        record.frames(start, min(start + step, frames.stop), Selection(signals), ReadContext())
        for start in frames[::step]
    )
    return any((block == lowest).any() for block in blocks)


def _stored_and_written(record: Record) -> Iterator[tuple[Signal, Signal]]:
    """Each signal of each segment: as it is stored, and on the scale at which it is written."""
    if not record.header.segments:
        yield from zip(record.signals, record.signals, strict=True)
        return
    for contents in record.contents(ReadContext()):
        for index, own in contents.signals.items():
            yield own, record.signals[index] if record.has_variable_layout else own


def stored_range(signal: Signal) -> float:
    """The largest magnitude of its digital values."""
    if signal.format == 8:  # which holds differences, so only the ADC bounds the values
        return 2.0 ** (min(max(signal.resolution, 16), 32) - 1) - 1
    return highest_value(signal.format)


def _largest_value(own: Signal, written: Signal) -> float:
    highest, scale = stored_range(own), written.effective_gain / own.effective_gain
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
