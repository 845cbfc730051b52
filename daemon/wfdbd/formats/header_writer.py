"""Write a WFDB header."""

import datetime
import re
from collections.abc import Iterable

from wfdbd.formats.model import MIDNIGHT_NOTE, NO_FILE, PIPE, Header, Segment, Signal
from wfdbd.formats.unit_names import NO_UNITS
from wfdbd_protocol.errors import BadRequest

# Whatever any reader might take for the end of a line or of the file.
_CONTROLS = re.compile("[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")
_LINE_END = re.compile("\r\n|[\r\n]")
_SPACE = re.compile(r"\s+")
_PORTABLE_NAME = re.compile("[A-Za-z0-9_-]+")
_RESERVED_NAMES = (".", "..", NO_FILE, PIPE)


def check_record_name(name: str) -> None:
    """Raise BadRequest unless a header can carry `name`, a record's name without its directory."""
    _check_word(name, "record name")
    if "/" in name:
        raise BadRequest(f"the record name {name!r} must not contain a slash")
    if name in _RESERVED_NAMES:
        raise BadRequest(f"the record name {name!r} is reserved; choose another")


def name_warnings(name: str) -> list[str]:
    """For a name that a header can carry, but that other programs refuse."""
    if _PORTABLE_NAME.fullmatch(name):
        return []
    return [
        f"WFDB and wfdb-python may not open a record named {name!r}: they allow only the letters A to Z and "
        "a to z, digits, underscores and hyphens"
    ]


def format_header(header: Header, *, exact_gains: bool = False) -> bytes:
    """The header in UTF-8. Raises BadRequest for a record or file name that it cannot carry.

    Control characters in text become spaces, and spaces in units underscores.
    A comment of several lines becomes several comments. A gain has WFDB's twelve digits, or with
    `exact_gains` as many as it takes to come back the same.
    """
    check_record_name(header.name)
    signals = (_signal_line(signal, exact_gains) for signal in header.signals)
    lines = (_record_line(header), *signals, *map(_segment_line, header.segments))
    comments = header.comments
    if header.base_time == datetime.time() and header.base_date is None:
        comments += (MIDNIGHT_NOTE,)
    return _encoded(lines) + format_comments(comments)


def format_comments(comments: Iterable[str]) -> bytes:
    return _encoded(f"#{_one_line(line)}" for comment in comments for line in _LINE_END.split(comment))


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def written_units(units: str) -> str:
    return _SPACE.sub("_", _one_line(units).strip()) or NO_UNITS


def _check_word(word: str, what: str) -> None:
    if not word:
        raise BadRequest(f"the {what} is empty")
    if " " in word or not word.isprintable():
        raise BadRequest(f"the {what} {word!r} has a space or control character, which a header cannot hold")
    if word.startswith("#"):
        raise BadRequest(f"the {what} {word!r} begins with '#', which starts a comment in a header")


def _one_line(text: str) -> str:
    return _CONTROLS.sub(" ", text)


def _real(value: float) -> str:
    return f"{value:.12g}"


def _every_digit(value: float) -> str:
    return str(value).removesuffix(".0")


def _without_exponent(number: str) -> str:
    """wfdb-python takes none in a frequency."""
    digits, _, exponent = number.partition("e-")
    return f"0.{'0' * (int(exponent) - 1)}{digits.replace('.', '')}" if exponent else number


def _record_line(header: Header) -> str:
    # Twelve digits of one frame in 30 s would make a signal of 256 Hz one of 255.99999999974.
    widest = max((signal.samples_per_frame for signal in header.signals), default=1)
    rate_text = _every_digit if widest > 1 and header.frequency * widest % 1 == 0 else _real
    frequency = _without_exponent(rate_text(header.frequency))
    counter = _without_exponent(rate_text(header.counter_frequency or header.frequency))
    if header.base_counter:
        frequency += f"/{counter}({_real(header.base_counter)})"
    elif counter != frequency:
        frequency += f"/{counter}"
    counts = (
        f"/{len(header.segments)} {header.signal_count}" if header.segments else f" {len(header.signals)}"
    )
    return f"{header.name}{counts} {frequency} {header.length or 0}{_start(header)}"


def _segment_line(segment: Segment) -> str:
    _check_word(segment.name, "segment name")
    return f"{segment.name} {segment.length}"


def _start(header: Header) -> str:
    time, date = header.base_time or datetime.time(), header.base_date
    if date is None and time == datetime.time():
        return ""  # midnight is the default, and WFDB refuses it without a date
    fraction = f".{time.microsecond:06}".removesuffix("000") if time.microsecond else ""
    day = f" {date.day:02}/{date.month:02}/{date.year:04}" if date else ""
    return f" {time:%H:%M:%S}{fraction}{day}"


def _signal_line(signal: Signal, exact_gain: bool) -> str:
    _check_word(signal.file, "signal file name")
    modifiers = (("x", signal.samples_per_frame, 1), (":", signal.skew, 0), ("+", signal.offset, 0))
    storage = "".join(f"{mark}{value}" for mark, value, default in modifiers if value != default)
    gain = _every_digit(signal.gain) if exact_gain else _real(signal.gain)
    baseline = f"({signal.baseline})" if signal.baseline != signal.zero else ""
    units = "" if signal.units is None else written_units(signal.units)
    name = _one_line(signal.name).lstrip()
    return (
        f"{signal.file} {signal.format}{storage} {gain}{baseline}{units and '/'}{units} "
        f"{signal.resolution} {signal.zero} {signal.initial} {signal.checksum or 0} {signal.block_size}"
        f"{name and ' '}{name}"
    )
