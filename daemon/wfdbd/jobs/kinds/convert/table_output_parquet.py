"""Parquet files. Spans are spooled as plain doubles, since such a file cannot be joined from pieces."""

import importlib.util
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.table.parquet import METADATA_KEY, METADATA_VERSION
from wfdbd.jobs.kinds.convert.carrying import Carried
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.kinds.convert.output import Completed
from wfdbd.jobs.kinds.convert.table_output import TableOutput
from wfdbd.records import staged
from wfdbd.records.context import ReadContext
from wfdbd.records.staged import Appender, StagedFile
from wfdbd_protocol.errors import BadRequest

Arrow = Any  # pyarrow's arrays and tables, which have no types

_SPOOLED = np.dtype("<f8")
_VALUES_A_GROUP = 1 << 19
_FEWEST_ROWS_A_GROUP = 4096  # the description of each group stays in memory to the end


class ParquetOutput(TableOutput):
    @classmethod
    def check_options(cls, options: ConvertOptions) -> None:
        if importlib.util.find_spec("pyarrow") is None:
            raise BadRequest("Parquet needs pyarrow: install it, or wfdbd with its extra `parquet`")

    def encode(self, start: int, stop: int, context: ReadContext) -> Iterator[memoryview]:
        for block in self.excerpt.blocks(start, stop, context):
            yield np.ascontiguousarray(block, _SPOOLED).data.cast("B")

    def complete(self, pieces: Sequence[StagedFile], carried: Sequence[Carried]) -> Completed:
        names = self.side_files(self.name, [each.name for each in carried])
        files = {
            name: self._stage(name, [self._side_table(each)])
            for name, each in zip(names, carried, strict=True)
        }
        files[self.name] = self._stage(self.name, self._row_groups(staged.as_one(pieces)))
        return Completed(self.settled(files))

    def _stage(self, name: str, tables: Iterable[Arrow]) -> StagedFile:
        import pyarrow.parquet

        with staged.appending(self.staging, staged.unique_name(name)) as file:
            writer = None
            for table in tables:
                # A signal has few distinct values, and times have none alike.
                repeating = table.column_names[1:]
                writer = writer or pyarrow.parquet.ParquetWriter(
                    _Sink(file), table.schema, use_dictionary=repeating
                )
                writer.write_table(table)
            assert writer is not None, "an excerpt has at least one row"
            writer.close()
        return file.staged

    def _row_groups(self, spool: StagedFile) -> Iterator[Arrow]:
        import pyarrow

        staged.check(self.staging, spool)
        width, row, metadata = len(self.headings), 0, {METADATA_KEY: self._description()}
        size = max(_VALUES_A_GROUP // width, _FEWEST_ROWS_A_GROUP) * width * _SPOOLED.itemsize
        for data in staged.read_back(self.staging, spool.name, size):
            rows = np.frombuffer(data, _SPOOLED).reshape(-1, width)
            arrays = [self._times(self.seconds(row, len(rows))), *map(_with_nulls, rows.T)]
            yield pyarrow.table(arrays, names=[self.time_heading, *self.headings], metadata=metadata)
            row += len(rows)

    def _times(self, seconds: NDArray[np.float64]) -> Arrow:
        import pyarrow

        if not self.shows_clock:
            return _arrow(seconds, pyarrow.float64())
        kind = pyarrow.time64("us") if self.excerpt.base_date is None else pyarrow.timestamp("us")
        return _arrow(self.clock_microseconds(seconds), kind)

    def _side_table(self, carried: Carried) -> Arrow:
        import pyarrow

        table = {self.time_heading: self._times(self.annotation_seconds(carried))}
        for name, column in self.annotation_columns(carried).items():
            kind = pyarrow.string() if isinstance(column, list) else None
            table[name] = pyarrow.array(column, kind, from_pandas=True)  # which makes NaN a null
        return pyarrow.table(table)

    def _description(self) -> str:
        """What the columns cannot say, so that the file converts back to the same record."""
        excerpt = self.excerpt
        base = [part.isoformat() for part in (excerpt.base_date, excerpt.base_time) if part is not None]
        signals = [
            {"name": name, "units": units, "gain": signal.effective_gain, "baseline": signal.baseline}
            for name, units, signal in zip(excerpt.names, excerpt.units, excerpt.signals, strict=True)
        ]
        description = {
            "version": METADATA_VERSION,
            "frequency": float(excerpt.frequency),
            "base_time": "T".join(base) if excerpt.base_time is not None else None,
            "comments": [comment.strip() for comment in excerpt.record.header.comments],
            "signals": signals,
        }
        return json.dumps(description)


def _arrow(values: NDArray[Any], kind: Arrow, validity: NDArray[np.uint8] | None = None) -> Arrow:
    """By its buffers, since `pyarrow.array` imports pandas, which takes more memory than all the rest."""
    import pyarrow

    buffers = [None if validity is None else pyarrow.py_buffer(validity), pyarrow.py_buffer(values)]
    return pyarrow.Array.from_buffers(kind, len(values), buffers)


def _with_nulls(column: NDArray[np.float64]) -> Arrow:
    import pyarrow

    values = np.ascontiguousarray(column)
    return _arrow(values, pyarrow.float64(), np.packbits(~np.isnan(values), bitorder="little"))


class _Sink(io.RawIOBase):
    """A staged file, as pyarrow writes to it."""

    def __init__(self, file: Appender) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._file.size

    def write(self, data: Any) -> int:
        view = memoryview(data)
        self._file.append(view)
        return view.nbytes
