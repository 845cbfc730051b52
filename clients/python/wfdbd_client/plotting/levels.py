"""Annotations that last, on a level for each text, as in a hypnogram.

A level names its bars however short or crowded they are, which a label on each bar could not.
"""

import collections
import itertools
import re
from typing import NamedTuple

import numpy as np

from wfdbd_client.annotations import Annotations
from wfdbd_client.plotting.marks import Label, label_seconds, one_a_pixel, shortened
from wfdbd_client.plotting.traces import Floats, Span

_NAME_LETTERS = 19
_UNSEEN_GAP = 0.1  # of a pixel

# From the top of a hypnogram to its bottom.
_STAGES = (
    "w|wake|awake|s?0",
    "r|rem",
    *(f"(n|s|nrem ?)?{depth}" for depth in range(1, 5)),
    r"mt|movement time",
    r"\?|unscored",
)
_STAGE_PATTERNS = [re.compile(rf"(sleep[ _-]*)?(stage[ _:-]*)?({names})( sleep)?") for names in _STAGES]


class Level(NamedTuple):
    name: str
    bars: list[Span]  # in order; that of an annotation without a duration has no width
    labels: list[Label]  # where the name does not give the whole text, and there is room


class Step(NamedTuple):
    """One sleep stage gives way to the next."""

    seconds: float
    old_level: int
    new_level: int


class Levels(NamedTuple):
    annotator: str
    total: int
    ticks: Floats  # the onsets; at most one for each pixel
    levels: list[Level]  # from the top
    steps: list[Step]


class _Event(NamedTuple):
    start: float
    stop: float
    text: str


def any_lasts(annotations: Annotations, span: Span) -> bool:
    """`annotations`, here and below, are all those before the span's end."""
    return bool((annotations.onset + annotations.duration > np.maximum(annotations.onset, span[0])).any())


def levels_of(annotator: str, annotations: Annotations, span: Span, pixels: int, most: int) -> Levels:
    """With more than `most` texts, the rarest share the last level."""
    pixel_seconds = (span[1] - span[0]) / pixels
    events = _events(annotations, span)
    counts = collections.Counter(event.text for event in events)
    named = _named(counts, most)
    numbers = {text: number for number, text in enumerate(named)}
    groups: list[list[_Event]] = [[] for _ in range(min(len(counts), len(named) + 1))]
    for event in events:
        groups[numbers.get(event.text, len(named))].append(event)
    others = f"{len(counts) - len(named):,} {'other ' if named else ''}texts"
    levels = []
    for name, group in zip([*map(_name_of, named), others], groups, strict=False):
        labels = [] if name == group[0].text else _labels(group, span, pixel_seconds)
        levels.append(Level(name, _bars(group, pixel_seconds), labels))
    onsets = annotations.onset[annotations.onset >= span[0]]
    stages = {text: number for text, number in numbers.items() if _depth(text) < len(_STAGES)}
    ticks = onsets[one_a_pixel(onsets, pixel_seconds)]
    return Levels(annotator, len(events), ticks, levels, _steps(events, stages, pixel_seconds))


def _events(annotations: Annotations, span: Span) -> list[_Event]:
    """In order, and cut to the span."""
    ends = annotations.onset + np.nan_to_num(annotations.duration)
    rows = np.flatnonzero((annotations.onset >= span[0]) | (ends > span[0]))
    starts, stops = (np.clip(times[rows], *span).tolist() for times in (annotations.onset, ends))
    texts = [(text or "").strip() for text in annotations[rows].text]
    return sorted(map(_Event, starts, stops, texts))


def _depth(text: str) -> int:
    """A sleep stage's place in a hypnogram. Any other text comes after them all."""
    matches = (depth for depth, pattern in enumerate(_STAGE_PATTERNS) if pattern.fullmatch(text.casefold()))
    return next(matches, len(_STAGES))


def _named(counts: collections.Counter[str], most: int) -> list[str]:
    """The texts that have a level of their own, from the top."""
    texts = list(counts)
    if len(texts) > most:  # then a text that comes once is no more worth a level than the rest
        stages = sorted((text for text in texts if _depth(text) < len(_STAGES)), key=_depth)
        repeated = [text for text, count in counts.most_common() if count > 1]
        texts = list(dict.fromkeys(stages + repeated))[: most - 1]
    return sorted(texts, key=lambda text: (_depth(text), text.casefold()))


def _name_of(text: str) -> str:
    """Cut in the middle, since long texts often differ only at their ends."""
    half = _NAME_LETTERS // 2
    return text if len(text) <= _NAME_LETTERS else f"{text[:half]}…{text[-half:]}"


def _bars(events: list[_Event], pixel_seconds: float) -> list[Span]:
    """Those that touch are joined, so their number is bounded by the pixels."""
    bars: list[Span] = []
    for start, stop, _ in events:
        if bars and start - bars[-1][1] <= _UNSEEN_GAP * pixel_seconds:
            bars[-1] = bars[-1][0], max(bars[-1][1], stop)
        else:
            bars.append((start, stop))
    return bars


def _labels(events: list[_Event], span: Span, pixel_seconds: float) -> list[Label]:
    """Only of events that stand clear of the others, so that no label seems to name another's bar."""
    labels, reached = [], span[0]
    next_starts = [*(event.start for event in events[1:]), span[1]]
    for event, next_start in zip(events, next_starts, strict=True):
        label = Label(event.start, shortened(event.text))
        end = max(event.stop, event.start + label_seconds(label.text, pixel_seconds))
        if reached <= event.start and end <= next_start:
            labels.append(label)
        reached = max(reached, event.stop)
    return labels


def _steps(events: list[_Event], stages: dict[str, int], pixel_seconds: float) -> list[Step]:
    """None crosses time that was not scored. Those that one pixel would repeat are left out."""
    scored = [event for event in events if event.text in stages]
    steps = {}
    for old, new in itertools.pairwise(scored):
        if old.text != new.text and abs(new.start - old.stop) <= _UNSEEN_GAP * pixel_seconds:
            step = Step(new.start, stages[old.text], stages[new.text])
            steps[step._replace(seconds=new.start // pixel_seconds)] = step
    return list(steps.values())
