"""Which columns of a text table make up its clock times, and how their dates and fields are to be read."""

import re
from collections.abc import Sequence

from wfdbd.formats.table import clocks
from wfdbd.formats.table.dialect import Sample
from wfdbd.formats.table.headings import Heading
from wfdbd.formats.table.hints import NO_COLUMN, Hints
from wfdbd.formats.table.model import Content, shown
from wfdbd.formats.table.numbers import Notation
from wfdbd.formats.table.text import ClockColumn
from wfdbd_protocol.errors import BadRecord


def parts_of(samples: Sequence[Sample], contents: Sequence[Content]) -> dict[int, tuple[int, ...]]:
    """For each column of times, the columns that complete it."""
    own = [index for index, content in enumerate(contents) if content is Content.CLOCK]
    dates = [index for index in own if not any(map(clocks.has_time, samples[index].cells))]
    found = {}
    for index in [index for index in own if index not in dates]:
        parts = [index]
        if dates and not clocks.surroundings_of(next(filter(clocks.has_time, samples[index].cells))).date:
            parts.insert(0, dates.pop(0))
        halves = samples[index + 1].cells if index + 1 < len(samples) else ()
        if halves and all(cell.upper() in ("AM", "PM") for cell in halves):
            parts.append(index + 1)
        found[index] = tuple(parts)
    return found | {index: (index,) for index in dates}


def clock_of(sample: Sample, heading: Heading, hints: Hints) -> clocks.Clock:
    written = [(line, cell) for line, cell in zip(*sample, strict=True) if clocks.is_clock(cell)]
    if not written:
        return clocks.Clock()
    line, first = written[0]
    orders = [hints.date_order] if hints.date_order else clocks.date_orders([cell for _, cell in written])
    around = clocks.surroundings_of(first)
    if len(orders) > 1 and hints.time_column != NO_COLUMN:
        ways = " or ".join(
            f"--date-order {order} for {clocks.date_of(around.date, order)}" for order in orders
        )
        raise BadRecord(f"line {line}: the date in {shown(first)} can be read in several ways; give {ways}")
    counts_hours = bool(around.date or around.half or re.search(r"h:m+(?![m:])", _pattern(heading)))
    if hints.time_unit:
        counts_hours = hints.time_unit.startswith("min")
    date = clocks.date_of(around.date, orders[0])
    return clocks.Clock(orders[0], counts_hours, date.toordinal() if date else 0)


def _pattern(heading: Heading) -> str:
    return f"{heading.name} {heading.units}".lower().replace("min", "m")


def refuse_short_clock(sample: Sample, heading: Heading, reader: Notation | ClockColumn) -> None:
    """Only the column of times is asked this: a pace of 06:35 beside it does not matter."""
    if not isinstance(reader, ClockColumn) or reader.clock.counts_hours or "m:s" in _pattern(heading):
        return
    written = [(line, cell) for line, cell in zip(*sample, strict=True) if clocks.is_clock(cell)]
    if written and all(clocks.lacks_a_field(cell) for _, cell in written):
        line, first = written[0]
        raise BadRecord(
            f"line {line}: {shown(first)} may end in minutes or in seconds; "
            "give --time-unit min or --time-unit s"
        )
