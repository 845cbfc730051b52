"""When each data record of an EDF+ file begins, from as few time-keeping annotations as will tell.

A data record's lag is how much later it begins than it would with no gaps before it. Lags never fall,
so two data records of equal lag have no gap between them, and nothing between them needs reading.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from wfdbd_protocol.errors import LimitExceeded

MOST_RUNS = 500_000

# Parts of a span at which it is probed. They are uneven, so that evenly spaced gaps never pass for a creep.
_PROBES = (0.31, 0.68)
_UNNOTICED_SECONDS = 1e-6
_FINEST_INSTANTS = 1000  # a second, unless they lie closer

# The time-keeping of the data records from one number up to another; None where a record has none.
ReadStarts = Callable[[int, int], Sequence[float | None]]


class Run(NamedTuple):
    """Data records that follow each other with no gap."""

    record: int  # the first
    length: int
    frame: Fraction  # where it begins, which is on a sample of the fastest signal

    @property
    def end(self) -> Fraction:
        return self.frame + self.length

    def first_sample(self, width: int) -> int:
        """The nearest, for a signal of that many samples in a frame."""
        return (2 * self.frame.numerator * width + self.frame.denominator) // (2 * self.frame.denominator)


class Timeline(NamedTuple):
    start: float  # of the first sample, in seconds after the header's start time
    duration: float  # of a frame
    runs: list[Run]
    warnings: list[str]


class Shape(NamedTuple):
    """What the header and the file's size say."""

    source: str
    records: int
    duration: float
    widths: Sequence[int]
    is_discontinuous: bool
    records_a_read: int  # so many cost no more to read than one


class _Lag(NamedTuple):
    record: int
    seconds: float | None


def continuous(records: int, duration: float, start: float = 0.0) -> Timeline:
    return Timeline(start, duration, [Run(0, records, Fraction(0))] if records else [], [])


def find_timeline(shape: Shape, read: ReadStarts) -> Timeline:
    if not shape.duration:
        return _of_instants(shape, read)
    return _placed(shape, _Search(shape, read).lags())


def _tolerance(shape: Shape) -> float:
    """Half a sample of the fastest signal: less moves no sample."""
    return shape.duration / max(shape.widths) / 2


class _Search:
    def __init__(self, shape: Shape, read: ReadStarts) -> None:
        self._shape = shape
        self._read = read
        self._tolerance = _tolerance(shape)

    def lags(self) -> Iterator[_Lag]:
        """In order. They include the data records on both sides of every gap."""
        records = self._shape.records
        if records <= max(self._shape.records_a_read, 2):
            yield from self._each(0, records)
            return
        first, last = self._one(0), self._one(records - 1)
        yield first
        yield from self._between(first, last)
        yield last

    def _each(self, start: int, stop: int) -> Iterator[_Lag]:
        for record, time in enumerate(self._read(start, stop), start):
            yield _Lag(record, None if time is None else time - record * self._shape.duration)

    def _one(self, record: int) -> _Lag:
        return next(self._each(record, record + 1))

    def _between(self, low: _Lag, high: _Lag) -> Iterator[_Lag]:
        count = high.record - low.record
        if count <= 1 or self._are_level(low, high):
            return
        if count <= max(self._shape.records_a_read, 4):
            yield from self._each(low.record + 1, high.record)
            return
        probes = [self._one(low.record + round(count * part)) for part in _PROBES]
        is_settled = self._creeps(low, probes, high) or self._keeps_no_time([low, *probes, high])
        for before, after in zip([low, *probes], [*probes, high], strict=True):
            if not is_settled:
                yield from self._between(before, after)
            if after is not high:
                yield after

    def _are_level(self, low: _Lag, high: _Lag) -> bool:
        if low.seconds is None or high.seconds is None:
            return False
        return abs(high.seconds - low.seconds) < self._tolerance

    def _creeps(self, low: _Lag, probes: list[_Lag], high: _Lag) -> bool:
        """Whether the lag changes evenly, with no step that would be a gap, as by a clock's error."""
        if low.seconds is None or high.seconds is None:
            return False
        slope = (high.seconds - low.seconds) / (high.record - low.record)
        expected = [_Lag(probe.record, low.seconds + slope * (probe.record - low.record)) for probe in probes]
        # A few probes cannot tell a growing lag from many short gaps, which EDF+D is entitled to have.
        steepest = 0.0 if self._shape.is_discontinuous else self._tolerance
        return slope < steepest and all(map(self._are_level, probes, expected))

    @staticmethod
    def _keeps_no_time(lags: list[_Lag]) -> bool:
        return all(lag.seconds is None for lag in lags)


class _Gaps:
    """Takes in lags in order. A data record is where it says, unless that is before its forerunner's end."""

    def __init__(self, tolerance: float) -> None:
        self.start: float | None = None
        self.firsts = [(0, 0.0)]  # the first data record of each run, and its lag behind the start
        self.untimed: int | None = None  # the first data record with no time-keeping
        self.worst = (0.0, 0)  # the most by which a data record is not where it says, and which that is
        self.goes_back = False
        self._tolerance = tolerance
        self._last_record = -1
        self._last_lag = 0.0

    def add(self, record: int, seconds: float | None) -> None:
        passed, self._last_record = record - self._last_record, record
        if seconds is None:
            if self.untimed is None:
                self.untimed = record
            return
        if self.start is None:
            self.start = seconds
        lag = seconds - self.start
        step, self._last_lag = (lag - self._last_lag) / passed, lag  # what was passed over changes evenly
        if step <= -self._tolerance:
            self.goes_back = True
            self._drop_stray(record, lag)
        error = lag - self.firsts[-1][1]
        if min(step, error) >= self._tolerance:
            self.firsts.append((record, lag))
        else:
            self.worst = max(self.worst, (abs(error), record))

    def _drop_stray(self, record: int, lag: float) -> None:
        """A gap that the very next data record takes back was one wrong time."""
        if len(self.firsts) < 2:
            return
        (_, lag_before), (stray, stray_lag) = self.firsts[-2:]
        if stray == record - 1 and abs(lag - lag_before) < self._tolerance:
            self.firsts.pop()
            self.worst = max(self.worst, (stray_lag - lag_before, stray))

    def disbelieve(self) -> None:
        record, lag = self.firsts[-1]
        self.worst, self.firsts = max(self.worst, (lag, record)), self.firsts[:1]


def _placed(shape: Shape, lags: Iterator[_Lag]) -> Timeline:
    gaps, top = _Gaps(_tolerance(shape)), max(shape.widths)
    for record, seconds in lags:
        gaps.add(record, seconds)
        if len(gaps.firsts) > MOST_RUNS:
            raise LimitExceeded(f"{shape.source} has {MOST_RUNS:,} gaps or more; its raw view ignores them")
    if gaps.goes_back and not shape.is_discontinuous:  # then the header is the better witness
        gaps.disbelieve()
    stops = [*(record for record, _ in gaps.firsts[1:]), shape.records]
    runs = [
        Run(record, stop - record, record + Fraction(math.floor(lag / shape.duration * top + 0.5), top))
        for (record, lag), stop in zip(gaps.firsts, stops, strict=True)
    ]
    warnings = [*_contradictions(shape, gaps), *_off_the_grid(shape, runs, [lag for _, lag in gaps.firsts])]
    return Timeline(gaps.start or 0.0, shape.duration, runs, warnings)


def _contradictions(shape: Shape, gaps: _Gaps) -> Iterator[str]:
    source, (error, record) = shape.source, gaps.worst
    outcome = "any such record is taken to follow the one before it"
    if gaps.untimed is not None:
        yield f"{source}: data record {gaps.untimed} has no time-keeping annotation; {outcome}"
    if error >= _tolerance(shape):
        yield (
            f"{source}: the time-keeping of data record {record} is {error:.6g} s from where the data "
            f"records around it put it; {outcome}"
        )
    if len(gaps.firsts) > 1 and not shape.is_discontinuous:
        yield f"{source} is marked as continuous, but its time-keeping shows gaps, which are kept"


def _off_the_grid(shape: Shape, runs: list[Run], lags: list[float]) -> list[str]:
    moved = max(
        abs((run.first_sample(width) / width - run.record) * shape.duration - lag)
        for width in set(shape.widths)
        for run, lag in zip(runs, lags, strict=True)
    )
    if moved < _UNNOTICED_SECONDS:
        return []
    return [
        f"{shape.source}: a gap is not a whole number of samples long, so what follows it is moved to each "
        f"signal's nearest sample, by {moved:.3g} s at most"
    ]


def _of_instants(shape: Shape, read: ReadStarts) -> Timeline:
    """Data records of no duration have no rate, so they get the slowest round one that parts them."""
    if shape.records > MOST_RUNS:
        raise LimitExceeded(f"{shape.source} has over {MOST_RUNS:,} data records of no duration")
    starts = read(0, shape.records)
    known = [time for time in starts if time is not None]
    steps = [later - earlier for earlier, later in itertools.pairwise(known) if later > earlier]
    rate = 1
    while rate < _FINEST_INSTANTS and any(abs(step - round(step * rate) / rate) > 1e-7 for step in steps):
        rate *= 10
    while rate * _UNNOTICED_SECONDS < 1 and min(steps, default=1) * rate < 0.999:
        rate *= 10
    sampled = shape._replace(duration=1 / rate, is_discontinuous=True)
    lags = (
        _Lag(record, None if time is None else time - record / rate) for record, time in enumerate(starts)
    )
    return _placed(sampled, lags)
