"""Read a WFDB header file, header(5)."""

import datetime
import math
from collections.abc import Sequence
from itertools import pairwise, repeat
from typing import NamedTuple

from wfdbd.formats.dates import parse_start
from wfdbd.formats.header_fields import (
    MAX_COUNT,
    MAX_FREQUENCY,
    MIN_FREQUENCY,
    RECORD_LINE,
    SEGMENT_LINE,
    SIGNAL_LINE,
)
from wfdbd.formats.header_writer import check_record_name, format_header
from wfdbd.formats.model import DEFAULT_FREQUENCY, MIDNIGHT_NOTE, NO_FILE, Header, Segment, Signal
from wfdbd_protocol.errors import BadRecord, LimitExceeded
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.text import LEGACY_TEXT, decode_lines, first_legacy_line

__all__ = ["check_record_name", "format_header", "parse_header"]

# Every format, with the ADC resolution that WFDB supplies where a header gives none.
_DEFAULT_RESOLUTIONS = dict.fromkeys((0, 8, 16, 24, 32, 61, 212, 508, 516, 524), 12) | {
    80: 8,
    160: 16,
    310: 10,
    311: 10,
}
_FILE_EXTENSIONS = ("hea", "dat", "mat")
_INT32_END = 1 << 31
_SPARE_LINE_ENDS = 500_000  # for comments and blank lines


class _Lines(NamedTuple):
    """Two lists rather than a list of pairs, which would keep the garbage collector busy."""

    numbers: list[int]
    texts: list[str]


class _Report(NamedTuple):
    """Says where in which file something is wrong."""

    source: str
    warnings: list[str]

    def error(self, number: int, cause: str) -> BadRecord:
        return BadRecord(f"{self.source}, line {number}: {cause}")

    def warn(self, number: int, cause: str) -> None:
        self.warnings.append(f"{self.source}, line {number}: {cause}")

    def check_limit(self, number: int, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise LimitExceeded(f"{self.source}, line {number}: {count} {what}, but the limit is {limit}")


def parse_header(data: bytes, source: str, limits: Limits) -> Header:
    """Read the header whose path is `source`. Raises BadRecord or LimitExceeded.

    Descriptions keep their trailing spaces, as in WFDB. Checksums are signed.
    """
    _check_size(data, source, limits)
    body, comments = _split_comments(decode_lines(data))
    if not body.texts:
        raise BadRecord(f"{source}: the header is empty: it has no record line")
    report = _Report(source, [])
    if legacy_line := first_legacy_line(data):
        report.warn(legacy_line, LEGACY_TEXT)
    number, text = body.numbers.pop(0), _without_remark(body.texts.pop(0))
    if not (match := RECORD_LINE.match(text)):
        raise report.error(number, RECORD_LINE.fault(text))
    label, count_text, frequency, counter_frequency, base_counter, length_text, start_text = match.groups()

    name, segment_count = _name_and_segment_count(label, number, body, report)
    signal_count, length = int(count_text), int(length_text or 0)
    report.check_limit(number, signal_count, limits.signals, "signals")
    if length > MAX_COUNT:
        raise report.error(number, f"the number of samples {length} is too large")
    if not math.isfinite(float(base_counter or 0)):
        raise report.error(number, f"the base counter value {base_counter} is too large")
    has_counter = counter_frequency and float(counter_frequency) > 0
    base_time, base_date, start_warnings = parse_start(" ".join((start_text or "").split()))
    if not start_text and MIDNIGHT_NOTE in comments:
        base_time = datetime.time()
        comments.remove(MIDNIGHT_NOTE)
    for warning in start_warnings:
        report.warn(number, warning)

    return Header(
        name=name,
        signal_count=signal_count,
        frequency=_frequency(frequency, "sampling", number, report) if frequency else DEFAULT_FREQUENCY,
        counter_frequency=_frequency(counter_frequency, "counter", number, report) if has_counter else None,
        base_counter=float(base_counter or 0),
        length=length or None,
        base_time=base_time,
        base_date=base_date,
        signals=() if segment_count else _signals(body, signal_count, name, number, report, limits),
        segments=_segments(body, segment_count, length, number, report, limits) if segment_count else (),
        comments=tuple(comments),
        warnings=tuple(report.warnings),
        lines=(text,) if segment_count else (text, *body.texts[:signal_count]),
    )


def _check_size(data: bytes, source: str, limits: Limits) -> None:
    if len(data) > limits.header_bytes:
        raise LimitExceeded(f"{source}: {len(data)} bytes, but the limit is {limits.header_bytes}")
    # A short line takes far more memory than its bytes. A line may end in three characters.
    most = 3 * (limits.segments + limits.signals) + _SPARE_LINE_ENDS
    if len(data) > most and data.count(b"\n") + data.count(b"\r") > most:
        raise LimitExceeded(
            f"{source}: too many lines for at most {limits.signals} signals or {limits.segments} segments"
        )


def _split_comments(lines: list[str]) -> tuple[_Lines, list[str]]:
    numbers, texts, comments = [], [], []
    for number, text in enumerate(lines, 1):
        text = text.lstrip()
        if not text:
            continue
        if text[0] == "#":
            comments.append(text[1:])
        else:
            numbers.append(number)
            texts.append(text)
    return _Lines(numbers, texts), comments


def _without_remark(text: str) -> str:
    """Drop a trailing "# remark". Not for signal lines, where it is part of the description."""
    return text.replace("\t", " ").partition(" #")[0] if "#" in text else text


def _frequency(text: str, kind: str, number: int, report: _Report) -> float:
    if not MIN_FREQUENCY <= (frequency := float(text)) <= MAX_FREQUENCY:
        raise report.error(
            number, f"the {kind} frequency {text} is not between {MIN_FREQUENCY:g} and {MAX_FREQUENCY:g} Hz"
        )
    return frequency


def _name_and_segment_count(label: str, number: int, body: _Lines, report: _Report) -> tuple[str, int]:
    stem = report.source.rpartition("/")[2].removesuffix(".hea")
    if label == stem:
        return label, 0
    written, segment_count = label, 0
    before, slash, after = label.rpartition("/")
    if slash and after.isascii() and after.isdecimal() and len(after) <= 30:
        # "mitdb/100" in 100.hea is a directory and a name, unless segment lines follow.
        is_name = after == stem and not (body.texts and SEGMENT_LINE.match(_without_remark(body.texts[0])))
        if not is_name:
            written, segment_count = before, int(after)
            if not segment_count:
                raise report.error(number, "the number of segments is 0; a record needs at least one")
    name = written.replace("\\", "/").rpartition("/")[2]
    base, _, extension = name.rpartition(".")
    if base and name != stem and (base == stem or extension.lower() in _FILE_EXTENSIONS):
        name = base
    if not name:
        raise report.error(number, f"{label!r} has no record name")
    if name != written:
        report.warn(number, f"the record name {written!r} is read as {name!r}")
    return name, segment_count


def _segments(
    body: _Lines, declared: int, length: int, number: int, report: _Report, limits: Limits
) -> tuple[Segment, ...]:
    report.check_limit(number, max(declared, len(body.texts)), limits.segments, "segments")
    segments = _listed_segments(body, report)
    total = sum([segment.length for segment in segments])
    if len(segments) != declared:
        counts = f"the record line declares {declared} segments, but {len(segments)} are listed"
        if length and total == length:
            report.warn(number, f"{counts}; their lengths add up, so all {len(segments)} are used")
        elif len(segments) > declared:
            report.warn(number, f"{counts}; only the first {declared} are used")
            del segments[declared:]
            total = sum([segment.length for segment in segments])
        else:
            raise report.error(number, f"{counts}, and their lengths do not add up to the record's")
    if total > MAX_COUNT:
        raise report.error(number, f"the segments' total length {total} is too large")
    if length and total != length:
        report.warn(number, f"the record line gives {length} frames, but the segments add up to {total}")
    return tuple(segments)


def _listed_segments(body: _Lines, report: _Report) -> list[Segment]:
    segments = []
    read, new = SEGMENT_LINE.match, tuple.__new__  # half the cost of calling the class
    for number, text in zip(*body, strict=True):
        if not (match := read(text) or read(_without_remark(text))):
            raise report.error(number, SEGMENT_LINE.fault(text))
        name, length = match.groups()
        segments.append(new(Segment, (name, int(length))))
    return segments


def _signals(
    body: _Lines, declared: int, record: str, number: int, report: _Report, limits: Limits
) -> tuple[Signal, ...]:
    signals = tuple(map(_signal, range(declared), body.numbers, body.texts, repeat(record), repeat(report)))
    if len(body.texts) != declared:
        counts = f"the record line declares {declared} signals, but {len(body.texts)} signal lines follow"
        if len(body.texts) < declared:
            raise report.error(number, counts)
        report.warn(body.numbers[declared], f"{counts}; this line and the later ones are ignored")
    frame_samples = sum([signal.samples_per_frame for signal in signals])
    report.check_limit(number, frame_samples, limits.frame_samples, "samples in a frame")
    _check_groups(signals, body, report)
    return signals


def _signal(index: int, number: int, text: str, record: str, report: _Report) -> Signal:
    if not (match := SIGNAL_LINE.match(text)):
        raise report.error(number, SIGNAL_LINE.fault(text))
    (
        file,
        format_,
        per_frame,
        skew,
        offset,
        gain,
        baseline,
        units,
        bits,
        zero,
        first,
        checksum,
        block,
        name,
    ) = match.groups()
    format_ = int(format_)
    if format_ not in _DEFAULT_RESOLUTIONS:
        known = ", ".join(map(str, sorted(_DEFAULT_RESOLUTIONS)))
        raise report.error(number, f"unknown format {format_}; the formats are {known}")
    zero = int(zero) if zero else 0
    signal = tuple.__new__(
        Signal,
        (
            file,
            format_,
            int(per_frame) if per_frame else 1,
            int(skew) if skew else 0,
            int(offset) if offset else 0,
            float(gain) if gain else 0.0,
            int(baseline) if baseline else zero,
            units or None,
            int(bits) if bits else _DEFAULT_RESOLUTIONS[format_],
            zero,
            int(first) if first else zero,
            (int(checksum) + 0x8000 & 0xFFFF) - 0x8000 if checksum else None,
            int(block) if block else 0,
            name or f"record {record}, signal {index}",
            None,
        ),
    )
    if fault := _range_fault(signal):
        raise report.error(number, fault)
    return signal


def _range_fault(signal: Signal) -> str | None:
    _, _, per_frame, skew, offset, gain, baseline, _, resolution, zero, initial, _, block_size, name, _ = (
        signal
    )
    if not per_frame:
        return "the number of samples per frame is 0; it must be at least 1"
    if skew > MAX_COUNT:
        return f"the skew {skew} is too large"
    if offset > MAX_COUNT:
        return f"the byte offset {offset} is too large"
    if not math.isfinite(gain):
        return "the gain is too large for a floating-point number"
    if resolution > 64:
        return f"the ADC resolution {resolution} is more than 64 bits"
    if not -_INT32_END <= zero < _INT32_END:
        return f"the ADC zero {zero} does not fit 32 bits"
    if not -_INT32_END <= baseline < _INT32_END:
        return f"the baseline {baseline} does not fit 32 bits"
    if not -_INT32_END <= initial < _INT32_END:
        return f"the initial value {initial} does not fit 32 bits"
    if not -_INT32_END <= block_size < _INT32_END:
        return f"the block size {block_size} does not fit 32 bits"
    return "the description has a NUL character" if "\0" in name else None


def _check_groups(signals: Sequence[Signal], body: _Lines, report: _Report) -> None:
    """Signals that share a file must be neighbours, and agree on how it is stored."""
    finished = set()
    for index, (before, signal) in enumerate(pairwise(signals), 1):
        if signal.file != before.file:
            finished.add(before.file)
            if signal.file in finished and signal.file != NO_FILE:
                raise report.error(
                    body.numbers[index], f"the signals of {signal.file} are not on consecutive lines"
                )
        elif (signal.format != before.format or signal.offset != before.offset) and signal.file != NO_FILE:
            raise report.error(
                body.numbers[index],
                f"the signals of {signal.file} differ in format or byte offset: "
                f"{before.format}+{before.offset}, then {signal.format}+{signal.offset}",
            )
