"""Finding each signal's last valid sample before a frame. What is known to be a gap is skipped, not read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import is_invalid
from wfdbd.records.context import ReadContext
from wfdbd.records.gaps import KnownGaps
from wfdbd.records.record import BLOCK_SAMPLES, Record, Selection

_FIRST_STEP = 256  # frames; most gaps are shorter, and are not worth remembering
_STEP_GROWTH = 8


class LastValid(NamedTuple):
    frame: int
    value: float


def last_valid_samples(
    record: Record, signals: Iterable[int], before: int, physical: bool, context: ReadContext
) -> dict[int, LastValid]:
    """By signal. One that has no valid sample before that frame is left out.

    Only a record with `own_gains` gives physical values.
    """
    context = context.aside()
    gaps = {signal: record.known_gaps.setdefault((signal, physical), KnownGaps()) for signal in signals}
    searched_from = dict.fromkeys(gaps, before)  # for each signal that is still sought

    def move_back(signal: int, frame: int) -> None:
        searched_from[signal] = frame
        if before - frame >= _FIRST_STEP:
            gaps[signal].add(frame, before)

    found: dict[int, LastValid] = {}
    step, longest_step = _FIRST_STEP, max(BLOCK_SAMPLES // record.frame_width, 1)
    while searched_from:
        for signal, frame in list(searched_from.items()):
            move_back(signal, _skip_gaps(record, signal, frame, gaps[signal], context))
        stop = max(searched_from.values())
        if stop == 0:
            break
        # Signals that share a file are decoded together, so they are searched together.
        start = max(stop - min(step, longest_step), 0)
        selection = Selection(tuple(s for s, frame in searched_from.items() if frame == stop), physical)
        frames = record.frames(start, stop, selection, context)
        for signal, own in zip(selection.signals, signal_columns(record.widths_of(selection)), strict=True):
            samples = frames[:, own].reshape(-1)
            valid = np.flatnonzero(~is_invalid(samples))
            if len(valid):
                frame = start + int(valid[-1]) // record.widths[signal]
                found[signal] = LastValid(frame, float(samples[valid[-1]]))
                move_back(signal, frame + 1)
                del searched_from[signal]
            else:
                move_back(signal, start)
        if searched_from:
            context.before_slow_work()
        step = min(step * _STEP_GROWTH, longest_step)
    return found


def _skip_gaps(record: Record, signal: int, frame: int, gaps: KnownGaps, context: ReadContext) -> int:
    """The last frame, up to `frame`, that may have a valid sample just before it; or 0."""
    skew = record.signals[signal].skew_frames
    while frame > 0:
        known = gaps.last_before(frame)
        if known.stop < frame:
            frame = record.end_of_presence(signal, known.stop + skew, frame + skew, context) - skew
        if known.stop < frame:
            break
        frame = known.start
    return frame
