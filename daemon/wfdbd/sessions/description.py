"""A session in plain values, as `open` and `info` give it."""

import itertools
from collections.abc import Iterable

from wfdbd.formats.model import NO_FILE, Signal
from wfdbd.records.context import ReadContext
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import View
from wfdbd_protocol.results import OpenResult, RecordInfo, SegmentInfo, SignalInfo

Spans = list[list[int]]


def describe_opened(session: Session) -> OpenResult:
    """It reads no file."""
    return {"session": session.id, "info": describe(session, None)}


def describe(session: Session, survey: ReadContext | None) -> RecordInfo:
    """With a context to `survey` in, every segment's header is read, to say which signals exist when."""
    view, settings, revision = session.view, session.settings_info(), session.revision
    record, header, position = view.record, view.record.header, session.cursor.position
    warnings = [*record.warnings, *view.warnings]
    present: Iterable[Spans | None] = itertools.repeat(None)
    if survey:
        present = _presence(view, survey)
        warnings += record.unreadable_files() + survey.warnings
    elif not header.segments and not record.interruptions():
        present = _presence(view, ReadContext())
    segments = _segments(view)
    return {
        "record": record.name,
        "file": record.header_file.location if record.header_file.file else None,
        "name": session.name,
        "frame_frequency": header.frequency,
        "counter_frequency": header.counter_frequency or header.frequency,
        "base_counter": header.base_counter,
        "frames": record.length,
        "length": settings["length"],
        "position": position,
        "base_time": None if header.base_time is None else header.base_time.isoformat(),
        "base_date": None if header.base_date is None else header.base_date.isoformat(),
        "comments": list(header.comments),
        "signals": [
            _signal(signal, header.frequency, spans)
            for signal, spans in zip(record.signals, present, strict=False)
        ],
        "segments": segments,
        "gaps": _gaps(view, segments),
        "settings": settings,
        "revision": revision,
        "warnings": list(dict.fromkeys([*warnings, *session.noticed.warnings])),
    }


def _signal(signal: Signal, frame_frequency: float, present: Spans | None) -> SignalInfo:
    return {
        "name": signal.name.strip(),
        "description": signal.name,
        "units": signal.effective_units,
        "has_units": signal.units is not None,
        "gain": signal.effective_gain,
        "baseline": signal.baseline,
        "physical_zero": float(signal.physical_zero),
        "calibrated": signal.gain != 0,
        "frequency": frame_frequency * signal.samples_per_frame,
        "spf": signal.samples_per_frame,
        "file": signal.file,
        "format": signal.format,
        "skew": signal.skew,
        "offset": signal.offset,
        "resolution": signal.resolution,
        "zero": signal.zero,
        "initial": signal.initial,
        "checksum": signal.checksum,
        "block_size": signal.block_size,
        "present": present,
    }


def _segments(view: View) -> list[SegmentInfo]:
    segments: list[SegmentInfo] = []
    frame = 0
    for name, length in view.record.header.segments:
        segments.append({"name": name, "start": view.row_at(frame), "stop": view.row_at(frame + length)})
        frame += length
    return segments


def _gaps(view: View, segments: list[SegmentInfo]) -> Spans:
    gaps: Spans = []
    for start, stop in view.record.interruptions():
        _extend(gaps, view.row_at(start), view.row_at(stop))
    for segment in segments:
        if segment["name"] == NO_FILE:
            _extend(gaps, segment["start"], segment["stop"])
    return gaps


def _presence(view: View, context: ReadContext) -> list[Spans]:
    record = view.record
    spans: list[Spans] = [[] for _ in record.signals]
    end = record.stored_length - record.overhang
    for contents in record.contents(context):
        start = view.row_at(contents.start)
        is_last = not record.header.segments and contents.stop == end
        stop = view.end() if is_last else view.row_at(contents.stop)
        for signal in contents.signals:
            _extend(spans[signal], start, stop)
    return spans


def _extend(spans: Spans, start: int, stop: int) -> None:
    if spans and spans[-1][1] == start:
        spans[-1][1] = stop
    elif start < stop:
        spans.append([start, stop])
