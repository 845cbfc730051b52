"""The time-stamped annotation lists of EDF+: one data record's bytes of an annotation channel, to values."""

import math
import re
from typing import NamedTuple

from wfdbd_protocol.text import decode_text

MOST_SECONDS = 8e8  # 25 years, which in ticks of 100 ns stays below 2^53

_NUMBER = rb"(?:\d{1,30}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,3})?"
_STAMP = re.compile(rb"\s*([-+]?%s)\s*(?:\x15\s*([-+]?%s)?\s*)?" % (_NUMBER, _NUMBER))
_STAMP_AS_SPECIFIED = re.compile(rb"[-+]\d+(\.\d+)?(\x15\d+(\.\d+)?)?")
_ONLY_TIME_KEEPING = re.compile(rb"(\+\d{1,8}(?:\.\d+)?)\x14\x14")  # what nearly every data record holds
_LIST = re.compile(rb"[^\0]+")
_END_OF_TEXT, _BEFORE_DURATION = b"\x14", b"\x15"


class Event(NamedTuple):
    onset: float  # seconds after the header's start time
    duration: float  # NaN where there is none
    text: str


class Lists(NamedTuple):
    start: float | None  # of the data record, if its time-keeping annotation is there
    events: list[Event]
    faults: list[str]  # each is against the specification, and says what was made of it


def parse_lists(data: bytes, keeps_time: bool) -> Lists:
    """Any bytes give a result. Only a file's first annotation channel `keeps_time`."""
    data = data.rstrip(b"\0")
    if keeps_time and (match := _ONLY_TIME_KEEPING.fullmatch(data)):
        return Lists(float(match[1]), [], [])
    start = None
    events: list[Event] = []
    faults: list[str] = []
    is_first = True
    for found in _LIST.finditer(data):
        for stamp, texts in _split(found[0], faults):
            times = _times(stamp, faults)
            if times and is_first and texts[:1] == [b""] and (keeps_time or math.isnan(times[1])):
                start, texts = times[0], texts[1:]  # some devices keep time in every channel
            if times:
                events += [Event(*times, _text(text, faults)) for text in texts]
            is_first = False
    return Lists(start if keeps_time else None, events, list(dict.fromkeys(faults)))


def _split(data: bytes, faults: list[str]) -> list[tuple[bytes, list[bytes]]]:
    """The stamp and the texts of what should be one list."""
    *fields, rest = data.split(_END_OF_TEXT)
    if rest.strip():
        fields.append(rest)
        if len(fields) > 1:
            faults.append("a text lacks its end mark, and may be cut short")
    lists: list[tuple[bytes, list[bytes]]] = []
    for index, field in enumerate(fields):
        if not lists:
            lists.append((field, []))
        elif index + 1 < len(fields) and _begins_another(field, fields[index - 1], len(lists) > 1):
            faults.append("lists lack the NUL between them, and are parted at each onset")
            lists.append((field, []))
        else:
            lists[-1][1].append(field)
    return lists


def _begins_another(field: bytes, before: bytes, lacked_nul: bool) -> bool:
    """A text may look like an onset, so it takes a duration, time-keeping before it, or an earlier case."""
    return (_BEFORE_DURATION in field or not before or lacked_nul) and bool(
        _STAMP_AS_SPECIFIED.fullmatch(field)
    )


def _times(stamp: bytes, faults: list[str]) -> tuple[float, float] | None:
    match = _STAMP.fullmatch(stamp)
    if not match:
        faults.append("a list has no readable onset and duration, and is left out")
        return None
    if not _STAMP_AS_SPECIFIED.fullmatch(stamp):
        faults.append("a time is not written as specified, and is read as the number that it spells")
    onset = float(match[1].replace(b",", b"."))
    duration = float(match[2].replace(b",", b".")) if match[2] else math.nan
    if abs(onset) > MOST_SECONDS:
        faults.append(f"a list is over {MOST_SECONDS:,.0f} s from the start, and is left out")
        return None
    if duration < 0 or duration == math.inf:
        faults.append("a duration is negative or endless, and is left out")
        duration = math.nan
    return onset, duration


def _text(data: bytes, faults: list[str]) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        faults.append("a text is not UTF-8, so its encoding is guessed")
        return decode_text(data)
