"""A second record's signals, matched to the first's by name and by time."""

import datetime
from collections.abc import Sequence

from wfdbd_cli.arguments.sessions import Record
from wfdbd_cli.console import warn
from wfdbd_cli.plot_traces import Trace, read_traces
from wfdbd_client import NotFound
from wfdbd_protocol.time_text import microseconds_of

_DAY = datetime.timedelta(days=1).total_seconds()


def _delay(record: Record, other: Record) -> float:
    """How many seconds after `record` the other begins."""
    if record.base_time is None or other.base_time is None:
        if record.base_time != other.base_time:
            warn(f"only one of {record.name} and {other.name} has a clock time, so their starts are aligned")
        return 0.0
    seconds = (microseconds_of(other.base_time) - microseconds_of(record.base_time)) / 1e6
    if record.base_date and other.base_date:
        return float((other.base_date - record.base_date).total_seconds() + seconds)
    later = seconds % _DAY  # without dates, midnight may lie between them
    return later if later < record.length / record.frequency else later - _DAY


def _counterpart(record: Record, index: int, other: Record) -> int | None:
    """Signals that share a name are paired in order."""
    signal, earlier = record.signals[index], record.names[:index].count(record.names[index])
    namesakes = [at for at, name in enumerate(other.names) if name == signal.name][earlier:]
    if not namesakes:
        return None
    if (units := other.signals[namesakes[0]].units) != signal.units:
        warn(f"{signal.name} of {other.name} is not drawn, since it is in {units} and not {signal.units}")
        return None
    return namesakes[0]


def read_overlay(
    record: Record,
    indexes: Sequence[int],
    other: Record,
    span: tuple[float, float],
    bins: int,
    delay: float | None,
) -> dict[int, Trace]:
    """By the index of the signal that each lies over, in the first record's seconds."""
    pairs = {index: at for index in indexes if (at := _counterpart(record, index, other)) is not None}
    if not pairs:
        raise NotFound(f"no signal of {other.name} ({', '.join(other.names)}) matches one that is drawn")
    delay = _delay(record, other) if delay is None else delay
    traces = read_traces(other, list(pairs.values()), (span[0] - delay, span[1] - delay), bins)
    if not any(len(trace.values) for trace in traces):
        warn(f"{other.name} has nothing in this span; it starts {delay:+.3f} s from {record.name}")
    return {index: Trace(t.seconds + delay, t.values) for index, t in zip(pairs, traces, strict=True)}
