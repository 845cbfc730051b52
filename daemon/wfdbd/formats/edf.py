"""Read the header of an EDF, EDF+, BDF or BDF+ file. A data record is a frame."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from wfdbd.formats import edf_start
from wfdbd.formats.codecs import highest_value, lowest_value
from wfdbd.formats.header_fields import MAX_FREQUENCY, MIN_FREQUENCY
from wfdbd.formats.model import Header, Signal
from wfdbd_protocol.errors import BadRecord, LimitExceeded
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.text import decode_text

FIXED_BYTES = 256  # for the file, and as many again for each signal

_FORMATS = {b"0": 16, b"\xffBIOSEMI": 24}  # by the version field
FILE_FIELDS = {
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
SIGNAL_FIELDS = {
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
_PHYSICAL_RANGE = ("physical minimum", "physical maximum")
_DIGITAL_RANGE = ("digital minimum", "digital maximum")
_NUMBER_FIELDS = ("data record duration", *_PHYSICAL_RANGE, *_DIGITAL_RANGE)
ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)
_INT32_END = 1 << 31

_Fields = dict[str, str]


class EdfTexts(NamedTuple):
    """What a header says that a WFDB header has no place for."""

    patient: str = ""
    recording: str = ""
    signals: tuple[tuple[str, str], ...] = ()  # the transducer and prefiltering of each ordinary one


class EdfHeader(NamedTuple):
    """Columns count the samples of a data record."""

    header: Header  # the ordinary signals, before the file's size and its time-keeping have their say
    raw: Header  # as WFDB sees it
    size: int  # the bytes before the first data record
    format: int
    width: int  # of a data record
    duration: float  # of a data record, in seconds
    stated_records: int | None
    is_discontinuous: bool
    signal_columns: tuple[slice, ...]
    annotation_columns: tuple[slice, ...]
    full_range: tuple[int, ...]  # the signals whose declared range takes in the format's lowest value
    texts: EdfTexts = EdfTexts()

    @property
    def record_bytes(self) -> int:
        return self.width * self.format // 8


def is_edf(head: bytes) -> bool:
    """Whether a file that begins with these bytes (8 are enough) is EDF, EDF+ or BDF."""
    return head[:8] in (b"0       ", b"\xffBIOSEMI")


def edf_header_size(first_256: bytes, source: str, limits: Limits) -> int:
    """How many bytes `parse_edf_header` needs."""
    _format(first_256, source)
    _check_size(first_256, FIXED_BYTES, source)
    count = _integer(_columns(first_256, FILE_FIELDS, 1)[0], "number of signals", source, least=0)
    if count > limits.signals:
        raise LimitExceeded(f"{source}: {count} signals, but the limit is {limits.signals}")
    return FIXED_BYTES * (count + 1)


def parse_edf_header(data: bytes, file_name: str, source: str, limits: Limits) -> Header:
    """As in WFDB, "EDF Annotations" is a signal like the others."""
    return read_edf_header(data, file_name, source, limits).raw


def read_edf_header(
    data: bytes, file_name: str, source: str, limits: Limits, file_size: int | None = None
) -> EdfHeader:
    """The `file_size` decides where the samples begin, if the header contradicts itself about that."""
    needed = edf_header_size(data, source, limits)
    _check_size(data, needed, source)
    format, fields = _format(data, source), _columns(data, FILE_FIELDS, 1)[0]
    channels = _columns(data[FIXED_BYTES:needed], SIGNAL_FIELDS, needed // FIXED_BYTES - 1)
    warnings = _replace_decimal_commas([fields, *channels], source)
    if not is_edf(data):
        warnings.append(f"{source}: the version field is {data[:8]!r}, which is taken for EDF's '0'")

    places = [f"{source}, signal {index}" for index in range(len(channels))]
    widths = [
        _integer(channel, "number of samples", where, least=0)
        for channel, where in zip(channels, places, strict=True)
    ]
    edges = [0, *itertools.accumulate(widths)]
    if edges[-1] > limits.frame_samples:
        raise LimitExceeded(
            f"{source}: {edges[-1]} samples in a frame, but the limit is {limits.frame_samples}"
        )
    records = _stated_records(fields, source, warnings)
    size = _size(fields, needed, file_size, edges[-1] * format // 8, records, source, warnings)

    every: list[Signal] = []
    ordinary: list[Signal] = []
    signal_columns, annotation_columns, full_range, texts = [], [], [], []
    for index, (channel, where) in enumerate(zip(channels, places, strict=True)):
        template = Signal(file_name, format, widths[index], offset=size, name=channel["label"])
        if not widths[index]:
            warnings.append(f"{where}: {template.name!r} has no samples, so it is left out")
        elif template.name.lower() in ANNOTATION_LABELS:
            every.append(_annotations_as_signal(template, channel))
            annotation_columns.append(slice(edges[index], edges[index + 1]))
        else:
            if min(_digital_range(channel, format, where)) <= lowest_value(format):
                full_range.append(len(ordinary))
            every.append(_signal(template, channel, where, warnings))
            ordinary.append(every[-1])
            texts.append((channel["transducer"], channel["prefiltering"]))
            signal_columns.append(slice(edges[index], edges[index + 1]))

    duration = _duration(fields, ordinary, bool(annotation_columns), source)
    time = edf_start.start_time(fields, source, warnings)
    common = Header(
        name=file_name,
        signal_count=len(every),
        frequency=1 / duration if duration else 1.0,
        length=records or None,
        base_time=time,
        signals=tuple(every),
        warnings=tuple(warnings),
    )
    is_discontinuous = fields["reserved"].upper().startswith(("EDF+D", "BDF+D"))
    return EdfHeader(
        header=_by_the_specification(common, tuple(ordinary), fields, source),
        raw=_as_in_wfdb(common, fields, is_discontinuous, source),
        size=size,
        format=format,
        width=edges[-1],
        duration=duration,
        stated_records=records,
        is_discontinuous=is_discontinuous,
        signal_columns=tuple(signal_columns),
        annotation_columns=tuple(annotation_columns),
        full_range=tuple(full_range),
        texts=EdfTexts(fields["patient"], fields["recording"], tuple(texts)),
    )


def _as_in_wfdb(common: Header, fields: _Fields, is_discontinuous: bool, source: str) -> Header:
    warnings = list(common.warnings)
    if is_discontinuous:
        warnings.append(f"{source}: the recording is discontinuous (EDF+D); times ignore its interruptions")
    date = edf_start.date_as_in_wfdb(fields, source, warnings)
    return dataclasses.replace(common, base_date=date, warnings=tuple(warnings))


def _by_the_specification(
    common: Header, signals: tuple[Signal, ...], fields: _Fields, source: str
) -> Header:
    warnings = list(common.warnings)
    is_plus = fields["reserved"].upper().startswith(("EDF+", "BDF+"))
    has_annotations = len(signals) < len(common.signals)
    if has_annotations and not is_plus:
        warnings.append(f"{source} has an annotation channel but is not marked as EDF+; it is read as EDF+")
    if is_plus and not has_annotations:
        warnings.append(
            f"{source} is marked {fields['reserved'][:5]} but has no annotation channel to keep its time; "
            "it is read as continuous"
        )
    warnings += edf_start.unusual_spellings(fields, source)
    date = edf_start.start_date(fields, source, warnings)
    return dataclasses.replace(
        common, signal_count=len(signals), signals=signals, base_date=date, warnings=tuple(warnings)
    )


# Fields


def _format(data: bytes, source: str) -> int:
    format = _FORMATS.get(data[:8].strip(b" \0"))
    if format is None:
        raise BadRecord(f"{source}: not an EDF file: it begins with {data[:8]!r}")
    return format


def _check_size(data: bytes, size: int, source: str) -> None:
    if len(data) < size:
        raise BadRecord(f"{source}: the EDF header needs {size} bytes, but the file has {len(data)}")


def _columns(data: bytes, widths: Mapping[str, int], count: int) -> list[_Fields]:
    """EDF stores one field of every signal, then the next field of every signal."""
    columns: list[_Fields] = [{} for _ in range(count)]
    position = 0
    for name, width in widths.items():
        for column in columns:
            column[name] = decode_text(data[position : position + width].partition(b"\0")[0]).strip()
            position += width
    return columns


def _replace_decimal_commas(groups: list[_Fields], source: str) -> list[str]:
    """In place, unless every comma may as well part thousands. Returns the warning."""
    found = [
        (fields, name)
        for fields in groups
        for name in _NUMBER_FIELDS
        if "," in fields.get(name, "") and _NUMBER.fullmatch(fields[name].replace(",", "."))
    ]
    certain = [fields[name] for fields, name in found if not _MAY_BE_THOUSANDS.fullmatch(fields[name])]
    if not certain:
        return []
    for fields, name in found:
        fields[name] = fields[name].replace(",", ".")
    return [f"{source}: numbers such as {certain[0]!r} have a decimal comma, which is read as a point"]


def _real(fields: _Fields, name: str, where: str) -> float:
    text = fields[name]
    if _MAY_BE_THOUSANDS.fullmatch(text):
        raise BadRecord(f"{where}: the comma in the {name} {text!r} may mark decimals or thousands")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise BadRecord(f"{where}: the {name} {text!r} is not a number")
    return float(text)


def _integer(fields: _Fields, name: str, where: str, *, least: int) -> int:
    value = _real(fields, name, where)
    if not value.is_integer() or not least <= value < _INT32_END:
        raise BadRecord(
            f"{where}: the {name} {fields[name]!r} is not a whole number from {least} to {_INT32_END - 1}"
        )
    return int(value)


# The data records


def _stated_records(fields: _Fields, source: str, warnings: list[str]) -> int | None:
    name = "number of data records"
    if not fields[name]:
        warnings.append(f"{source}: the {name} is blank, so it is taken from the file's size")
        return None
    records = _integer(fields, name, source, least=-1)
    return None if records < 0 else records


def _size(
    fields: _Fields,
    needed: int,
    file_size: int | None,
    record_bytes: int,
    records: int | None,
    source: str,
    warnings: list[str],
) -> int:
    """A stated size that is too large may be wrong, or may cover padding."""
    stated = _integer(fields, "header size", source, least=0) if fields["header size"] else 0
    if stated == needed:
        return needed
    conflict = f"{source}: the header size is given as {stated}, but its signals need {needed} bytes"
    possible = [needed]
    if stated > needed:
        rest = {size: (file_size or 0) - size for size in (needed, stated)}
        exact = [size for size in rest if records and rest[size] == records * record_bytes]
        possible = exact or [
            size for size in rest if rest[size] >= 0 and not rest[size] % (record_bytes or 1)
        ]
    if len(possible) != 1:
        raise BadRecord(f"{conflict}, and the file's size does not tell which is right")
    warnings.append(f"{conflict}; the samples are read from byte {possible[0]}")
    return possible[0]


def _duration(fields: _Fields, signals: list[Signal], has_annotations: bool, source: str) -> float:
    duration = _real(fields, "data record duration", source)
    # EDF+ allows none where a data record is an instant, with at most one sample of each signal.
    are_instants = all(signal.samples_per_frame == 1 for signal in signals)
    if duration == 0 and (not signals or (has_annotations and are_instants)):
        return 0.0
    if duration <= 0 or not MIN_FREQUENCY <= 1 / duration <= MAX_FREQUENCY:
        raise BadRecord(
            f"{source}: the data record duration {duration:g} s gives no usable sampling frequency"
        )
    return duration


# Signals


def _annotations_as_signal(template: Signal, fields: _Fields) -> Signal:
    """Its ranges mean nothing, so no fault in them matters."""
    try:
        return _signal(template, fields, "", [])
    except BadRecord:
        return template


def _digital_range(fields: _Fields, format: int, where: str) -> tuple[int, int]:
    if not any(fields[name] for name in _DIGITAL_RANGE):
        return lowest_value(format), highest_value(format)
    low, high = (_integer(fields, name, where, least=-_INT32_END) for name in _DIGITAL_RANGE)
    return low, high


def _signal(template: Signal, fields: _Fields, where: str, warnings: list[str]) -> Signal:
    lowest, (low, high) = lowest_value(template.format), _digital_range(fields, template.format, where)
    bottom = top = 0.0
    if all(any(fields[name] for name in names) for names in (_DIGITAL_RANGE, _PHYSICAL_RANGE)):
        bottom, top = (_real(fields, name, where) for name in _PHYSICAL_RANGE)
    if low > high:
        warnings.append(f"{where}: its digital minimum is above its maximum, which is taken to invert it")
    if min(low, high) < lowest or max(low, high) >= -lowest:
        warnings.append(
            f"{where}: its digital range, {low} to {high}, does not fit the file's signed "
            f"{template.format} bits, so its physical values may be wrong"
        )
    gain = (high - low) / (top - bottom) if top != bottom else 0.0
    baseline = high - top * gain
    if not gain or not math.isfinite(gain):
        warnings.append(f"{where}: its digital or physical range is empty, so it is uncalibrated")
        gain = baseline = 0.0
    if not abs(baseline) < _INT32_END - 1:
        warnings.append(f"{where}: its baseline {baseline:g} does not fit the 32 bits of a WFDB header")
    rounded = math.copysign(min(abs(baseline) + 0.5, _INT32_END - 1), baseline)
    return template._replace(
        gain=gain,
        baseline=int(rounded),
        exact_baseline=baseline,
        units=fields["physical dimension"],
        resolution=abs(high - low).bit_length(),
        zero=int((high + 1 + low) / 2),
        initial=int((high + 1 + low) / 2),
    )
