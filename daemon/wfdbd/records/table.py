"""A table as a record, once a pass over its rows has staged their values."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.validity import Samples, marker
from wfdbd.formats.model import Header
from wfdbd.formats.table.timeline import Timeline
from wfdbd.records import staged
from wfdbd.records.context import ReadContext
from wfdbd.records.record import Selection
from wfdbd.records.staged import StagedFile
from wfdbd.records.table_file import TableFile
from wfdbd.storage.publishing import Staging


class Chunk(NamedTuple):
    """Consecutive rows in a staged file, column after column."""

    file: StagedFile
    rows: int
    gains: tuple[int, ...] | None  # the values times these, as `dtype`. None: they are doubles
    dtype: str

    @classmethod
    def stage(
        cls, staging: Staging, values: Samples, gains: Sequence[int | None], largest: Sequence[float]
    ) -> "Chunk":
        """Short decimals, which `gains` make whole, take a quarter or half of the room."""
        values = np.ascontiguousarray(values)
        whole = tuple(gain for gain in gains if gain and gain < 1 << 53)
        steps = max((gain * most for gain, most in zip(whole, largest, strict=False)), default=0)
        if len(whole) < len(gains) or steps > np.iinfo(np.int32).max:
            return cls(
                staged.stage(staging, "rows", [values.astype("<f8", copy=False).data]),
                values.shape[1],
                None,
                "<f8",
            )
        dtype = np.dtype("<i2" if steps <= np.iinfo(np.int16).max else "<i4")
        stored = _whole(values * np.array(whole, np.float64)[:, None], dtype)
        return cls(staged.stage(staging, "rows", [stored.data]), values.shape[1], whole, dtype.str)

    def load(self, staging: Staging) -> Samples:
        return np.frombuffer(staged.load(staging, self.file), self.dtype).reshape(-1, self.rows)


def _whole(values: Samples, dtype: np.dtype[np.integer]) -> Samples:
    """It overwrites them."""
    np.rint(values, out=values)
    return np.fmax(values, marker(dtype), out=values).astype(dtype)  # which is what NaN becomes


class StagedRows(NamedTuple):
    staging: Staging
    chunks: Sequence[Chunk]
    places: Sequence[int]  # of each signal among a chunk's columns
    timeline: Timeline


class TableRecord(TableFile):
    def __init__(self, table: TableFile, header: Header, rows: StagedRows) -> None:
        super().__init__(table.name, table.header_file._replace(header=header), table.snapshot)
        self._rows = rows
        self._firsts: list[int] = np.cumsum([0, *(chunk.rows for chunk in rows.chunks)]).tolist()

    def stored(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        timeline = self._rows.timeline
        frames = np.full((stop - start, len(selection.signals)), marker(self.dtype), self.dtype)
        row, end = timeline.row_at(start), timeline.row_at(stop)
        while row < end:
            index = bisect.bisect_right(self._firsts, row) - 1
            chunk, first, last = (
                self._rows.chunks[index],
                self._firsts[index],
                min(self._firsts[index + 1], end),
            )
            columns = chunk.load(self._rows.staging)[:, row - first : last - first]
            ends = timeline.frames_of(np.array([row, last - 1])) - start
            is_unbroken = ends[1] - ends[0] == last - 1 - row
            where = (
                slice(ends[0], ends[1] + 1)
                if is_unbroken
                else timeline.frames_of(np.arange(row, last)) - start
            )
            for column, signal in enumerate(selection.signals):
                frames[where, column] = self._digital(signal, chunk, columns)
            row = last
        return frames

    def _digital(self, signal: int, chunk: Chunk, columns: Samples) -> Samples:
        described, place = self.signals[signal], self._rows.places[signal]
        values: Samples = columns[place]
        if chunk.gains is not None:
            if (described.gain, described.baseline, self.dtype) == (chunk.gains[place], 0, values.dtype):
                return values
            values = np.where(values == marker(values.dtype), np.nan, values / chunk.gains[place])
        return _whole(np.rint(values * described.gain) + described.baseline, self.dtype)
