"""Where a signal is known to have no valid sample, so that no long gap is searched twice."""

import bisect
from typing import NamedTuple

_MOST_KEPT = 1024  # for each signal; the shortest go first, as they are the cheapest to find again


class Gap(NamedTuple):
    start: int
    stop: int


class KnownGaps:
    """Of one signal, in frames. Threads may share it: at worst, one's finding is lost to another's."""

    def __init__(self) -> None:
        self._gaps: list[Gap] = []  # in order and apart; replaced whole, never changed

    def last_before(self, frame: int) -> Gap:
        """The last gap that starts before `frame`, or an empty one at the record's start."""
        gaps = self._gaps
        count = bisect.bisect_left(gaps, frame, key=lambda gap: gap.start)
        return gaps[count - 1] if count else Gap(0, 0)

    def add(self, start: int, stop: int) -> None:
        gaps = self._gaps
        first = bisect.bisect_left(gaps, start, key=lambda gap: gap.stop)
        last = bisect.bisect_right(gaps, stop, key=lambda gap: gap.start)
        if first < last:  # it touches these
            start, stop = min(start, gaps[first].start), max(stop, gaps[last - 1].stop)
        gaps = [*gaps[:first], Gap(start, stop), *gaps[last:]]
        if len(gaps) > _MOST_KEPT:
            gaps.remove(min(gaps, key=lambda gap: gap.stop - gap.start))
        self._gaps = gaps
