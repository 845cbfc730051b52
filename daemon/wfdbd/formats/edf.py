"""Read the header of an EDF, EDF+ or BDF file. A data record is a frame."""

import datetime
import math
import re
from collections.abc import Mapping
from contextlib import suppress

from wfdbd.formats.dates import parse_date
from wfdbd.formats.header_fields import MAX_FREQUENCY, MIN_FREQUENCY
from wfdbd.formats.model import Header, Signal
from wfdbd_protocol.errors import BadRecord, LimitExceeded
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.text import decode_text

_BLOCK = 256  # bytes for the file, and as many again for each signal
_FORMATS = {b"0       ": 16, b"\xffBIOSEMI": 24}  # by the version field
_FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start date": 8,
    "start time": 8,
    "header size": 8,
    "reserved": 44,
    "number of data records": 8,
    "data record duration": 8,
    "number of signals": 4,
}
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "physical dimension": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "number of samples": 8,
    "reserved": 32,
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_THREE_NUMBERS = re.compile(r"(\d\d?)\D *(\d\d?)\D *(\d\d?)", re.ASCII)
_START_DATE = re.compile(r"Startdate (\S+)")
_FIRST_YEAR = 1985  # two-digit years run from here
_INT32_END = 1 << 31

_Fields = Mapping[str, str]


def is_edf(head: bytes) -> bool:
    """Whether a file that begins with these bytes (8 are enough) is EDF, EDF+ or BDF."""
    return head[:8] in _FORMATS


def edf_header_size(first_256: bytes, source: str, limits: Limits) -> int:
    """How many bytes `parse_edf_header` needs."""
    if not is_edf(first_256):
        raise BadRecord(f"{source}: not an EDF file: it begins with {first_256[:8]!r}")
    _check_size(first_256, _BLOCK, source)
    count = _integer(_columns(first_256, _FILE_FIELDS, 1)[0], "number of signals", source, least=0)
    if count > limits.signals:
        raise LimitExceeded(f"{source}: {count} signals, but the limit is {limits.signals}")
    return _BLOCK * (count + 1)


def parse_edf_header(data: bytes, file_name: str, source: str, limits: Limits) -> Header:
    """As in WFDB, "EDF Annotations" is a signal like the others."""
    size = edf_header_size(data, source, limits)
    _check_size(data, size, source)
    fields = _columns(data, _FILE_FIELDS, 1)[0]
    if (stated := _integer(fields, "header size", source, least=0)) != size:
        raise BadRecord(f"{source}: the header size is given as {stated}, but its signals need {size} bytes")
    warnings = []
    if fields["reserved"].startswith(("EDF+D", "BDF+D")):
        warnings.append(f"{source}: the recording is discontinuous (EDF+D); times ignore its interruptions")
    template = Signal(file_name, _FORMATS[data[:8]], offset=size)
    signals = tuple(
        _signal(template, column, f"{source}, signal {index}", warnings)
        for index, column in enumerate(_columns(data[_BLOCK:size], _SIGNAL_FIELDS, size // _BLOCK - 1))
    )
    if (samples := sum(signal.samples_per_frame for signal in signals)) > limits.frame_samples:
        raise LimitExceeded(
            f"{source}: {samples} samples in a frame, but the limit is {limits.frame_samples}"
        )
    length = _integer(fields, "number of data records", source, least=-1)
    base_time, base_date = _start_time(fields), _start_date(fields)
    for name, value in (("start time", base_time), ("start date", base_date)):
        if value is None:
            warnings.append(f"{source}: the {name} {fields[name]!r} cannot be read, and is ignored")
    return Header(
        name=file_name,
        signal_count=len(signals),
        frequency=_frame_frequency(fields, signals, source),
        length=length if length > 0 else None,
        base_time=base_time,
        base_date=base_date,
        signals=signals,
        warnings=tuple(warnings),
    )


def _check_size(data: bytes, size: int, source: str) -> None:
    if len(data) < size:
        raise BadRecord(f"{source}: the EDF header needs {size} bytes, but the file has {len(data)}")


def _columns(data: bytes, widths: Mapping[str, int], count: int) -> list[dict[str, str]]:
    """EDF stores one field of every signal, then the next field of every signal."""
    columns: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for name, width in widths.items():
        for column in columns:
            column[name] = decode_text(data[position : position + width].partition(b"\0")[0]).strip()
            position += width
    return columns


def _real(fields: _Fields, name: str, where: str) -> float:
    text = fields[name]
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        cause = "has a decimal comma; EDF needs a point" if "," in text else "is not a number"
        raise BadRecord(f"{where}: the {name} {text!r} {cause}")
    return float(text)


def _integer(fields: _Fields, name: str, where: str, *, least: int) -> int:
    value = _real(fields, name, where)
    if not value.is_integer() or not least <= value < _INT32_END:
        raise BadRecord(
            f"{where}: the {name} {fields[name]!r} is not a whole number from {least} to {_INT32_END - 1}"
        )
    return int(value)


def _frame_frequency(fields: _Fields, signals: tuple[Signal, ...], source: str) -> float:
    duration = _real(fields, "data record duration", source)
    if duration == 0 and all(signal.name.endswith("DF Annotations") for signal in signals):
        return 1.0  # EDF+ allows no duration where there is nothing to sample
    if duration <= 0 or not MIN_FREQUENCY <= 1 / duration <= MAX_FREQUENCY:
        raise BadRecord(
            f"{source}: the data record duration {duration:g} s gives no usable sampling frequency"
        )
    return 1 / duration


def _signal(template: Signal, fields: _Fields, where: str, warnings: list[str]) -> Signal:
    low, high = (
        _integer(fields, f"digital {end}", where, least=-_INT32_END) for end in ("minimum", "maximum")
    )
    bottom, top = (_real(fields, f"physical {end}", where) for end in ("minimum", "maximum"))
    gain = (high - low) / (top - bottom) if top != bottom else 0.0
    baseline = high - top * gain
    if not gain or not math.isfinite(gain):
        warnings.append(f"{where}: its digital or physical range is empty, so it is uncalibrated")
        gain = baseline = 0.0
    if not abs(baseline) < _INT32_END - 1:
        warnings.append(f"{where}: its baseline {baseline:g} does not fit the 32 bits of a WFDB header")
    rounded = math.copysign(min(abs(baseline) + 0.5, _INT32_END - 1), baseline)
    return template._replace(
        samples_per_frame=_integer(fields, "number of samples", where, least=1),
        gain=gain,
        baseline=int(rounded),
        exact_baseline=baseline,
        units=fields["physical dimension"],
        resolution=abs(high - low).bit_length(),
        zero=int((high + 1 + low) / 2),
        initial=int((high + 1 + low) / 2),
        name=fields["label"],
    )


def _start_time(fields: _Fields) -> datetime.time | None:
    if match := _THREE_NUMBERS.fullmatch(fields["start time"]):
        with suppress(ValueError):
            return datetime.time(int(match[1]), int(match[2]), int(match[3]))
    return None


def _start_date(fields: _Fields) -> datetime.date | None:
    if match := _THREE_NUMBERS.fullmatch(fields["start date"]):
        with suppress(ValueError):
            year = _FIRST_YEAR + (int(match[3]) - _FIRST_YEAR) % 100
            return datetime.date(year, int(match[2]), int(match[1]))
    if match := _START_DATE.match(fields["recording"]):  # after 2084, EDF+ has the year only here
        with suppress(ValueError):
            return parse_date(match[1])
    return None
