"""A second record's signals, matched to the first's by name and by time."""

from collections.abc import Callable, Sequence

from wfdbd_client.plotting.source import Source
from wfdbd_client.plotting.traces import Span, Trace, read_traces
from wfdbd_protocol.errors import NotFound
from wfdbd_protocol.time_text import DAY_SECONDS, microseconds_of

Warn = Callable[[str], None]


async def read_overlay(
    record: Source,
    indexes: Sequence[int],
    other: Source,
    span: Span,
    bins: int,
    delay: float | None,
    warn: Warn,
) -> dict[int, Trace]:
    """By the index of the signal that each lies over, in the first record's seconds.

    `other` begins `delay` seconds after `record`; if that is None, their clocks say when.
    """
    counterparts = {}
    for index in indexes:
        counterpart = _counterpart(record, index, other, warn)
        if counterpart is not None:
            counterparts[index] = counterpart
    if not counterparts:
        raise NotFound(f"no signal of {other.name} ({', '.join(other.names)}) matches one that is drawn")
    if delay is None:
        delay = _delay_by_the_clock(record, other, warn)
    traces = await read_traces(other, list(counterparts.values()), (span[0] - delay, span[1] - delay), bins)
    if not any(len(trace.values) for trace in traces):
        warn(f"{other.name} has nothing in this span; it starts {delay:+.3f} s from {record.name}")
    return {
        index: Trace(trace.seconds + delay, trace.values)
        for index, trace in zip(counterparts, traces, strict=True)
    }


def _counterpart(record: Source, index: int, other: Source, warn: Warn) -> int | None:
    """Signals that share a name are paired in order."""
    signal = record.signals[index]
    rank = record.names[:index].count(signal.name)
    namesakes = [at for at, name in enumerate(other.names) if name == signal.name]
    if rank >= len(namesakes):
        return None
    units = other.signals[namesakes[rank]].units
    if units != signal.units:
        warn(f"{signal.name} of {other.name} is not drawn, since it is in {units} and not {signal.units}")
        return None
    return namesakes[rank]


def _delay_by_the_clock(record: Source, other: Source, warn: Warn) -> float:
    if record.base_time is None or other.base_time is None:
        if record.base_time != other.base_time:
            warn(f"only one of {record.name} and {other.name} has a clock time, so their starts are aligned")
        return 0.0
    seconds = (microseconds_of(other.base_time) - microseconds_of(record.base_time)) / 1e6
    if record.base_date and other.base_date:
        return (other.base_date - record.base_date).total_seconds() + seconds
    later = seconds % DAY_SECONDS  # without dates, midnight may lie between them
    return later if later < record.length / record.frequency else later - DAY_SECONDS
