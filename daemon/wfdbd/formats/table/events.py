"""A table of annotations, as convert writes it beside a table of samples and a spreadsheet saves it again."""

import csv
import datetime
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wfdbd.formats.annotations import MAX_TIME, Annotations
from wfdbd.formats.table import clocks, numbers, parquet
from wfdbd.formats.table.cells import Floats
from wfdbd.formats.table.headings import Heading, Meaning, unguarded
from wfdbd.formats.table.model import Source, shown
from wfdbd_protocol.errors import BadRecord, BadRequest
from wfdbd_protocol.labels import NOTE, STANDARD_SYMBOLS, code_of
from wfdbd_protocol.text import decode_lines
from wfdbd_protocol.time_text import DAY_SECONDS, microseconds_of

_TIME = "time"
_RANGES = {"subtyp": range(-128, 128), "chan": range(256), "num": range(-128, 128)}
_PRINTED_SECONDS = 1e-6  # to which times are rounded

Row = tuple[str, dict[str, str]]  # where it is, and its cells by the names of their columns


class Timing(NamedTuple):
    """Of the table of samples."""

    frequency: float
    first_seconds: float  # what its first row's time is, as a number
    base_time: datetime.time | None


class Events(NamedTuple):
    rows: Annotations  # at the nearest samples
    seconds: Floats  # from the first sample
    durations: Floats
    warnings: list[str]


def text_rows(data: bytes) -> Iterator[Row]:
    lines = decode_lines(data)
    separator = max(",;\t", key=lines[0].count) if lines else ","
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator)
    try:
        names = _names(next(reader, []))
        for cells in reader:
            if any(cells[len(names) :]):
                raise BadRecord(f"line {reader.line_num} has more cells than there are headings")
            if any(map(str.strip, cells)):
                yield f"line {reader.line_num}", dict(zip(names, map(unguarded, cells), strict=False))
    except csv.Error as error:
        raise BadRecord(f"line {reader.line_num}: {error}") from None


def parquet_rows(source: Source) -> Iterator[Row]:
    with parquet.opened(source) as file:
        names, number = _names(file.schema_arrow.names), 0
        for batch in file.iter_batches(use_threads=False):
            for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                number += 1
                cells = ("" if value is None else str(value) for value in values)
                yield f"row {number}", dict(zip(names, cells, strict=True))


def _names(texts: Iterable[str]) -> list[str]:
    names = []
    for heading in map(Heading.of, texts):
        is_time = heading.meaning is Meaning.TIME
        if is_time and heading.time_unit not in (None, 1):
            raise BadRecord(f"its column {shown(heading.name)} must be in seconds")
        names.append(_TIME if is_time else heading.name.lower())
    if not {_TIME, "sample"} & set(names) or not {"symbol", "text"} & set(names):
        raise BadRecord("its first line must name a column time or sample, and a column symbol or text")
    return names


def read_events(rows: Iterable[Row], timing: Timing) -> Events:
    seconds, durations, codes, texts = list[float](), list[float](), list[int](), list[bytes | None]()
    small: dict[str, list[int]] = {name: [] for name in _RANGES}
    unknown = dict[str, None]()
    for place, cells in rows:
        try:
            seconds.append(_seconds(cells, timing))
            durations.append(_duration(cells))
            for name, column in small.items():
                column.append(_small_number(cells, name))
        except BadRecord as error:
            raise BadRecord(f"{place}: {error}") from None
        symbol, text = cells.get("symbol", "").strip(), cells.get("text", "")
        try:
            codes.append(code_of(symbol, STANDARD_SYMBOLS) if symbol else NOTE)
        except BadRequest:
            codes.append(NOTE)
            text, unknown[symbol] = f"{symbol} {text}".rstrip(), None
        texts.append(text.encode(errors="replace") or None)
    instants = np.array(seconds, np.float64)
    samples = np.rint(instants * timing.frequency)
    is_on_a_sample = np.abs(samples / timing.frequency - instants) <= _PRINTED_SECONDS
    instants[is_on_a_sample] = samples[is_on_a_sample] / timing.frequency
    found = Annotations.from_wire({"time": samples.astype(np.int64).tolist(), "anntyp": codes, **small})
    found.aux[:] = texts  # which may be longer than WFDB's, as EDF+'s are
    warnings = []
    if unknown:
        warnings.append(f"symbols that are not WFDB's, such as {shown(next(iter(unknown)))}, become comments")
    kept = np.argsort(instants, kind="stable")
    if early := int(np.count_nonzero(samples < 0)):
        warnings.append(f"left out those before the first sample ({early} in all)")
        kept = kept[early:]
    return Events(found.take(kept), instants[kept], np.array(durations, np.float64)[kept], warnings)


def _number(cells: dict[str, str], name: str) -> float:
    """NaN if the cell is empty."""
    text = cells.get(name, "").strip()
    if numbers.is_missing(text):
        return math.nan
    value = numbers.number(text, "," if re.fullmatch(r"[^.]*,\d*", text) else ".")
    if value is None:
        raise BadRecord(f"{name} {shown(text)} is not a number")
    return value


def _small_number(cells: dict[str, str], name: str) -> int:
    value, allowed = _number(cells, name), _RANGES[name]
    if math.isnan(value):
        return 0
    if value % 1 or int(value) not in allowed:
        raise BadRecord(f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}, not {value:g}")
    return int(value)


def _sample(cells: dict[str, str]) -> float:
    """Samples are whole, so the mark in 12,500 parts thousands."""
    text = cells.get("sample", "").strip()
    if re.fullmatch(r"[1-9]\d{0,2}(?:[.,]\d{3}){1,5}", text):
        return float(re.sub("[.,]", "", text))
    return _number(cells, "sample")


def _duration(cells: dict[str, str]) -> float:
    if (duration := _number(cells, "duration")) < 0:
        raise BadRecord(f"the duration {duration:g} is negative")
    return duration


def _seconds(cells: dict[str, str], timing: Timing) -> float:
    text = cells.get(_TIME, "").strip()
    if clocks.has_time(text):
        seconds = _since_base_time(text, _sample(cells) / timing.frequency, timing)
    elif text:
        seconds = _number(cells, _TIME) - timing.first_seconds
    else:
        seconds = _sample(cells) / timing.frequency
    if not abs(seconds * timing.frequency) <= MAX_TIME:
        raise BadRecord("it has no time that a record can hold")
    return seconds


def _since_base_time(text: str, roughly: float, timing: Timing) -> float:
    """The time of day gives the instant, and `roughly` the day."""
    of_day = clocks.read_clock(text, clocks.Clock(counts_hours=True, first_day=_day_of(text)))
    if of_day is None or timing.base_time is None or math.isnan(roughly):
        raise BadRecord(f"the clock time {shown(text)} needs a column sample, and samples with clock times")
    seconds = of_day - microseconds_of(timing.base_time) / 1e6
    return seconds + round((roughly - seconds) / DAY_SECONDS) * DAY_SECONDS


def _day_of(text: str) -> int:
    date = clocks.date_of(clocks.surroundings_of(text).date, clocks.Clock().date_order)
    return date.toordinal() if date else 0
