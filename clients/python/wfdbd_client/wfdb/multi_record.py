"""A record whose segments are kept apart."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from wfdbd_client.wfdb.fields import RecordFields
from wfdbd_client.wfdb.joining import join_segments
from wfdbd_client.wfdb.record import Record


@dataclasses.dataclass(eq=False, repr=False)
class MultiRecord(RecordFields):
    """A multi-segment record. Its name, rate, length, start and comments are as in a `Record`.

    Attributes:
        segments: A `Record` for each segment, or None for one that holds none of the signals.
        layout: `fixed`, or `variable`, in which case the first segment only lists the signals.
        seg_name, seg_len, n_seg: Each segment's name and frames, and how many there are.
        sig_name, sig_segments: The signals, and for each the numbers of the segments that have it.
            Only `rdheader` with `rd_segments` sets these.
    """

    segments: Any = None
    layout: Any = None
    _: dataclasses.KW_ONLY
    seg_name: Any = None
    seg_len: Any = None
    sig_segments: Any = None
    n_seg: Any = None

    def multi_to_single(self, physical: bool, return_res: int = 64, expanded: bool = False) -> Record:
        """The segments' samples end to end, as one record.

        Args:
            physical: Whether the segments were read as physical values.
            return_res: The bits of each value in the result.
            expanded: Whether they were read with `smooth_frames=False`.
        """
        return join_segments(self, self._describing_segment(), physical, return_res, expanded)

    def get_sig_name(self) -> list[str]:
        """The names of the record's signals."""
        names: list[str] = self._describing_segment().sig_name
        return names

    def get_sig_segments(self, sig_name: str | Sequence[str] | None = None) -> Any:
        """The numbers of the segments that have the signal `sig_name`; for several or all, a map of such."""
        if isinstance(sig_name, str):
            return self._segments_with(sig_name)
        names = self.get_sig_name() if sig_name is None else sig_name
        return {name: self._segments_with(name) for name in names}

    def contained_ranges(self, sig_name: str) -> list[tuple[int, int]]:
        """The half-open spans of frames in which the signal `sig_name` is stored."""
        return self.contained_combined_ranges([sig_name])

    def contained_combined_ranges(self, sig_names: Sequence[str]) -> list[tuple[int, int]]:
        """The half-open spans of frames in which all of the signals `sig_names` are stored."""
        holders = [set(self._segments_with(name)) for name in sig_names]
        edges = [0, *itertools.accumulate(self.seg_len)]
        spans: list[tuple[int, int]] = []
        for number in sorted(set.intersection(*holders)) if holders else ():
            start, stop = edges[number : number + 2]
            if spans and spans[-1][1] == start:
                start, _ = spans.pop()
            if start < stop:
                spans.append((start, stop))
        return spans

    def _segments_with(self, name: str) -> list[int]:
        segments = enumerate(self._read_segments())
        return [number for number, segment in segments if segment and name in (segment.sig_name or ())]

    def _describing_segment(self) -> Record:
        segment = next(filter(None, self._read_segments()), None)
        if segment is None:
            raise ValueError("every segment here is a gap, so none describes the signals")
        return segment

    def _read_segments(self) -> list[Record | None]:
        segments: list[Record | None] | None = self.segments
        if segments is None:
            raise ValueError("the segments were not read; call rdheader with rd_segments=True")
        return segments
