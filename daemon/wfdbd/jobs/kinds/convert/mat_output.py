"""A MAT-file: physical values as one matrix, and what describes them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from wfdbd.formats import mat
from wfdbd.jobs.kinds.convert.carrying import Carried
from wfdbd.jobs.kinds.convert.output import Conversion, StreamOutput
from wfdbd.records.context import ReadContext
from wfdbd_protocol.errors import LimitExceeded

_MATRIX = "signals"


class MatOutput(StreamOutput):
    """The matrix has a row for each signal, so that its values lie in the order of time."""

    in_rows = True

    def __init__(self, conversion: Conversion) -> None:
        super().__init__(conversion)
        excerpt = self.excerpt
        values, most = excerpt.length * excerpt.frame_width, mat.most_values(_MATRIX)
        if values > most:
            raise LimitExceeded(
                f"a MAT-file holds {most:,} samples (2 GiB), but {self.name} would have {values:,}; choose "
                "fewer signals, a shorter span or a lower rate, or another kind of file"
            )

    def encode(self, start: int, stop: int, context: ReadContext) -> Iterator[bytes | memoryview]:
        excerpt = self.excerpt
        if start == 0:
            yield mat.heading() + mat.matrix_start(_MATRIX, excerpt.frame_width, excerpt.length)
        for block in excerpt.blocks(start, stop, context):
            yield np.ascontiguousarray(block, mat.DOUBLE).data.cast("B")

    def ending(self) -> Iterator[bytes]:
        excerpt, carried = self.excerpt, self.carrier.load()
        start = " ".join(str(part) for part in (excerpt.base_date, excerpt.base_time) if part is not None)
        yield mat.variable("fs", float(excerpt.frequency))
        yield mat.variable("rates", np.array(excerpt.rates))
        yield mat.variable("names", excerpt.names)
        yield mat.variable("units", excerpt.units)
        yield mat.variable("start", start)
        yield mat.variable("comments", [comment.strip() for comment in excerpt.record.header.comments])
        if carried:
            fields = zip(_field_names(carried), map(self._annotations, carried), strict=True)
            yield mat.variable("annotations", dict(fields))

    def _annotations(self, carried: Carried) -> mat.Value:
        samples = carried.ticks(float(self.excerpt.frequency), self.excerpt)
        return {
            "sample": samples.astype(np.float64),
            "time": carried.seconds,
            "duration": carried.durations,
            "symbol": carried.symbols(),
            "text": carried.texts(),
            **{name: getattr(carried.rows, name).astype(np.float64) for name in ("subtyp", "chan", "num")},
        }


def _field_names(carried: Sequence[Carried]) -> list[str]:
    """MATLAB's names begin with a letter, and hold only letters, digits and underscores."""
    names: list[str] = []
    for number, each in enumerate(carried, 1):
        name = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", each.name, flags=re.ASCII))
        name = name[: mat.LONGEST_NAME - 4]
        names.append(f"{name}_{number}" if name in names else name)
    return names
