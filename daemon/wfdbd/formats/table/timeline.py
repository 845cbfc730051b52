"""From the times of a table's rows to a sampling frequency, and the frame that each row belongs in."""

import decimal
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wfdbd.formats.table.cells import Flags, Floats, Indexes
from wfdbd.formats.table.pace import FEWEST_IN_A_PATTERN, JITTER, LONG_GAP, Pace, Witnesses, are_evenly_spread

# Where a few rounded times would suit several rates, these come first.
_USUAL_RATES = (
    *(8, 25, 30, 32, 50, 60, 62.5, 64, 75, 80, 100, 120, 125, 128, 130, 200, 240, 250, 256, 300, 360, 400),
    *(500, 512, 600, 720, 800, 960, 1000, 1024, 2000, 2048, 4000, 4096, 8000),
    *(11025, 16000, 22050, 44100, 48000),
)
_HEADER_DIGITS = 12
_FEWEST_DIGITS_WHEN_CUT = 3
_SEARCH_STEPS = 40
_NOISE = 1e-6  # of a step
_UNREMARKABLE = 0.02  # of a step
_DRIFT = 1e-4  # between the clock that samples and the one that stamps; quartz does better
_FINE_CLOCK = 0.05  # of a step: a resolution that is fine enough to show drift
_COARSE_CLOCK = 0.3  # of a step
_ROUGH = 0.003  # of a table's length: unevenness that leaves its rate in doubt
_BURST_PAUSE = 2.0  # seconds
AGREEMENT = 0.01  # between a rate that is stated and one that is measured


class Timeline(NamedTuple):
    """Runs of rows in consecutive frames, with gaps between them."""

    frequency: float
    rows: Indexes  # the first of each run, and then the number of rows
    frames: Indexes  # the first of each run
    warnings: tuple[str, ...] = ()

    @classmethod
    def unbroken(cls, frequency: float, rows: int, *warnings: str) -> "Timeline":
        return cls(frequency, np.array([0, rows]), np.array([0]), warnings)

    @property
    def length(self) -> int:
        return int(self.frames[-1] + self.rows[-1] - self.rows[-2])

    def row_at(self, frame: int) -> int:
        """The first row in that frame or a later one."""
        run = int(np.searchsorted(self.frames, frame, "right")) - 1
        return int(min(self.rows[run] + frame - self.frames[run], self.rows[run + 1]))

    def frames_of(self, rows: Indexes) -> Indexes:
        runs = np.searchsorted(self.rows, rows, "right") - 1
        frames: Indexes = rows + (self.frames - self.rows[:-1])[runs]
        return frames


class Irregular(Exception):
    """Its text begins with the line."""


class Ambiguous(Irregular):
    """The times suit two rates, which its text names."""

    def __init__(self, line: str, with_gaps: float, rounded: float) -> None:
        super().__init__(
            f"{line}: the times skip a step at even distances; they may be of {with_gaps:.9g} Hz with rows "
            f"missing, or of about {rounded:.9g} Hz and rounded"
        )


class _Runs(NamedTuple):
    """Witnesses, in seconds since the first. Within a run, `counts` differ by the samples between them."""

    counts: Indexes
    times: Floats
    roundings: Floats  # the most that printing has moved each time
    firsts: Indexes  # of each run

    def lateness(self, rate: float) -> Floats:
        return self.times - self.counts / rate

    def bounds(self, rate: float, is_rounded: bool = True) -> tuple[Floats, Floats]:
        """The earliest and the latest that each run's sample 0 can be."""
        lateness, roundings = self.lateness(rate), self.roundings if is_rounded else 0
        return (
            np.maximum.reduceat(lateness - roundings, self.firsts),
            np.minimum.reduceat(lateness + roundings, self.firsts),
        )

    def origins(self, rate: float) -> Floats:
        earliest, latest = self.bounds(rate)
        return (earliest + latest) / 2

    def skips(self, rate: float) -> Indexes:
        """The frames that each gap passes over."""
        skips: Indexes = np.maximum(np.rint(np.diff(self.origins(rate)) * rate), 0).astype(np.intp)
        return skips

    def joined(self, skips: Indexes, where: Flags | None = None) -> "_Runs":
        """With these gaps, or all, counted and no longer parting runs."""
        where = np.ones(len(skips), bool) if where is None else where
        added = np.zeros(len(self.counts), np.intp)
        added[self.firsts[1:]] = skips * where
        return self._replace(
            counts=self.counts + np.cumsum(added), firsts=self.firsts[np.append(True, ~where)]
        )

    def unbroken(self) -> "_Runs":
        return self._replace(firsts=self.firsts[:1])

    def spread(self, rate: float, is_rounded: bool = True) -> float:
        """How far apart the times are that this rate does not explain. Zero or less if it explains all."""
        earliest, latest = self.bounds(rate, is_rounded)
        return float((earliest - latest).max())

    def stray(self, rate: float) -> float:
        """The same, but where a step is a whole number of last digits, rounding explains nothing."""
        resolution = 2 * float(self.roundings.max())
        units = 1 / rate / resolution
        slip = abs(units - round(units)) * int(self.counts[-1])
        return self.spread(rate, is_rounded=round(units) == 0 or slip > (0.01 if rate % 1 == 0 else 1.5))

    def mean_rate(self) -> float | None:
        lasts = np.append(self.firsts[1:], len(self.times)) - 1
        seconds = float((self.times[lasts] - self.times[self.firsts]).sum())
        return int((self.counts[lasts] - self.counts[self.firsts]).sum()) / seconds if seconds > 0 else None

    def best_rate(self, mean: float) -> float:
        reach = 2 * self.spread(mean, is_rounded=False) * len(self.firsts) / float(self.counts[-1] / mean)
        low, high = mean * max(1 - reach, 0.5), mean * (1 + reach)
        for _ in range(_SEARCH_STEPS):
            middle, aside = (low + high) / 2, (high - low) / 100
            if self.spread(middle - aside) < self.spread(middle + aside):
                high = middle + aside
            else:
                low = middle - aside
        return (low + high) / 2


def fit_timeline(
    witnesses: Witnesses, pace: Pace, unit: float, expected: float | None, place: str
) -> Timeline:
    """`unit` is in seconds. `expected` is used if the times agree with it. `place` is "line" or "row".

    Raises Irregular.
    """
    runs = _runs(witnesses, pace, unit, place)
    mean = runs.mean_rate()
    if mean is None:
        raise Irregular(
            f"{place} {witnesses.lines[-1]}: no two rows show the step from one sample to the next"
        )
    noise = max(_NOISE / mean, 4 * float(np.spacing(np.abs(witnesses.times).max())) * unit)
    rate = _simplest_rate(runs, mean, expected, noise)
    if pace.may_hide_gaps and rate not in (*_USUAL_RATES, expected):
        raise Ambiguous(f"{place} {witnesses.lines[0]}", 1 / (pace.resolution * unit), rate)
    if len(runs.firsts) == 1:
        warnings = _check_evenness(runs, rate, noise, witnesses.lines, place)
        timeline = Timeline.unbroken(rate, int(witnesses.rows[-1]) + 1)
    else:
        if expected and _may_be_rounding(runs, rate) and runs.unbroken().stray(expected) <= noise:
            return Timeline.unbroken(expected, int(witnesses.rows[-1]) + 1)
        _check_for_bursts(runs, witnesses.lines, place)
        doubts = [] if rate == expected else _check_for_rounding(runs, rate, noise, witnesses.lines, place)
        joined, rate = _across_short_gaps(runs, rate, expected, noise)
        warnings = _check_evenness(joined, rate, noise, witnesses.lines, place)
        frames, rate, moves = _across_all_gaps(joined, rate, expected, noise)
        rows = np.append(witnesses.rows[runs.firsts], witnesses.rows[-1] + 1)
        timeline = Timeline(rate, rows, frames[runs.firsts], (*moves, *doubts))
        warnings.append(
            f"the times have gaps, which become invalid samples: {len(runs.firsts) - 1} in all, of "
            f"{timeline.length - rows[-1]} frames; the first is before "
            f"{place} {witnesses.lines[runs.firsts[1]]}"
        )
    coarsest = float(pace.resolutions(witnesses.times).max())
    if pace.step < 1.99 * coarsest and (pace.is_rounded or coarsest > pace.resolution):
        warnings.append(
            f"the times are too coarse to show a single missing or repeated row; they give {rate:.12g} Hz"
        )
    elif not expected and runs.spread(rate, is_rounded=False) > max(noise, _ROUGH * runs.times[-1]):
        warnings.append(f"the times are too few to be sure of {rate:.12g} Hz; --frequency can give the rate")
    if expected and abs(timeline.frequency / expected - 1) <= AGREEMENT and timeline.frequency != expected:
        warnings.append(f"the times give {timeline.frequency:.12g} Hz, but {expected:.12g} Hz is used")
        timeline = timeline._replace(frequency=expected)
    return timeline._replace(warnings=(*warnings, *timeline.warnings))


def _runs(witnesses: Witnesses, pace: Pace, unit: float, place: str) -> _Runs:
    rows, lines, times = witnesses
    steps, ends = pace.steps(times), times[1:]
    is_break = (np.diff(rows) == 1) & ~pace.are_ordinary(steps, ends)
    strays = np.flatnonzero(is_break & ~pace.are_gaps(steps, ends))
    if len(strays):
        raise Irregular(
            f"{place} {lines[strays[0] + 1]}: {_odd_step(steps[strays[0]] * unit, pace.step * unit)}"
        )
    periods = np.append(0, np.cumsum(np.rint(steps - np.diff(times))))
    seconds = (times - times[0] + periods) * unit
    return _Runs(rows, seconds, pace.resolutions(times) * unit / 2, np.flatnonzero(np.append(True, is_break)))


def _odd_step(step: float, usual: float) -> str:
    if step < 0:
        return f"the time goes back by {-step:.6g} s"
    if step == 0:
        return "the time is that of the row before"
    return f"the time is {step:.6g} s after the row before, where the usual step is {usual:.6g} s"


def rate_of_interval(interval: float, unit: float) -> float:
    """A stated 3.906 ms is 256 Hz, cut short. `unit` is in seconds."""
    digits = decimal.Decimal(repr(interval)).normalize().as_tuple()
    usual = min(_USUAL_RATES, key=lambda rate: abs(1 / rate / unit - interval))
    is_cut_short = abs(1 / usual / unit - interval) < 10.0 ** int(digits.exponent)
    if is_cut_short and len(digits.digits) >= _FEWEST_DIGITS_WHEN_CUT:
        return float(usual)
    return float(f"{1 / (interval * unit):.15g}")


def _round_rates(rate: float) -> Iterator[float]:
    """Rates near this one, the simplest first. One sample a minute is as simple as 60 Hz."""
    yield from sorted(
        (usual for usual in _USUAL_RATES if abs(usual / rate - 1) < 0.1), key=lambda r: abs(r - rate)
    )
    for digits in range(_HEADER_DIGITS):
        by_rate, by_step = float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")
        if rate < 1:
            yield from (by_step, by_rate)
        else:
            yield by_rate
            if digits >= 2:  # a whole rate is likelier than any step
                yield 1 / float(f"{1 / rate:.{digits - 2}e}")


def _simplest_rate(runs: _Runs, mean: float, expected: float | None, noise: float) -> float:
    if expected and runs.stray(expected) <= noise:
        return expected
    if runs.spread(mean, is_rounded=False) <= noise:
        for rate in _round_rates(mean):
            if runs.spread(rate, is_rounded=False) <= noise:
                return float(rate)
    for rate in _USUAL_RATES:
        is_near = abs(rate / mean - 1) < AGREEMENT
        if is_near and runs.spread(rate) <= noise and runs.stray(rate) <= _leeway(runs, rate) + noise:
            return float(rate)
    best = runs.best_rate(mean)
    for allowed in (noise, 2 * runs.stray(best) + noise):
        for rate in _round_rates(best):
            if runs.stray(rate) <= allowed and runs.stray(rate) <= _leeway(runs, rate) + noise:
                return float(rate)
    return best


def _leeway(runs: _Runs, rate: float) -> float:
    digit = 2 * float(runs.roundings.max()) * rate  # in steps
    # Jitter shows in whole digits.
    jitter = math.ceil(JITTER / digit - _NOISE) * digit if 0 < digit < _COARSE_CLOCK else JITTER
    return (jitter + (_DRIFT * int(runs.counts[-1]) if digit <= _FINE_CLOCK else 0)) / rate


def _check_evenness(runs: _Runs, rate: float, noise: float, lines: Indexes, place: str) -> list[str]:
    stray = runs.stray(rate)
    if stray <= _UNREMARKABLE / rate:
        return []
    lateness = runs.lateness(rate)
    sizes = np.diff(runs.firsts, append=len(lateness))
    distances = np.abs(lateness - np.repeat(np.add.reduceat(lateness, runs.firsts) / sizes, sizes))
    worst = lines[distances.argmax()]
    fault = f"{place} {worst}: the times stray by {stray:.3g} s from even steps at {rate:.9g} Hz"
    if stray > _leeway(runs, rate) + noise:
        raise Irregular(fault)
    return [f"{fault}, and are taken to be even"]


def _check_for_bursts(runs: _Runs, lines: Indexes, place: str) -> None:
    """A computer may stamp samples as their packets arrive, so that pauses take most of the time."""
    pauses = runs.times[runs.firsts[1:]] - runs.times[runs.firsts[1:] - 1]
    if len(pauses) > 2 and np.median(pauses) < _BURST_PAUSE and pauses.sum() > runs.times[-1] / 2:
        raise Irregular(f"{place} {lines[runs.firsts[1]]}: the times come in bursts")


def _may_be_rounding(runs: _Runs, rate: float) -> bool:
    """Whether a step is one last digit and most gaps one more, as a slower rate would be rounded too."""
    resolution = 2 * float(runs.roundings.max())
    return round(1 / rate / resolution, 2) == 1 and bool(np.median(runs.skips(rate)) == 1)


def _check_for_rounding(runs: _Runs, rate: float, noise: float, lines: Indexes, place: str) -> list[str]:
    if not _may_be_rounding(runs, rate):
        return []
    unbroken = runs.unbroken()
    slower = _simplest_rate(unbroken, unbroken.mean_rate() or rate, None, noise)
    gaps = runs.counts[runs.firsts[1:]]
    if are_evenly_spread(gaps, int(runs.counts[-1]), 2 * FEWEST_IN_A_PATTERN) or (
        len(gaps) >= FEWEST_IN_A_PATTERN and unbroken.spread(slower) <= max(noise, JITTER / rate)
    ):
        raise Ambiguous(f"{place} {lines[runs.firsts[1]]}", rate, slower)
    if unbroken.stray(slower) > noise:
        return []
    return [f"if no rows are missing, the times are rounded too coarsely; give --frequency {slower:.12g}"]


def _across_short_gaps(runs: _Runs, rate: float, expected: float | None, noise: float) -> tuple[_Runs, float]:
    """Short runs suit many rates. A recorder that loses a few samples stays in step, and so shows more."""
    are_exact = runs.spread(rate, is_rounded=False) <= noise
    for rough in (rate, runs.mean_rate() or rate):
        skips = runs.skips(rough)
        joined = runs.joined(skips, skips < LONG_GAP - 1)
        finer = rate if are_exact else _simplest_rate(joined, joined.mean_rate() or rate, expected, noise)
        if joined.stray(finer) <= (noise if are_exact else JITTER / finer):
            return joined, finer
    return runs, rate


def _across_all_gaps(
    runs: _Runs, rate: float, expected: float | None, noise: float
) -> tuple[Indexes, float, tuple[str, ...]]:
    """The frame of each witness, the rate, and any warning."""
    whole = runs.joined(runs.skips(rate))
    is_sure = rate in _USUAL_RATES or (rate % 1 == 0 and runs.spread(rate, is_rounded=False) <= noise)
    if not is_sure and len(runs.firsts) > 1:  # the whole table shows more digits than its longest run
        finer = _simplest_rate(whole, whole.mean_rate() or rate, expected, noise)
        if whole.stray(finer) <= noise:
            return whole.counts, finer, ()
    if whole.stray(rate) <= max(runs.stray(rate), 0) + _UNREMARKABLE / rate:
        return whole.counts, rate, ()
    origins = runs.origins(rate)
    skipped = np.maximum.accumulate(np.rint((origins - origins[0]) * rate)).astype(np.intp)
    moved = float(np.abs(origins - origins[0] - skipped / rate).max())
    warning = f"rows after a gap are out of step, and are moved by up to {moved:.3g} s to the nearest frame"
    return runs.joined(np.diff(skipped)).counts, rate, (warning,) if moved else ()
