"""Which column of a table gives the times, in what unit, and which columns may be signals."""

import datetime
import decimal
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.formats.table.cells import Floats
from wfdbd.formats.table.headings import Meaning, seconds_in
from wfdbd.formats.table.hints import NO_COLUMN, SAMPLES, Hints
from wfdbd.formats.table.model import Column, Content, Start, Times, column_label, shown
from wfdbd.formats.table.pace import Pace
from wfdbd.formats.table.timeline import AGREEMENT, rate_of_interval
from wfdbd.formats.table.titles import zone_warning
from wfdbd_protocol.errors import BadRecord, BadRequest
from wfdbd_protocol.time_text import DAY_SECONDS

_EPOCH = datetime.datetime(1970, 1, 1)
_EPOCH_SECONDS = (946_684_800, 4_102_444_800)  # the years 2000 to 2099
_SERIAL_EPOCH = datetime.datetime(1899, 12, 30)  # from which spreadsheets count days
_SERIAL_DAYS = (32_874, 73_051)  # the years 1990 to 2099
_LOGGING_STEPS = (1, 2, 3, 4, 5, 10, 15, 20, 30, 60)  # seconds
_LONG_STEPS = (120, 300, 600, 900, 1800, 3600)
_LIKELY_UNITS = (1.0, 1e-3, 1e-6, 1e-9, 60.0, float(DAY_SECONDS))
_SURELY_SECONDS = 0.1  # a step. In milliseconds it would mean over 10 kHz
_FEWEST_TO_SHOW_A_PACE = 3


class Head(NamedTuple):
    """A column's first values."""

    values: Floats  # of clock times, seconds
    first: str  # as it is written
    line: int
    start: Start | None = None  # of clock times
    period: int = 0
    is_single: bool = False  # whether it has only float32's precision
    last_values: Floats | None = None  # from the table's end, if `values` do not reach it

    def pace(self) -> Pace:
        last = self.values if self.last_values is None else self.last_values
        return Pace.of(self.values, last, self.period, self.is_single)


class Roles(NamedTuple):
    times: Times | None
    signal_columns: tuple[int, ...]
    start: Start
    warnings: tuple[str, ...]


class _Candidate(NamedTuple):
    column: int
    head: Head
    pace: Pace
    meaning: Meaning


def find_roles(
    columns: Sequence[Column], head_of: Callable[[int], Head], hints: Hints, stated: float | None, place: str
) -> Roles:
    expected = hints.frequency or stated
    candidates = _candidates(columns, head_of, hints, expected)
    chosen = min(candidates, key=lambda each: _rank(each, columns), default=None)
    times, start, warnings = None, Start(), list[str]()
    if chosen:
        times = _times(chosen, columns, hints, expected, place, warnings)
        if times and expected:
            times = times._replace(pace=times.pace.given(1 / (expected * times.unit)))
        starts = (_start(each, columns[each.column], hints, expected) for each in (chosen, *candidates))
        start = next((each for each in starts if each.time is not None), start)
        first = float(chosen.head.values[0]) if len(chosen.head.values) else 0
        if times and first and start.time is None and not times.counts_samples:
            warnings.append(f"the first row's time, {shown(chosen.head.first)}, is the record's time 0")
    used = {each.column for each in candidates}
    spare = [
        each.column
        for each in candidates
        if each is not chosen and each.meaning is not Meaning.PERHAPS_ROW_NUMBERS
    ]
    spare += [
        index for index, column in enumerate(columns) if column.content is Content.CLOCK and index not in used
    ]
    if spare:
        warnings.append(
            f"other times are left out: {', '.join(column_label(columns, each) for each in spare)}"
        )
    signals = [index for index, column in enumerate(columns) if column.content is Content.NUMBERS]
    signals = [index for index in signals if index not in used]
    if hints.time_column != NO_COLUMN and any(columns[index].heading.name for index in signals):
        warnings += [
            f"column {index} has no heading, and is taken for a signal; --signals can leave it out"
            for index in signals
            if (index == 0 or columns[index].is_index)
            and not columns[index].heading.name
            and len(head_of(index).values)
        ]
    return Roles(times, tuple(signals), start, tuple(warnings))


def _candidates(
    columns: Sequence[Column], head_of: Callable[[int], Head], hints: Hints, expected: float | None
) -> list[_Candidate]:
    """The columns that hold times or number the rows."""
    if hints.time_column == NO_COLUMN:
        return []
    named = None if hints.time_column is None else _named_column(columns, hints.time_column)
    found: list[_Candidate] = []
    for index, column in enumerate(columns):
        meaning = (
            Meaning.TIME if index == named or column.content is Content.CLOCK else column.heading.meaning
        )
        is_bare = not column.heading.name and not column.heading.units
        has_company = any(other.content is Content.NUMBERS for other in columns if other is not column)
        if meaning is not Meaning.TIME and (
            not has_company or (is_bare and index > 0 and not column.is_index)
        ):
            continue
        if (
            meaning is Meaning.SIGNAL
            or column.content is Content.TEXT
            or (column.is_signal and index != named)
        ):
            continue
        head = head_of(index)
        candidate = _Candidate(index, head, head.pace(), meaning)
        if index == named:
            found.insert(0, candidate)
        elif meaning is Meaning.TIME and len(head.values):
            found.append(candidate)
        elif meaning is not Meaning.TIME and (settled := _settled(candidate, is_bare, hints, expected)):
            found.append(settled)
    if any(each.meaning is Meaning.TIME for each in found):
        found = [each for each in found if each.column == named or not _is_letter(columns[each.column])]
    return (
        found if named is None else [found[0], *(each._replace(meaning=Meaning.SIGNAL) for each in found[1:])]
    )


def _is_letter(column: Column) -> bool:
    """Beside a column of times, `x` and `T` are signals, however evenly they rise."""
    return (
        column.heading.name.lower() in ("x", "t")
        and column.content is Content.NUMBERS
        and not column.heading.time_unit
    )


def _named_column(columns: Sequence[Column], wanted: int | str) -> int:
    names = [column.heading.name for column in columns]
    for index, (name, units) in enumerate(column.heading for column in columns):
        if str(wanted) in (name, f"{name} ({units})", f"{name} [{units}]") and not (
            isinstance(wanted, int) and wanted < len(columns)
        ):
            wanted = index
            break
    if isinstance(wanted, str) or not 0 <= wanted < len(columns):
        listed = ", ".join(
            f"{index} ({name})" if name else str(index) for index, name in enumerate(names[:40])
        )
        raise BadRequest(f"--time-column {wanted} names no column; there are {listed}")
    if columns[wanted].content is Content.TEXT:
        raise BadRecord(f"{column_label(columns, wanted)} holds neither numbers nor clock times")
    return wanted


def _settled(candidate: _Candidate, is_bare: bool, hints: Hints, expected: float | None) -> _Candidate | None:
    """Where the heading leaves it open, the values tell times from row numbers, and both from a signal."""
    values, pace = candidate.head.values, candidate.pace
    steps = np.diff(values)
    if not len(steps):
        is_first_number = candidate.meaning is Meaning.PERHAPS_ROW_NUMBERS and values.tolist() in ([0], [1])
        return candidate if is_first_number else None
    is_mostly_even = np.count_nonzero(pace.are_ordinary(steps, values[1:])) > 0.5 * len(steps)
    rises = bool((steps >= 0).all() and steps.any()) and is_mostly_even
    counts = np.count_nonzero(steps == 1) > 0.5 * len(steps) and bool((values % 1 == 0).all())
    if candidate.meaning is Meaning.PERHAPS_ROW_NUMBERS and counts and not (is_bare and hints.time_unit):
        return candidate if rises or not is_bare else None
    if not rises:
        return None
    if is_bare and not hints.time_unit:
        if len(values) < _FEWEST_TO_SHOW_A_PACE and values[0]:
            return None
        if not pace.is_kept_by(values) or (expected and not _agreeing_unit(pace, expected)):
            return None
    return (
        candidate._replace(meaning=Meaning.PERHAPS_TIME)
        if is_bare or candidate.meaning is Meaning.PERHAPS_TIME
        else (candidate if (values % 1 == 0).all() and pace.is_kept_by(values) and values[0] <= 1 else None)
    )


def _rank(candidate: _Candidate, columns: Sequence[Column]) -> tuple[bool, ...]:
    """The best is the least."""
    column, head = columns[candidate.column], candidate.head
    has_unit = (
        column.content is Content.CLOCK or column.heading.time_unit or _epoch_unit(head, candidate.pace)
    )
    return (
        candidate.meaning is Meaning.SIGNAL,  # the user named another
        candidate.meaning is Meaning.PERHAPS_ROW_NUMBERS,
        not candidate.pace.is_kept_by(head.values),
        not has_unit,
        candidate.pace.resolution > candidate.pace.step / 20 and candidate.pace.is_rounded,
    )


def _agreeing_unit(pace: Pace, frequency: float) -> float | None:
    slack = max(AGREEMENT, min(pace.resolution / pace.step, 0.3) if pace.is_rounded else 0)
    return next((unit for unit in _LIKELY_UNITS if abs(pace.step * unit * frequency - 1) <= slack), None)


def _is_epoch(head: Head, unit: float) -> bool:
    return len(head.values) > 0 and _EPOCH_SECONDS[0] <= head.values[0] * unit < _EPOCH_SECONDS[1]


def _epoch_unit(head: Head, pace: Pace) -> float | None:
    """Microseconds since a device was switched on are as large, but would step by hours."""
    unit = next((unit for unit in _LIKELY_UNITS[:4] if _is_epoch(head, unit)), None)
    seconds = pace.step * (unit or 0)
    is_logging = any(abs(seconds / step - 1) < AGREEMENT for step in (*_LONG_STEPS, DAY_SECONDS))
    return unit if seconds < _LOGGING_STEPS[-1] * (1 + AGREEMENT) or is_logging else None


def _unstated_unit(candidate: _Candidate, expected: float | None) -> float | None:
    is_counting = candidate.meaning is Meaning.PERHAPS_ROW_NUMBERS
    agreeing = _agreeing_unit(candidate.pace, expected) if expected and not is_counting else None
    return agreeing or _epoch_unit(candidate.head, candidate.pace)


def _is_serial_date(head: Head) -> bool:
    return len(head.values) > 0 and _SERIAL_DAYS[0] <= head.values[0] < _SERIAL_DAYS[1]


def _may_count_days(head: Head, pace: Pace) -> bool:
    """As seconds, such steps would mean an odd rate, or times from the middle of a day."""
    seconds = pace.step * DAY_SECONDS
    steps = (*_LOGGING_STEPS, *_LONG_STEPS) if _is_serial_date(head) else _LOGGING_STEPS
    is_clock_step = any(abs(seconds / step - 1) < AGREEMENT for step in steps)
    return is_clock_step or (_is_serial_date(head) and seconds < _LOGGING_STEPS[-1])


def _stated_unit(column: Column, hints: Hints) -> float | None:
    return seconds_in(hints.time_unit or "") or column.heading.time_unit


def _times(
    chosen: _Candidate,
    columns: Sequence[Column],
    hints: Hints,
    expected: float | None,
    place: str,
    warnings: list[str],
) -> Times | None:
    index, head, pace, meaning = chosen
    column, label = columns[index], column_label(columns, index)
    if column.content is Content.CLOCK:
        return Times(index, pace, 1.0)
    is_bare = not column.heading.name and not column.heading.units
    advice = "--time-column none makes it a signal"
    stated = _stated_unit(column, hints)
    unit = stated or _unstated_unit(chosen, expected)
    is_counting = meaning is Meaning.PERHAPS_ROW_NUMBERS or (not unit and expected and pace.step == 1)
    if hints.time_unit == SAMPLES or (is_counting and not seconds_in(hints.time_unit or "")):
        if is_bare and not any(other.heading.name for other in columns):
            warnings.append(f"{label} is taken for sample numbers; {advice}")
        interval = re.fullmatch(
            r"(\d{1,9}(?:\.\d{1,20})?) sec", column.heading.units or ""
        )  # from rdsamp -pS
        if not expected and interval and float(interval[1]):
            warnings.append(
                f"the rate follows from the interval {interval[0]}; --frequency can give it exactly"
            )
            return Times(index, pace, 1 / rate_of_interval(float(interval[1]), 1))
        return Times(index, pace, 1 / (expected * pace.step), counts_samples=True) if expected else None
    if not unit and _may_count_days(head, pace):
        raise BadRecord(
            f"{place} {head.line}: {shown(head.first)} in {label} may be in days, as a spreadsheet counts "
            "time, or in seconds; give --time-unit d or --time-unit s"
        )
    if not unit and pace.step >= 1 and len(head.values) > 1:
        raise BadRecord(
            f"{place} {head.line}: the times in {label} step by {pace.step:.6g}, in a unit that it "
            "does not name; give --time-unit s, ms or us, or --frequency"
            + (f"; {advice}" if meaning is not Meaning.TIME else "")
        )
    if is_bare or (not unit and (pace.step > _SURELY_SECONDS or column.heading.units)):
        way_out = (
            advice if is_bare and (unit or pace.step <= _SURELY_SECONDS) else "--time-unit names another unit"
        )
        if not hints.time_unit and not (unit and expected):
            warnings.append(f"{label} is taken for times in units of {unit or 1:g} s; {way_out}")
    elif unit and not stated and not expected and pace.step * unit > 1 + AGREEMENT:
        warnings.append(
            f"{label} is taken for Unix times, {pace.step * unit:.6g} s apart; --time-unit names another unit"
        )
    return Times(index, pace, unit or 1.0)


def _start(candidate: _Candidate, column: Column, hints: Hints, expected: float | None) -> Start:
    head = candidate.head
    if head.start:
        return head.start
    unit = _stated_unit(column, hints) or _unstated_unit(candidate, expected)
    if unit == DAY_SECONDS and _is_serial_date(head):
        seconds = float(head.values[0]) * DAY_SECONDS
        is_whole = abs(seconds - round(seconds)) <= candidate.pace.resolution * DAY_SECONDS
        moment = _SERIAL_EPOCH + datetime.timedelta(seconds=round(seconds, 0 if is_whole else 3))
        return Start(moment.time(), moment.date())
    if not unit or unit > 1 or not _is_epoch(head, unit):
        return Start()
    exact = decimal.Decimal(head.first if head.first.isdecimal() else repr(float(head.values[0])))
    moment = _EPOCH + datetime.timedelta(microseconds=round(exact * decimal.Decimal(repr(unit)) * 10**6))
    return Start(moment.time(), moment.date(), (zone_warning(0),))
