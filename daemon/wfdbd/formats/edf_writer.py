"""Write the header and the annotation lists of a continuous EDF+ or BDF+ file."""

import datetime
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wfdbd.formats import annotation_edf
from wfdbd.formats.codecs import highest_value
from wfdbd.formats.edf import FILE_FIELDS, FIXED_BYTES, SIGNAL_FIELDS
from wfdbd.formats.edf_numbers import Limits

TICKS_A_SECOND = int(annotation_edf.TICKS_A_SECOND)
MOST_RECORDS = 99_999_999

_VERSIONS = {16: "0", 24: "\xffBIOSEMI"}
_KINDS = {16: "EDF", 24: "BDF"}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE = rf"(X|(0[1-9]|[12]\d|3[01])-({'|'.join(_MONTHS)})-\d{{4}})"
_PATIENT = re.compile(rf"\S+ [FMX] {_DATE} \S.*")
_RECORDING = re.compile(r"Startdate \S+ (\S+ \S+ \S.*)")
_SPELLINGS = str.maketrans(
    {"\u00b5": "u", "\u03bc": "u", "\u00b0": "deg", "\u03a9": "Ohm", "\u2126": "Ohm", "\u00df": "ss"}
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
)
_MARKS_OF_A_LIST = re.compile("[\0\x14\x15]")


class Channel(NamedTuple):
    label: str
    units: str
    limits: Limits
    samples: int  # in a data record
    transducer: str = ""
    prefiltering: str = ""


class Heading(NamedTuple):
    """What the header says of the whole file. The two texts may be those of any EDF file, or empty."""

    bits: int
    records: int
    duration: str
    date: datetime.date | None
    time: datetime.time  # its fraction of a second goes in the time-keeping annotations
    patient: str = ""
    recording: str = ""


def as_ascii(text: str) -> str:
    """Accents are dropped, and a character with no near spelling becomes a question mark."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLINGS))
    kept = (" " if each.isspace() else each for each in letters if not unicodedata.combining(each))
    return "".join(each if " " <= each <= "~" else "?" for each in kept).strip()


def format_edf_header(heading: Heading, signals: Sequence[Channel], annotation_bytes: int) -> bytes:
    """Text that is too long for its field is cut. The annotation channel comes last."""
    kind, highest, date = _KINDS[heading.bits], highest_value(heading.bits), heading.date
    limits = Limits(-highest - 1, highest, "-1", "1")
    channels = [*signals, Channel(f"{kind} Annotations", "", limits, annotation_bytes * 8 // heading.bits)]
    file: dict[str, object] = {
        "patient": _patient(heading.patient),
        "recording": _recording(heading.recording, date),
        # The specification wants "yy" after 2084, which readers refuse. They take the year from `recording`.
        "start date": f"{date.day:02}.{date.month:02}.{date.year % 100:02}" if date else "01.01.85",
        "start time": f"{heading.time:%H.%M.%S}",
        "header size": FIXED_BYTES * (len(channels) + 1),
        "reserved": f"{kind}+C",
        "number of data records": heading.records,
        "data record duration": heading.duration,
        "number of signals": len(channels),
    }
    text = _fields([file], FILE_FIELDS) + _fields([_signal(each) for each in channels], SIGNAL_FIELDS)
    version = _VERSIONS[heading.bits]
    return (version + text[len(version) :]).encode("latin-1")


def _signal(channel: Channel) -> dict[str, object]:
    return {
        "label": channel.label,
        "transducer": channel.transducer,
        "physical dimension": channel.units,
        "physical minimum": channel.limits.physical_low,
        "physical maximum": channel.limits.physical_high,
        "digital minimum": channel.limits.digital_low,
        "digital maximum": channel.limits.digital_high,
        "prefiltering": channel.prefiltering,
        "number of samples": channel.samples,
    }


def _fields(columns: Sequence[Mapping[str, object]], widths: Mapping[str, int]) -> str:
    return "".join(
        as_ascii(str(column.get(name, "")))[:width].ljust(width)
        for name, width in widths.items()
        for column in columns
    )


def _patient(text: str) -> str:
    """Free text follows the four subfields that EDF+ requires."""
    text = as_ascii(text)
    return text if _PATIENT.fullmatch(text) else f"X X X X {text}"


def _recording(text: str, date: datetime.date | None) -> str:
    day = f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year:04}" if date else "X"
    match = _RECORDING.fullmatch(text)
    rest = match[1] if match else f"X X X {re.sub(r'^Startdate [^ ]+', '', text).strip()}"
    return f"Startdate {day} {rest}"


def time_keeping(ticks: int) -> bytes:
    """What begins the annotation channel of a data record that starts then."""
    return b"+%s\x14\x14\0" % _seconds(ticks)


def most_time_keeping_bytes(last_ticks: int) -> int:
    return len(time_keeping(last_ticks // TICKS_A_SECOND * TICKS_A_SECOND + 1))


def annotation_list(onset: float, duration: float, text: str) -> bytes:
    """The onset counts seconds from the header's start time. A duration of NaN is none."""
    ticks = round(onset * TICKS_A_SECOND)
    stamp = (b"-" if ticks < 0 else b"+") + _seconds(abs(ticks))
    if not math.isnan(duration):
        stamp += b"\x15" + _seconds(round(duration * TICKS_A_SECOND))
    return b"%s\x14%s\x14\0" % (stamp, _MARKS_OF_A_LIST.sub(" ", text).encode(errors="replace"))


def _seconds(ticks: int) -> bytes:
    return (b"%d.%07d" % divmod(ticks, TICKS_A_SECOND)).rstrip(b"0").removesuffix(b".")
