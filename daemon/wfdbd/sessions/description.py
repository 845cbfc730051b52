"""A record in plain values, as `info` gives it."""

from typing import Any

from wfdbd.formats.model import NO_FILE, Signal
from wfdbd.records.segmented import SegmentedRecord
from wfdbd.sessions.view import View

Spans = list[list[int]]


def describe_settings(view: View) -> dict[str, Any]:
    settings = view.settings
    return {
        "gvmode": settings.gvmode,
        "ifreq": view.rate,
        "method": settings.method,
        "afreq": settings.afreq,
        "spf": view.spf,
        "sampfreq": view.sampfreq,
        "length": view.end(),
    }


def describe(view: View, survey: bool) -> dict[str, Any]:
    """With `survey`, every segment's header is read, to say which signals exist when."""
    record, header = view.record, view.record.header
    warnings = [*record.warnings, *view.warnings]
    segments = _segments(view)
    present: list[Spans] | list[None] = [None] * len(record.signals)
    if survey:
        warnings += record.unreadable_files()
    if survey or not segments:
        present = _presence(view, warnings)
    return {
        "record": record.name,
        "file": record.source.path if record.source.fingerprint else None,
        "frame_frequency": header.frequency,
        "counter_frequency": header.counter_frequency or header.frequency,
        "base_counter": header.base_counter,
        "frames": record.length,
        "length": view.end(),
        "base_time": header.base_time and header.base_time.isoformat(),
        "base_date": header.base_date and header.base_date.isoformat(),
        "comments": header.comments,
        "signals": [
            _signal(s, header.frequency, spans) for s, spans in zip(record.signals, present, strict=True)
        ],
        "segments": segments,
        "gaps": _joined([[s["start"], s["stop"]] for s in segments if s["name"] == NO_FILE]),
        "settings": describe_settings(view),
        "warnings": warnings,
    }


def _signal(signal: Signal, frame_frequency: float, present: Spans | None) -> dict[str, Any]:
    return {
        "name": signal.name.strip(),
        "description": signal.name,
        "units": signal.effective_units,
        "gain": signal.effective_gain,
        "baseline": signal.baseline,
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


def _segments(view: View) -> list[dict[str, Any]]:
    record = view.record
    if not isinstance(record, SegmentedRecord):
        return []
    edges = [view.from_frames(frame) for frame in record.starts]
    return [
        {"name": segment.name, "start": start, "stop": stop}
        for segment, start, stop in zip(record.header.segments, edges, edges[1:], strict=False)
    ]


def _presence(view: View, warnings: list[str]) -> list[Spans]:
    record = view.record
    if not isinstance(record, SegmentedRecord):
        return [_joined([[0, view.end()]] if signal.format else []) for signal in record.signals]
    spans: list[Spans] = [[] for _ in record.signals]
    for start, stop, held in record.contents(warnings):
        span = view.from_frames(start), view.from_frames(stop)
        for signal in held:
            _extend(spans[signal], *span)
    return spans


def _extend(spans: Spans, start: int, stop: int) -> None:
    if spans and spans[-1][1] == start:
        spans[-1][1] = stop
    elif start < stop:
        spans.append([start, stop])


def _joined(spans: Spans) -> Spans:
    joined: Spans = []
    for span in spans:
        _extend(joined, *span)
    return joined
