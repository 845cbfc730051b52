"""From a request to a header: the defaults, which signals share a file, and what a header cannot say."""

import itertools
import re
from collections.abc import Sequence

from wfdbd.formats import flac
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.header_writer import format_header, name_warnings, written_units
from wfdbd.formats.model import NO_FILE, Header, Signal
from wfdbd.records.fitting import signal_label
from wfdbd.records.writing.request import RecordRequest, SignalRequest
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.limits import Limits

DEFAULT_FORMAT = 16
_UNSCALED = 1.0  # the gain at which digital values read back as the same physical ones
_UNITS_FOR_WFDB_PYTHON = re.compile(r"[\w^?%/-]*", re.ASCII)


def header_for(request: RecordRequest, name: str, default_format: int = DEFAULT_FORMAT) -> Header:
    assert request.frequency is not None
    signals = with_files(name, [_signal(each, default_format) for each in request.signals])
    if request.prolog:
        if any(signal.format in flac.FLAC_FORMATS for signal in signals):
            raise BadRequest("a FLAC file cannot have a prolog")
        signals = tuple(signal._replace(offset=len(request.prolog)) for signal in signals)
    comments = tuple(line for comment in request.comments for line in comment.splitlines() or [""])
    return Header(
        name,
        len(signals),
        request.frequency,
        base_time=request.base_time,
        base_date=request.base_date,
        signals=signals,
        comments=comments,
    )


def _signal(request: SignalRequest, default_format: int) -> Signal:
    format = default_format if request.format is None else request.format
    zero = request.zero or 0
    return Signal(
        file=request.file or "",
        format=format,
        samples_per_frame=request.spf or 1,
        gain=_UNSCALED if request.gain is None else request.gain,
        baseline=zero if request.baseline is None else request.baseline,
        units=None if request.units is None else written_units(request.units),
        resolution=request.resolution or (16 if format == 8 else FORMAT_BITS[format]),
        zero=zero,
        initial=zero,
        name=written_name(request.name or ""),
    )


def written_name(name: str) -> str:
    return "".join(each if each.isprintable() else " " for each in name).strip()


def with_files(record: str, signals: Sequence[Signal]) -> tuple[Signal, ...]:
    """Signals that name no file share one with their neighbours, as far as their format allows."""
    placed: list[Signal] = []
    group: list[Signal] = []
    for index, signal in enumerate(signals):
        if signal.format == 0:
            signal, group = signal._replace(file=NO_FILE), []
        elif signal.file:
            group = []
        elif group and _sharing_fault([*group[-flac.MAX_CHANNELS :], signal]) is None:
            signal = signal._replace(file=group[0].file)
            group.append(signal)
        else:
            # Not RECORD_1.dat, which would be the file of a segment or of the next record in a series.
            signal = signal._replace(file=f"{record}_signals{index}.dat" if index else f"{record}.dat")
            group = [signal]
        placed.append(signal)
    _check_files(placed)
    return tuple(placed)


def _sharing_fault(signals: Sequence[Signal]) -> str | None:
    if len({signal.format for signal in signals}) > 1:
        return "they differ in format"
    if signals[0].format in flac.FLAC_FORMATS:
        if len(signals) > flac.MAX_CHANNELS:
            return f"a FLAC file holds {flac.MAX_CHANNELS} signals at most"
        if len({signal.samples_per_frame for signal in signals}) > 1:
            return "those of a FLAC file must have one rate"
    return None


def _check_files(signals: Sequence[Signal]) -> None:
    seen = set()
    for file, group in itertools.groupby(signals, lambda signal: signal.file):
        if file != NO_FILE:
            fault = "they are not neighbours" if file.casefold() in seen else _sharing_fault(list(group))
            if fault:
                raise BadRequest(f"signals cannot share the file {file}: {fault}")
            seen.add(file.casefold())


def check_limits(header: Header, limits: Limits) -> None:
    """Nothing is written that could not be opened again."""
    sizes = {
        "signals": len(header.signals),
        "frame_samples": sum(signal.samples_per_frame for signal in header.signals),
        "header_bytes": len(format_header(header, exact_gains=True)),
    }
    for limit, size in sizes.items():
        if size > getattr(limits, limit):
            raise LimitExceeded(
                f"record {header.name} would have {size} {limit.replace('_', ' ')}, but the limit is "
                f"{getattr(limits, limit)} ({limit})"
            )


def text_warnings(request: RecordRequest, header: Header) -> list[str]:
    warnings = name_warnings(header.name)
    for index, (asked, signal) in enumerate(zip(request.signals, header.signals, strict=True)):
        if asked.name and asked.name.strip() != signal.name:
            warnings.append(f"a header cannot hold the name {asked.name!r}: {signal_label(index, signal)}")
        if asked.units and asked.units.strip() != signal.units:
            warnings.append(f"a header cannot hold the units {asked.units!r}, so it has {signal.units!r}")
    return list(dict.fromkeys([*warnings, *units_warnings(header)]))


def units_warnings(header: Header) -> list[str]:
    written = (written_units(signal.effective_units) for signal in header.signals)
    return [
        f"wfdb-python will misread the units {units!r}: it takes only the letters A to Z and a to z, digits "
        "and _ ^ ? % / -, as in uV or degC"
        for units in dict.fromkeys(written)
        if not _UNITS_FOR_WFDB_PYTHON.fullmatch(units)
    ]
