"""The instants that the two time columns of rdann's text stand for."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.text.annotation_lines import Lines, bad_line, converted
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.printing.annotation_pages import rescaled
from wfdbd_protocol.printing.clock import Clock
from wfdbd_protocol.time_text import DAY_SECONDS, microseconds_of, next_day_threshold

_HALF_MILLISECOND = 0.000501  # and a little more, for rounding errors
_SECONDS = r"([0-9]{1,12}+(?:\.[0-9]*+)?+)"
_CLOCK = re.compile(rf"^(?:\[[^\S\n]*+([0-9:]{{3,9}}):{_SECONDS}([^\S\n].*|)\]$|.*+)", re.MULTILINE)
_ELAPSED = re.compile(rf"(?:([0-9]{{1,12}}):)?([0-9]{{1,12}}):{_SECONDS}")

Seconds = NDArray[np.float64]


class Timing(NamedTuple):
    """The record that the times of a text are counted by."""

    clock: Clock
    length: int  # 0 if it is unknown
    strtim: Callable[[str], int]


def instants(lines: Lines, timing: Timing) -> tuple[NDArray[np.int64], float]:
    """The times, and their ticks a second: those of the text's own resolution note, if nothing is lost so.

    A clock time in the first column counts; otherwise the sample number does.
    """
    rate = timing.clock.frequency
    resolution = lines.preamble.resolution or rate
    samples = lines.samples.copy()
    seconds = np.full(len(samples), np.nan)
    if "[" in "".join(lines.times):
        is_clock = [text[0] == "[" for text in lines.times]
        rows = np.flatnonzero(is_clock)
        texts = list(itertools.compress(lines.times, is_clock))
        numbers = list(itertools.compress(lines.numbers, is_clock))
        seconds[rows], named = _clock_times(texts, numbers, timing)
        # Above 1 kHz the sample number is the finer of the two, and only it can be negative.
        spans = np.abs(samples[rows])
        differs = (spans != named) & (np.abs(seconds[rows] - spans / rate) > _HALF_MILLISECOND)
        samples[rows[differs]] = named[differs]
    if resolution == rate:
        return samples, rate
    ticks = rescaled(samples, rate, resolution)
    if resolution < rate:
        fits = np.array_equal(rescaled(ticks, resolution, rate), samples)
        return (ticks, resolution) if fits else (samples, rate)
    # The first column places an annotation within its sample.
    elapsed = np.flatnonzero(np.isnan(seconds))
    seconds[elapsed] = [_elapsed_seconds(lines.times[row]) for row in elapsed.tolist()]
    signs = np.where(samples == 0, seconds, samples)
    finer = np.copysign(np.floor(np.abs(seconds) * resolution + 0.5), signs).astype(np.int64)
    return np.where(rescaled(finer, resolution, rate) == samples, finer, ticks), resolution


def _elapsed_seconds(text: str) -> float:
    """0 for any other spelling: this column only refines a sample number that agrees with it."""
    match = _ELAPSED.fullmatch(text.removeprefix("-"))
    if not match:
        return 0.0
    seconds = int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3])
    return -seconds if text.startswith("-") else seconds


def _clock_times(
    texts: Sequence[str], numbers: Sequence[int], timing: Timing
) -> tuple[Seconds, NDArray[np.int64]]:
    """Seconds from the record's start, and the samples that `strtim` would give."""
    flat = _CLOCK.split("\n".join(texts))
    minutes, seconds, dates = (flat[group::4] for group in (1, 2, 3))
    if None in minutes:
        row = minutes.index(None)
        raise bad_line(
            numbers[row], f"{texts[row][:60]!r} is not [h:m:s], [h:m:s days] or [h:m:s dd/mm/yyyy]"
        )
    clock, length, strtim = timing
    base, rate = microseconds_of(clock.base_time) / 1e6, clock.frequency

    def days_until(date: str) -> int:
        # The daemon knows every spelling of a date, and the end of a day is never before a start on it.
        return round((abs(strtim(f"[24:00:00 {date.strip()}]")) / rate + base) / DAY_SECONDS) - 1

    def column(words: Sequence[str], convert: Callable[[str], int]) -> Seconds:
        return np.array(converted(words, numbers, convert), float)

    within_day = column(minutes, _minute_start) + np.fromiter(map(float, seconds), float, len(seconds)) - base
    whole_days = column(dates, days_until) * DAY_SECONDS
    if length / rate <= DAY_SECONDS:  # or a time of day could be on several
        is_undated = np.array([not date.strip() for date in dates])
        whole_days[is_undated & (-within_day > max(next_day_threshold(length / rate), 1))] = DAY_SECONDS
    # In whole microseconds, so that rounding noise cannot take a time halfway between two samples down.
    microseconds = np.rint((within_day + whole_days) * 1e6)
    samples = np.floor(microseconds * rate / 1e6 + 0.5)
    early = np.flatnonzero(samples < 0)
    if len(early):
        cause = "is before the start of the record (a clock time on the next day is [h:m:s 1])"
        raise bad_line(numbers[early[0]], f"{texts[early[0]]} {cause}")
    return within_day + whole_days, samples.astype(np.int64)


def _minute_start(text: str) -> int:
    hours, _, minutes = text.partition(":")
    if not (hours.isdecimal() and minutes.isdecimal()):
        raise BadRequest(f"a clock time begins with hours and minutes, not {text!r}")
    return int(hours) * 3600 + int(minutes) * 60
