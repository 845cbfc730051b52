"""What CSV, TSV and Parquet output share: a row for each instant, and a side table for each annotator."""

import collections
import datetime
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats import endings
from wfdbd.jobs.kinds.convert.carrying import Carried
from wfdbd.jobs.kinds.convert.output import Conversion, StreamOutput
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.time_text import DAY_SECONDS, microseconds_of

DAY_MICROSECONDS = DAY_SECONDS * 1_000_000
EPOCH = datetime.date(1970, 1, 1)


class TableOutput(StreamOutput):
    """Seconds count from the input's start, as in `rdsamp`, so a span's rows keep their times."""

    in_rows = True
    own_options = ("time",)

    def __init__(self, conversion: Conversion) -> None:
        super().__init__(conversion)
        excerpt = self.excerpt
        self.shows_clock = self.options.time == "clock"
        if self.shows_clock and excerpt.base_time is None:
            raise BadRequest(
                f"record {excerpt.record.name} has no base time, so its rows have no clock times"
            )
        self.time_heading = "time" if self.shows_clock else "time (s)"
        self.headings = _headings(excerpt.names, excerpt.units, self.time_heading)
        fastest = float(excerpt.frequency)
        if slower := [
            name for name, rate in zip(excerpt.names, excerpt.rates, strict=True) if rate < fastest
        ]:
            self.warnings.append(
                f"rows are at {fastest:g} Hz, so slower signals repeat their samples "
                f"({', '.join(slower)}); --ifreq resamples them instead"
            )

    @classmethod
    def side_files(cls, name: str, annotators: Sequence[str]) -> list[str]:
        return [endings.side_table_name(name, annotator) for annotator in annotators]

    def seconds(self, first_row: int, count: int) -> NDArray[np.float64]:
        """Of these rows. One division gives the double that is nearest to each."""
        rate = self.excerpt.frequency
        first = int(self.excerpt.offset * rate) + first_row
        return np.arange(first, first + count, dtype=np.float64) * rate.denominator / rate.numerator

    def clock_microseconds(self, seconds: NDArray[np.float64]) -> NDArray[np.int64]:
        """Since `EPOCH`; or, without a base date, since the midnight before."""
        header = self.excerpt.record.header
        microseconds = np.rint(seconds * 1e6).astype(np.int64) + microseconds_of(header.base_time)
        if header.base_date is None:
            return microseconds % DAY_MICROSECONDS
        return microseconds + (header.base_date - EPOCH).days * DAY_MICROSECONDS

    def annotation_seconds(self, carried: Carried) -> NDArray[np.float64]:
        return carried.seconds + float(self.excerpt.offset)

    def annotation_columns(self, carried: Carried) -> dict[str, NDArray[np.generic] | list[str]]:
        """All but the time. `sample` is the number of the nearest row."""
        columns: dict[str, NDArray[np.generic] | list[str]] = {
            "sample": carried.ticks(float(self.excerpt.frequency), self.excerpt),
            "symbol": carried.symbols(),
            "subtyp": carried.rows.subtyp,
            "chan": carried.rows.chan,
            "num": carried.rows.num,
            "text": carried.texts(),
        }
        if carried.has_durations:
            columns["duration"] = carried.durations
        return columns


def _headings(names: Sequence[str], units: Sequence[str], time_heading: str) -> list[str]:
    """Each on one line, and no two the same."""
    taken, repeats, headings = {time_heading}, collections.Counter[str](), []
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        name = " ".join(name.split()) or f"signal {index}"
        suffix = f" ({' '.join(unit.split())})" if unit.strip() else ""
        heading = name + suffix
        while heading in taken:
            repeats[name] += 1
            heading = f"{name} {repeats[name] + 1}{suffix}"
        taken.add(heading)
        headings.append(heading)
    return headings
