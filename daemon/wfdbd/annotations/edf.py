"""The annotations of an EDF+ file, on the time line of the file itself or of the record that it scores."""

import bisect
import datetime
from collections.abc import Iterable

import numpy as np

from wfdbd.formats.annotation_edf import EdfAnnotations
from wfdbd.formats.annotation_file import AnnotationFile, Preamble
from wfdbd.formats.annotation_index import AnnotationIndex
from wfdbd.formats.base_time import seconds_between
from wfdbd.formats.edf_lists import MOST_SECONDS, Event
from wfdbd.formats.model import Header
from wfdbd.records.edf import EdfRecord
from wfdbd.records.edf_file import EdfFile
from wfdbd.records.headers import edf_header_of
from wfdbd.records.record import Record
from wfdbd.storage.pinned import PinnedFile
from wfdbd_protocol.errors import BadRecord, LimitExceeded, NotFound
from wfdbd_protocol.limits import MIB
from wfdbd_protocol.time_text import DAY_SECONDS

MOST_ANNOTATIONS = 2_000_000
MOST_TEXT_BYTES = 48 * MIB  # so that any page of them fits in a reply


def load_edf_index(path: str, record: Record, most: int = MOST_ANNOTATIONS) -> AnnotationIndex:
    """It reads the file through, since any data record may hold an annotation of any time."""
    own = record if isinstance(record, EdfRecord) and path == record.header_file.location else None
    data = own.data if own else _other_file(path, record)
    if not data.edf.annotation_columns:
        raise NotFound(f"{path} holds no annotations: it has no EDF+ annotation channel")
    events, channels, starts, warnings = _read_through(data, min(most, MOST_ANNOTATIONS))
    if own:
        shift = -own.timeline.start
        warnings += _unseen_time_keeping(own, starts)
    else:
        warnings = [*data.edf.header.warnings, *data.warnings, *warnings]
        shift = _seconds_after(data.edf.header, path, record, warnings)
    annotations = EdfAnnotations.of(events, channels, shift)
    if not own:
        warnings += _all_outside(annotations, path, record, shift)
    file = AnnotationFile(Preamble(), annotations, tuple(warnings), annotations.take(slice(0)))
    return AnnotationIndex.of(file)


def _other_file(path: str, record: Record) -> EdfFile:
    file = PinnedFile.pin(record.library.storage.store_of(path), path)
    edf = edf_header_of(file, record.library.limits)
    if edf is None:
        raise BadRecord(f"{path} is not an EDF file")
    return EdfFile(file, edf)


def _read_through(data: EdfFile, most: int) -> tuple[list[Event], list[int], list[float | None], list[str]]:
    """The events, the channel of each, each data record's start, and a warning for each kind of fault."""
    location = data.file.location
    events: list[Event] = []
    channels: list[int] = []
    starts = []
    faults: dict[str, int] = {}  # the first data record with each
    text_bytes = 0
    for number, by_channel in enumerate(data.lists(0, data.records)):
        starts.append(by_channel[0].start)
        for channel, lists in enumerate(by_channel):
            for fault in lists.faults:
                faults.setdefault(fault, number)
            if not lists.events:
                continue
            events += lists.events
            channels += [channel] * len(lists.events)
            text_bytes += sum(len(event.text.encode()) for event in lists.events)
            if len(events) > most:
                raise LimitExceeded(f"{location} holds more than {most:,} annotations")
            if text_bytes > MOST_TEXT_BYTES:
                raise LimitExceeded(
                    f"{location} holds more than {MOST_TEXT_BYTES:,} bytes of annotations' text"
                )
    warnings = [f"{location}, first in data record {number}: {fault}" for fault, number in faults.items()]
    return events, channels, starts, warnings


def _unseen_time_keeping(record: EdfRecord, starts: Iterable[float | None]) -> list[str]:
    """Opening reads few data records, trusting that none goes back in time. Here all have been read."""
    timeline = record.timeline
    if not timeline.runs:
        return []
    firsts = [run.record for run in timeline.runs]
    lags = [float(run.frame - run.record) for run in timeline.runs]
    sample = timeline.duration / max(record.widths)
    for number, start in enumerate(starts):
        placed = timeline.start + (number + lags[bisect.bisect_right(firsts, number) - 1]) * timeline.duration
        if start is None or abs(start - placed) > sample:
            says = (
                "has no time-keeping annotation" if start is None else f"says that it begins at {start:.9g} s"
            )
            return [
                f"{record.header_file.location}: data record {number} {says}; "
                f"its samples are read at {placed:.9g} s, where the data records around it put it"
            ]
    return []


def _seconds_after(header: Header, path: str, record: Record, warnings: list[str]) -> float:
    """How long after the record's first sample the other file's start time is."""
    own = record.header
    if header.base_time is None or own.base_time is None:
        lacking = path if header.base_time is None else f"record {record.name}"
        warnings.append(f"{lacking} has no start time, so {path} is taken to start with the record")
        return 0.0
    seconds = seconds_between(own, header)
    if header.base_date and own.base_date:
        if abs(seconds) > MOST_SECONDS:
            raise BadRecord(
                f"{path} starts on {header.base_date}, but record {record.name} on {own.base_date}"
            )
        return seconds
    later = seconds % DAY_SECONDS  # without dates, midnight may lie between them
    is_later = later < max(record.length / own.frequency, DAY_SECONDS / 2)
    shift = later if is_later else later - DAY_SECONDS
    for name, each in ((path, header), (f"record {record.name}", own)):
        if shift and each.base_date is None and each.base_time == datetime.time():
            warnings.append(
                f"{name} starts at 00:00:00 with no date, as files do whose start is withheld; "
                f"by that time, {path} {_begins(shift)}, which may be wrong"
            )
    return shift


def _begins(shift: float) -> str:
    return f"begins {abs(shift):,.9g} s {'before' if shift < 0 else 'after'} the record"


def _all_outside(annotations: EdfAnnotations, path: str, record: Record, shift: float) -> list[str]:
    seconds = record.length / record.header.frequency
    ends = annotations.onset + np.nan_to_num(annotations.duration)
    if not seconds or not len(annotations) or ((annotations.onset <= seconds) & (ends >= 0)).any():
        return []
    return [
        f"no annotation of {path} falls within record {record.name}: by their start times, "
        f"the file {_begins(shift)}"
    ]
