"""The headings and rows that rdann prints."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.text import columns
from wfdbd_cli.text.clock import Clock
from wfdbd_cli.text.columns import Column
from wfdbd_client import Annotations
from wfdbd_protocol.labels import symbol_of

_UNITS = ((1, 3), (60, 5), (3600, 7))  # of -x: the seconds in each, and its decimal places
_OTHER_HEADINGS = b"  Type  Sub Chan  Num\tAux\n"


def rescaled(times: NDArray[np.int64], source: float, target: float) -> NDArray[np.int64]:
    """Times at another rate. Ties fall as in WFDB's rdann, which is not always as in its getann."""
    return times if source == target else np.floor(times * target / source + 0.5).astype(np.int64)


@functools.cache
def _byte_text(dtype: np.dtype[Any]) -> Column:
    """The text of each value of a one-byte field. A negative one indexes from the end."""
    return np.ascontiguousarray(columns.integers(np.arange(256).astype(dtype), 5))


class Layout(NamedTuple):
    clock: Clock  # at the rate of the annotations' times, which may be finer than the samples
    sample_rate: float
    time_flag: str | None  # -e or -x

    def samples(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        return rescaled(times, self.clock.frequency, self.sample_rate)

    def heading(self) -> bytes:
        if self.time_flag:
            times = {"-e": b"Elapsed time  Sample #", "-x": b"  Seconds   Minutes     Hours"}[self.time_flag]
        elif self.clock.base_time is None:
            times = b"      Time   Sample #"
        else:
            times = (
                b"      Time       Date     Sample #" if self.clock.base_date else b"      Time     Sample #"
            )
        return times + _OTHER_HEADINGS

    def rows(self, rows: Annotations) -> bytes:
        symbols = [
            b" %5s" % symbol_of(code, rows.labels).encode() for code in range(int(rows.anntyp.max()) + 1)
        ]
        numbers = (
            _byte_text(field.dtype).take(field, axis=0) for field in (rows.subtyp, rows.chan, rows.num)
        )
        lines = columns.join(*self._times(rows.time), columns.chosen(symbols, rows.anntyp), *numbers, b"\n")
        if not (texts := list(filter(None, rows.aux))):
            return columns.text_of(lines)
        # One long text would widen every row of a column, so texts go in afterwards, at tabs left for them.
        lines[np.frombuffer(bytes(map(bool, rows.aux)), bool), -1] = ord("\t")
        endings = {aux: b"\t%s\n" % aux.partition(b"\0")[0] for aux in set(texts)}
        pieces = [b""] * (2 * len(texts) + 1)
        pieces[::2], pieces[1::2] = columns.text_of(lines).split(b"\t"), map(endings.__getitem__, texts)
        return b"".join(pieces)

    def _times(self, times: NDArray[np.int64]) -> tuple[Column | bytes, ...]:
        if self.time_flag == "-x":
            seconds, minutes, hours = (self._in_unit(times, *unit) for unit in _UNITS)
            return seconds, b" ", minutes, b" ", hours
        text = self.clock.mstimstr(times if self.time_flag == "-e" else -times)
        return text, b"  ", columns.integers(self.samples(times), 7)

    def _in_unit(self, times: NDArray[np.int64], seconds: int, fewest_places: int) -> Column:
        """With enough places to tell one tick from the next."""
        ticks = self.clock.frequency * seconds
        places = next(count for count in itertools.count(fewest_places) if 10**count >= ticks)
        return columns.decimals(times / ticks, 9 + places - fewest_places, places)

    def json_rows(self, rows: Annotations) -> bytes:
        import json

        samples = self.samples(rows.time).tolist()
        objects = (
            {"time": sample, "seconds": row.time / self.clock.frequency, "symbol": row.symbol}
            | {"subtyp": row.subtyp, "chan": row.chan, "num": row.num, "aux": row.text}
            for sample, row in zip(samples, rows, strict=True)
        )
        return "".join(json.dumps(each) + "\n" for each in objects).encode()
