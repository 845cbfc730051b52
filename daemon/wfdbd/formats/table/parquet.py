"""A table in a Parquet file, as wfdbd, pandas and others write it."""

import contextlib
import dataclasses
import datetime
import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.table.cells import WIDEST, Cells, Floats
from wfdbd.formats.table.clocks import Clock, date_of, is_clock, read_clocks, surroundings_of
from wfdbd.formats.table.headings import Heading, Meaning
from wfdbd.formats.table.hints import Hints
from wfdbd.formats.table.model import (
    Column,
    Content,
    Oddity,
    Rows,
    Sighting,
    Source,
    Start,
    Table,
    column_label,
    refuse_annotations,
)
from wfdbd.formats.table.numbers import blank_out
from wfdbd.formats.table.roles import Head, find_roles
from wfdbd.formats.table.titles import clock_start, zone_warning
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded
from wfdbd_protocol.time_text import DAY_SECONDS

METADATA_KEY = b"wfdbd"
METADATA_VERSION = 1

_BATCH_VALUES = 1 << 19
_HEAD_ROWS = 1 << 14
_BUFFER_BYTES = 64 << 10  # for each column; without it, a column's whole row group is read at once
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class _Own(NamedTuple):
    """What wfdbd notes in a file that it writes."""

    frequency: float | None = None
    start: Start = Start()
    comments: tuple[str, ...] = ()
    signals: tuple[Column, ...] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class ParquetTable(Table):
    place = "row"

    groups: tuple[int, ...]  # the rows in each
    origin: int  # of the time column, in its own ticks
    missing: tuple[str, ...]  # the user's own numbers for no value

    def spans(self, source: Source) -> list[range]:
        """Runs of row groups."""
        spans, first, rows = [], 0, 0
        for group, count in enumerate(self.groups, 1):
            rows += count
            if rows * len(self.columns) >= _BATCH_VALUES or group == len(self.groups):
                spans.append(range(first, group))
                first, rows = group, 0
        return spans

    def read(self, source: Source, span: range) -> Iterator[Rows]:
        with opened(source) as file:
            size = max(_BATCH_VALUES // len(self.columns), 1)
            for batch in file.iter_batches(size, row_groups=list(span), use_threads=False):
                yield self._rows(batch)

    def _rows(self, batch: Any) -> Rows:
        arrays = [_numbers(batch.column(column)) for column in self.signal_columns]
        values, lines = np.stack(arrays, dtype=np.float64), np.arange(1, batch.num_rows + 1)
        for own, column in zip(values, self.signal_columns, strict=True):
            blank_out(own, self.missing, is_single=self.columns[column].is_single)
        rows = Rows(values, None, lines, batch.num_rows, {})
        for place in np.flatnonzero(np.isinf(values).any(axis=1)).tolist():
            is_infinite = np.isinf(values[place])
            found = Sighting(int(is_infinite.argmax()) + 1, "inf", int(is_infinite.sum()))
            values[place, is_infinite] = np.nan
            rows.sightings[Oddity.INFINITY, self.signal_columns[place]] = found
        if not self.times:
            return rows
        times = _times(batch.column(self.times.column), self.origin)
        is_timed = np.isfinite(times)
        if is_timed.all():
            return rows._replace(times=times)
        rows.sightings[Oddity.STRAY_LINE, None] = Sighting(int(is_timed.argmin()) + 1, "")
        return rows._replace(values=values[:, is_timed], times=times[is_timed], lines=lines[is_timed])


@contextlib.contextmanager
def opened(source: Source) -> Iterator[Any]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise BadRequest("reading Parquet needs pyarrow: pip install 'wfdbd[parquet]'") from None
    with source.open() as file:
        try:
            yield pyarrow.parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
            raise BadRecord(f"it cannot be read as Parquet: {error}") from None


def survey_parquet(source: Source, hints: Hints, most_columns: int) -> ParquetTable:
    with opened(source) as file:
        schema, metadata = file.schema_arrow, file.metadata
        if len(schema) > most_columns:
            raise LimitExceeded(f"it has {len(schema)} columns; the most is {most_columns}")
        if not metadata.num_rows or not len(schema):
            raise BadRecord("it has no rows")
        size = min(_HEAD_ROWS, _BATCH_VALUES // len(schema))
        batch = next(each for each in file.iter_batches(size, use_threads=False) if each.num_rows)
        groups = tuple(metadata.row_group(index).num_rows for index in range(metadata.num_row_groups))
    columns = [_column(name, array) for name, array in zip(schema.names, batch.columns, strict=True)]
    refuse_annotations([column.heading for column in columns])
    own = _own_notes((schema.metadata or {}).get(METADATA_KEY), schema.names, columns)
    columns[len(columns) - len(own.signals) :] = own.signals
    stated = own.frequency or _index_frequency((schema.metadata or {}).get(b"pandas"))
    roles = find_roles(columns, lambda index: _head(batch.column(index)), hints, stated, "row")
    if not roles.signal_columns:
        raise BadRecord("no column holds a signal")
    first = _head(batch.column(roles.times.column)) if roles.times else None
    words = [index for index, column in enumerate(columns) if column.content is Content.TEXT]
    is_from_the_start = first is None or not first.values[:1].any()
    return ParquetTable(
        columns=tuple(columns),
        signal_columns=roles.signal_columns,
        times=roles.times,
        stated_frequency=stated,
        start=own.start if roles.start.time is None and is_from_the_start else roles.start,
        comments=own.comments,
        warnings=(
            *roles.warnings,
            *(f"{column_label(columns, i)} holds no numbers, and is left out" for i in words),
        ),
        groups=groups,
        missing=hints.missing,
        origin=_origin(batch.column(roles.times.column)) if roles.times else 0,
    )


def _column(name: str, array: Any) -> Column:
    from pyarrow import types

    kind = array.type
    is_index = bool(re.fullmatch(r"__index_level_\d+__", name))  # which pandas calls one with no name
    heading = Heading() if is_index else Heading.of(name)
    if any(test(kind) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)):
        return Column(heading, Content.NUMBERS, is_single=types.is_float32(kind), is_index=is_index)
    is_time = types.is_timestamp(kind) or types.is_duration(kind) or types.is_time(kind)
    if is_time or _is_iso_text(array):
        return Column(heading, Content.CLOCK)
    return Column(heading, Content.NUMBERS if types.is_null(kind) else Content.TEXT)


def _is_iso_text(array: Any) -> bool:
    first = array[0].as_py() if str(array.type).endswith("string") else None
    return bool(first and first[:4].isdecimal() and is_clock(first))


def _numbers(array: Any) -> Floats:
    import pyarrow

    if pyarrow.types.is_decimal(array.type):  # by way of its digits, which gives the nearest double
        array = array.cast(pyarrow.string())
    doubles = array.cast(pyarrow.float64(), safe=False)
    return _with_gaps(_stored(doubles, np.float64), doubles)


def _stored(array: Any, dtype: type[np.generic]) -> NDArray[Any]:
    """From its buffer, since `to_numpy` imports pandas, which takes more memory than all the rest."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]


def _with_gaps(values: Floats, array: Any) -> Floats:
    """NaN where the array has a null."""
    if not array.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.where(bits[array.offset :][: len(array)], values, np.nan)


def _origin(array: Any) -> int:
    """Subtracted from timestamps, which have more digits than a double."""
    import pyarrow

    if pyarrow.types.is_timestamp(array.type) and array.null_count < len(array):
        return int(array.drop_null()[0].value)
    date = date_of(surroundings_of(array[0].as_py()).date, "ymd") if _is_iso_text(array) else None
    return date.toordinal() if date else 0


def _times(array: Any, origin: int) -> Floats:
    import pyarrow

    if str(array.type).endswith("string"):
        texts = [(text or "").encode() for text in array.to_pylist()]
        edges = np.cumsum([WIDEST, *map(len, texts)])
        cells = Cells(bytes(WIDEST) + b"".join(texts), edges[:-1], edges[1:])
        return read_clocks([cells], Clock("ymd", True, origin)).values
    if not pyarrow.types.is_temporal(array.type):
        return _numbers(array)
    ticks = _stored(array, np.int32 if pyarrow.types.is_time32(array.type) else np.int64)
    return _with_gaps((ticks.astype(np.int64) - origin) / _TICKS[array.type.unit], array)


def _head(array: Any) -> Head:
    import pyarrow

    kind, present = array.type, array.drop_null()
    values = _times(array, _origin(array))
    head = Head(values[np.isfinite(values)], "", 1)
    if not len(present):
        return head
    if _is_iso_text(array):
        return head._replace(start=clock_start(array[0].as_py(), "ymd", True) or Start())
    if not pyarrow.types.is_temporal(kind):
        return head._replace(first=str(present[0]), is_single=pyarrow.types.is_float32(kind))
    microseconds = (present[0].value * 10**6 + _TICKS[kind.unit] // 2) // _TICKS[kind.unit]
    if pyarrow.types.is_duration(kind):
        return head._replace(first=f"{microseconds / 1e6:g} s", start=Start())
    try:
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=microseconds)
    except OverflowError:
        return head._replace(start=Start(warnings=("the first time is outside the years 1 to 9999",)))
    if pyarrow.types.is_time(kind):
        return head._replace(start=Start(moment.time()), period=DAY_SECONDS)
    if not kind.tz:
        return head._replace(start=Start(moment.time(), moment.date()))
    offset = pyarrow.scalar(microseconds, pyarrow.timestamp("us", kind.tz)).as_py().utcoffset()
    moment += offset
    return head._replace(
        start=Start(moment.time(), moment.date(), (zone_warning(int(offset.total_seconds())),))
    )


def _own_notes(stored: bytes | None, names: list[str], columns: list[Column]) -> _Own:
    if stored is None:
        return _Own()
    try:
        notes = json.loads(stored)
        if notes["version"] > METADATA_VERSION:
            raise BadRecord(f"a later version of wfdbd wrote it (format {notes['version']})")
        frequency = float(notes["frequency"])
        signals = tuple(_noted_signal(each) for each in notes["signals"])
        start = clock_start(notes["base_time"], "ymd", True) if notes.get("base_time") else None
        own = _Own(frequency, start or Start(), tuple(map(str, notes.get("comments", ()))), signals)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise BadRecord(f"its metadata under the key wfdbd cannot be read: {error!r}") from None
    if not 0 < frequency < math.inf:
        raise BadRecord(f"its metadata gives the frequency {frequency}")
    # Other programs keep the metadata when they drop, add, rename or reorder columns.
    first = len(columns) - len(signals)
    is_as_written = first >= 0 and all(
        column.content is Content.NUMBERS and _is_named_for(name, signal.heading)
        for name, column, signal in zip(names[first:], columns[first:], signals, strict=True)
    )
    return own if is_as_written else own._replace(signals=())


def _noted_signal(noted: dict[str, Any]) -> Column:
    heading = Heading(str(noted["name"]), str(noted["units"]))
    gain, baseline = noted.get("gain"), noted.get("baseline") or 0
    is_usable = gain and math.isfinite(gain) and abs(baseline) < 1 << 31 and baseline == int(baseline)
    return Column(
        heading, Content.NUMBERS, (float(gain or 0), int(baseline)) if is_usable else None, is_signal=True
    )


def _is_named_for(heading: str, signal: Heading) -> bool:
    """Names that are alike were numbered."""
    name, units = (" ".join(text.split()) for text in (signal.name, signal.units or ""))
    pattern = (re.escape(name) or r"signal \d+") + r"(?: \d+)?" + re.escape(f" ({units})" if units else "")
    return bool(re.fullmatch(pattern, heading))


def _index_frequency(stored: bytes | None) -> float | None:
    """Of an index of evenly spaced whole numbers, such as `time_ms`, pandas keeps only a description."""
    try:
        (index,) = json.loads(stored or b"")["index_columns"]
        heading, step = Heading.of(index["name"]), float(index["step"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        return None
    if heading.meaning is Meaning.SIGNAL or not heading.time_unit or not 1 <= step < math.inf:
        return None
    return float(f"{1 / (step * heading.time_unit):.15g}")
