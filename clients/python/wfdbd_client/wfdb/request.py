"""What a call of `rdrecord` asks for, checked against the record."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Form(NamedTuple):
    """How samples are returned."""

    physical: bool
    return_res: int
    expanded: bool = False
    ignore_skew: bool = False
    summarised: bool = False  # whether `init_value` and `checksum` of an excerpt are worth working out


class Excerpt(NamedTuple):
    start: int
    stop: int
    channels: Sequence[int]


def checked_span(sampfrom: int, sampto: int | str | None, length: int) -> tuple[int, int]:
    start = _whole_number(sampfrom, "sampfrom")
    stop = length if sampto is None or sampto == "end" else _whole_number(sampto, "sampto")
    if stop > length:
        raise ValueError(f"sampto is {stop}, but the record has {length} frames")
    if start >= stop:
        raise ValueError(f"there are no frames from {start} to {stop}; the record has {length}")
    return start, stop


def chosen_channels(
    channels: Iterable[int] | None, channel_names: Iterable[str] | None, names: Sequence[str | None]
) -> list[int]:
    """Names win over numbers, and those that the record lacks are left out."""
    if isinstance(channel_names, str):
        raise TypeError(f"channel_names must be a list, such as [{channel_names!r}]")
    if channel_names is not None:
        return [names.index(name) for name in channel_names if name in names]
    if channels is None:
        return list(range(len(names)))
    if not isinstance(channels, Iterable):
        raise TypeError(f"channels must be a list, such as [{channels!r}]")
    chosen = [_whole_number(channel, "each of channels") for channel in channels]
    if chosen and max(chosen) >= len(names):
        raise ValueError(f"there is no channel {max(chosen)}: the record has {len(names)}, numbered from 0")
    return chosen


def _whole_number(value: Any, name: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < 0:
        raise ValueError(f"{name} must be zero or more, not {value}")
    return operator.index(value)
