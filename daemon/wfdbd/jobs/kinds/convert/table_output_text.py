"""CSV and TSV files."""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.resample import as_fraction
from wfdbd.formats.csv_cells import text_cell
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.convert.carrying import Carried
from wfdbd.jobs.kinds.convert.output import Chunks
from wfdbd.jobs.kinds.convert.table_output import EPOCH, TableOutput
from wfdbd.records.context import ReadContext
from wfdbd_protocol.errors import LimitExceeded
from wfdbd_protocol.printing import columns
from wfdbd_protocol.printing.columns import Column

_VALUES_A_BLOCK = 1 << 15  # so that a block's text stays in the cache
_MOST_PLACES = 9
_PLACES_PAST_A_STEP = 6  # of the input's ADC, for values that a filter or resampler has computed
_LEAST_TIME_PLACES, _PLACES_PAST_AN_INTERVAL = 6, 3  # for times that no decimal gives exactly
_MINUTE_MICROSECONDS = 60_000_000


class CsvOutput(TableOutput):
    separator = b","
    nanoseconds_for_a_sample = 60

    def encode(self, start: int, stop: int, context: ReadContext) -> Iterator[bytes]:
        if start == 0:
            yield self._line(map(text_cell, (self.time_heading, *self.headings)))
        signals, row = self.excerpt.signals, start
        styles = [(self._places(signal), not self.excerpt.changes(signal)) for signal in signals]
        step = max(_VALUES_A_BLOCK // min(len(signals), 8), 1)  # each column costs some calls of its own
        for block in self.excerpt.blocks(start, stop, context):
            for first in range(0, len(block), step):
                rows = block[first : first + step]
                parts: list[Column | bytes] = [self._times(self.seconds(row, len(rows)), self._time_places())]
                for values, style in zip(np.ascontiguousarray(rows.T), styles, strict=True):
                    parts += [self.separator, _numbers(values, *style)]
                yield columns.text_of(columns.join(*parts, b"\n"))
                row += len(rows)

    def _line(self, cells: Iterable[str]) -> bytes:
        return self.separator.join(cell.encode(errors="replace") for cell in cells) + b"\n"

    def _places(self, signal: Signal) -> int | None:
        gain = abs(signal.effective_gain)
        if self.excerpt.changes(signal):
            return max(math.ceil(math.log10(gain)) + _PLACES_PAST_A_STEP, 1)
        return _exact_places(1 / as_fraction(gain))

    def _time_places(self) -> int:
        rate = self.excerpt.frequency
        places = _exact_places(1 / rate)
        if places is None:
            return max(_LEAST_TIME_PLACES, math.ceil(math.log10(rate)) + _PLACES_PAST_AN_INTERVAL)
        return places

    def _times(self, seconds: NDArray[np.float64], places: int) -> Column:
        if not self.shows_clock:
            return _fixed(seconds, places)
        header = self.excerpt.record.header
        minutes, microseconds = np.divmod(self.clock_microseconds(seconds), _MINUTE_MICROSECONDS)
        heads = columns.by_runs(minutes, _time_head if header.base_date is None else _date_head)
        whole, fraction = np.divmod(microseconds, 1_000_000)
        parts = (heads, columns.zero_padded(whole, 2), b".")
        if places <= 3 and header.base_time is not None and header.base_time.microsecond % 1000 == 0:
            return columns.join(*parts, columns.zero_padded(fraction // 1000, 3))
        return columns.join(*parts, columns.zero_padded(fraction, 6))

    def side_contents(self, carried: Sequence[Carried]) -> dict[str, Chunks]:
        names = self.side_files(self.name, [each.name for each in carried])
        return dict(zip(names, map(self._side_table, carried), strict=True))

    def _side_table(self, carried: Carried) -> Iterator[bytes]:
        table = self.annotation_columns(carried)
        yield self._line((self.time_heading, *table))
        seconds, places = self.annotation_seconds(carried), max(self._time_places(), _LEAST_TIME_PLACES)
        for first in range(0, len(seconds), _VALUES_A_BLOCK):
            rows = slice(first, first + _VALUES_A_BLOCK)
            times = columns.text_of(columns.join(self._times(seconds[rows], places), b"\n")).decode().split()
            cells = [_cells(column[rows]) for column in table.values()]
            yield b"".join(map(self._line, zip(times, *cells, strict=True)))


class TsvOutput(CsvOutput):
    separator = b"\t"


def _exact_places(step: Fraction) -> int | None:
    """The decimal places that every multiple of `step` has, if they are few."""
    return next((places for places in range(_MOST_PLACES + 1) if 10**places % step.denominator == 0), None)


def _fixed(values: NDArray[np.float64], places: int) -> Column:
    return columns.decimals(values, 0, places) if places else columns.integers(values.astype(np.int64))


def _numbers(values: NDArray[np.float64], places: int | None, must_be_exact: bool) -> Column:
    """Empty where invalid."""
    is_invalid = np.isnan(values)
    values = np.where(is_invalid, 0.0, values + 0.0)  # the sum has no negative zero
    # A segment may have a gain of its own, and an EDF file's zero may lie between its steps.
    if places is None or (must_be_exact and not _have_places(values, places)):
        distinct, indexes = np.unique(values, return_inverse=True)
        text = columns.chosen([repr(value).encode() for value in distinct.tolist()], indexes)
    else:
        text = _fixed(values, places)
    text[is_invalid] = 0
    return text


def _have_places(values: NDArray[np.float64], places: int) -> bool:
    units = np.rint(values * 10**places)
    return bool(np.abs(units).max() < 2**52 and (units / 10**places == values).all())


def _time_head(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}:"


def _date_head(minutes: int) -> str:
    try:
        minute = datetime.datetime.combine(EPOCH, datetime.time()) + datetime.timedelta(minutes=minutes)
    except OverflowError:
        raise LimitExceeded("a clock time is outside the years 1 to 9999; give times in seconds") from None
    return minute.isoformat(timespec="minutes") + ":"


def _cells(column: NDArray[Any] | list[str]) -> list[str]:
    if isinstance(column, list):
        return list(map(text_cell, column))
    return ["" if math.isnan(value) else f"{value:.15g}" for value in column.tolist()]
