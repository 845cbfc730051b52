"""What a pass over all of a table's rows has found, and what that makes of the table."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from wfdbd.formats.table.hints import Hints
from wfdbd.formats.table.model import Content, Oddity, Rows, Sighting, Sightings, Table, column_label, shown
from wfdbd.formats.table.numbers import marks_of
from wfdbd.formats.table.pace import HOUR_SECONDS, Witnesses
from wfdbd.formats.table.timeline import AGREEMENT, Ambiguous, Irregular, Timeline, fit_timeline
from wfdbd_protocol.errors import BadRecord, BadRequest, LimitExceeded

MOST_GAPS = 500_000
MOST_MISSING_FRAMES = 200_000_000  # or ten for each row, if that is more

_MOST_WITNESSES = 4 * MOST_GAPS
_FOOTER_LINES = 100
_MANY_COLUMNS = 32
_BURST_SECONDS = 0.5  # for which a wireless recorder may hold samples back
_WARNINGS = {
    Oddity.FOOTER: "the lines after the last row are left out",
    Oddity.SHORT_ROW: "rows that end early are filled up with invalid samples",
    Oddity.EMPTY_ROW: "empty rows are taken for invalid samples",
    Oddity.BLANK_LINE: "blank lines are not taken for rows",
    Oddity.REMARK: "remarks after a row's last cell are left out",
    Oddity.HEADING_AGAIN: "repeated headings are passed over",
    Oddity.INFINITY: "infinite values become invalid samples",
}


@dataclasses.dataclass
class Scan:
    """Of consecutive lines."""

    lines: int = 0
    rows: int = 0
    filled_rows: int = 0  # up to the last that has a time or a value
    numbers: np.typing.NDArray[np.int64] | int = 0  # in each signal column
    sightings: Sightings = dataclasses.field(default_factory=dict)
    witnesses: list[Witnesses] = dataclasses.field(default_factory=list)
    witness_count: int = 0

    @classmethod
    def of(cls, rows: Rows, table: Table) -> "Scan":
        count, is_number = len(rows.lines), ~np.isnan(rows.values)
        numbers = np.array([np.count_nonzero(column) for column in is_number])
        scan = cls(rows.line_count, count, count - rows.empty_at_end, numbers, rows.sightings)
        if count and table.times and rows.times is not None:
            scan.witnesses = [Witnesses.of(rows.times, rows.lines, table.times.pace)]
            scan.witness_count = len(scan.witnesses[0].rows)
        return scan

    def extend(self, later: "Scan") -> None:
        if later.filled_rows:
            self.filled_rows = self.rows + later.filled_rows
            if footer := self.sightings.pop((Oddity.FOOTER, None), None):
                self.sightings.setdefault((Oddity.STRAY_LINE, None), footer)
        for key, found in later.sightings.items():
            first = self.sightings.get(key) or Sighting(self.lines + found.line, found.text, 0)
            self.sightings[key] = first._replace(total=first.total + found.total)
        if later.witnesses:
            self.witnesses.append(Witnesses.joined(later.witnesses).after(self.rows, self.lines))
        self.witness_count += later.witness_count
        self.numbers = self.numbers + later.numbers
        self.lines += later.lines
        self.rows += later.rows

    def check(self, table: Table) -> None:
        """Raise for what no later line can mend."""
        stray = self.sightings.get((Oddity.STRAY_LINE, None))
        footer = self.sightings.get((Oddity.FOOTER, None))
        if footer and footer.total > _FOOTER_LINES:
            stray = stray or footer
        uneven = self.sightings.get((Oddity.UNEVEN_ROW, None))
        if uneven and (not stray or uneven.line < stray.line):
            raise BadRecord(
                f"line {uneven.line}: {shown(uneven.text)} does not have the {len(table.columns)} cells "
                "of the other rows; mend it, or name the separator with --separator"
            )
        if stray and table.times:
            raise BadRecord(
                f"{table.place} {stray.line}: {shown(stray.text) if stray.text else 'it'} has no time "
                f"that can be read in {column_label(table.columns, table.times.column)}; mend it, "
                "begin it with #, or give --time-column none and --frequency"
            )
        if stray:
            raise BadRecord(
                f"line {stray.line}: {shown(stray.text)} is not a row of numbers; begin it with #, or name "
                "a word that stands for no value with --missing"
            )
        if self.witness_count > _MOST_WITNESSES:
            raise LimitExceeded(f"its times have over {MOST_GAPS} gaps; --time-column none ignores the times")

    def signal_places(self, table: Table, warnings: list[str]) -> list[int]:
        """Which of the signal columns turned out to hold signals."""
        places = []
        has_names = any(column.heading.name for column in table.columns)
        counts = np.broadcast_to(self.numbers, len(table.signal_columns)).tolist()
        for place, (column, numbers) in enumerate(zip(table.signal_columns, counts, strict=True)):
            text = self.sightings.get((Oddity.TEXT, column))
            is_spare = has_names or not any(counts[place:])  # as after a separator that ends each line
            if text and text.total > numbers and not marks_of(text.text):
                label = column_label(table.columns, column)
                warnings.append(f"{label} holds text, such as {shown(text.text)}, and is left out")
            elif numbers or text or table.columns[column].heading != ("", None) or not is_spare:
                places.append(place)
        if not places or not self.filled_rows:
            raise BadRecord("it has no rows of numbers")
        return places

    def check_numbers(self, table: Table, columns: Sequence[int]) -> None:
        """Raise if one of these columns has a cell that could not be read."""
        found = [
            (self.sightings[key], key[1])
            for column in columns
            if (key := (Oddity.TEXT, column)) in self.sightings
        ]
        if found:
            text, column = min(found)
            place = f"line {text.line}: {shown(text.text)} in {column_label(table.columns, column)}"
            if marks_of(text.text):
                raise BadRecord(
                    f"{place} may have another decimal mark than the numbers before it; "
                    "mend it, or give --decimal point or --decimal comma"
                )
            raise BadRecord(
                f"{place} is not a number; if it stands for no value, name it with --missing, "
                "or leave the column out with --signals"
            )

    def warnings(self, table: Table) -> list[str]:
        found = []
        if len(table.columns) >= max(_MANY_COLUMNS, 2 * self.rows):
            found.append(f"each of its {len(table.columns)} columns is taken for a signal, not each row")
        for (oddity, _), first in self.sightings.items():
            dropped = self.rows - self.filled_rows if oddity is Oddity.EMPTY_ROW else 0
            if oddity in _WARNINGS and first.total > dropped:
                example = (
                    f": {shown(first.text)}" if oddity not in (Oddity.EMPTY_ROW, Oddity.BLANK_LINE) else ""
                )
                found.append(
                    f"{_WARNINGS[oddity]} ({first.total - dropped} in all); the first is "
                    f"{table.place} {first.line}{example}"
                )
        if self.rows > self.filled_rows:
            found.append(f"empty rows at the end are left out ({self.rows - self.filled_rows} in all)")
        return found

    def first_seconds(self, table: Table) -> float:
        """The first row's time, where times are numbers."""
        if not table.times or table.columns[table.times.column].content is Content.CLOCK:
            return 0.0
        return float(self.witnesses[0].times[0]) * table.times.unit

    def timeline(self, table: Table, hints: Hints) -> Timeline:
        expected, times = hints.frequency or table.stated_frequency, table.times
        if not times or self.rows == 1:
            if not expected:
                raise BadRequest(
                    "nothing in it gives the sampling frequency; give --frequency, or name a column of times "
                    "with --time-column"
                )
            return Timeline.unbroken(expected, self.filled_rows)
        witnesses = Witnesses.joined(self.witnesses)
        try:
            timeline = fit_timeline(witnesses, times.pace, times.unit, expected, table.place)
        except Irregular as fault:
            return self._despite(fault, witnesses, table, hints)
        if expected and timeline.frequency != expected:
            differing = f"its times give {timeline.frequency:.12g} Hz, not {expected:.12g} Hz"
            if hints.frequency:
                raise BadRequest(
                    f"{differing}; --ifreq resamples, --time-unit names the unit of the times, and "
                    "--time-column none ignores them"
                )
            timeline = timeline._replace(warnings=(*timeline.warnings, f"{differing} as it states"))
        _check_gaps(timeline, witnesses, table)
        return timeline._replace(warnings=(*timeline.warnings, *_summer_time(timeline, witnesses, table)))

    def _despite(self, fault: Irregular, witnesses: Witnesses, table: Table, hints: Hints) -> Timeline:
        """A rate that the user gives is obeyed. One that the file states must agree with its last time."""
        assert table.times
        rate = hints.frequency or table.stated_frequency
        if isinstance(fault, Ambiguous) and not hints.frequency:
            raise BadRecord(f"{fault}; give --frequency to say which")
        seconds = float(table.times.pace.steps(witnesses.times).sum()) * table.times.unit
        if rate and table.times.counts_samples:
            label = column_label(table.columns, table.times.column)
            warning = f"{str(fault).partition(':')[0]}: {label} stops counting evenly, and is ignored"
            return Timeline.unbroken(rate, self.rows, warning)
        lasting = (self.rows - 1) / rate if rate else 0
        if not rate or not (
            hints.frequency or abs(seconds - lasting) <= AGREEMENT * lasting + _BURST_SECONDS
        ):
            raise BadRecord(
                f"{fault}. A record needs even times: mend it, or give --frequency to take the rows as "
                "consecutive samples"
            )
        warning = (
            f"{fault}. The rows are taken as consecutive samples at {rate:.12g} Hz, and so span "
            f"{lasting:.6g} s; their times span {seconds:.6g} s"
        )
        return Timeline.unbroken(rate, self.rows, warning)


def _check_gaps(timeline: Timeline, witnesses: Witnesses, table: Table) -> None:
    """One mistyped year must not fill the disk."""
    rows = int(timeline.rows[-1])
    if timeline.length - rows > max(MOST_MISSING_FRAMES, 10 * rows):
        run = int(np.diff(timeline.frames - timeline.rows[:-1]).argmax()) + 1
        raise LimitExceeded(
            f"{table.place} {witnesses.line_of(timeline.rows[run])}: the gap before it and any others would "
            f"add {timeline.length - rows} frames, and the most is {MOST_MISSING_FRAMES}; split the file "
            "there, or give --time-column none and --frequency"
        )


def _summer_time(timeline: Timeline, witnesses: Witnesses, table: Table) -> list[str]:
    """A clock that is put forward looks like a gap."""
    assert table.times
    gaps = np.diff(timeline.frames - timeline.rows[:-1])
    hours = np.flatnonzero(np.abs(gaps - HOUR_SECONDS * timeline.frequency) < 1)
    if table.columns[table.times.column].content is not Content.CLOCK or not len(hours):
        return []
    return [
        f"the gap before {table.place} {witnesses.line_of(timeline.rows[hours[0] + 1])} is exactly an hour; "
        "if the clock went forward to daylight-saving time, give --time-column none and --frequency"
    ]
