"""The headings and rows that rdann prints."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli import columns
from wfdbd_cli.clock import Clock
from wfdbd_cli.columns import Column
from wfdbd_client import Annotations
from wfdbd_protocol.labels import symbol_of

_CODES = 64
_OTHER_HEADINGS = b"  Type  Sub Chan  Num\tAux\n"


def rescaled(times: NDArray[np.int64], source: float, target: float) -> NDArray[np.int64]:
    """Times at another rate. Ties fall as in WFDB's rdann, which is not always as in its getann."""
    return times if source == target else np.floor(times * target / source + 0.5).astype(np.int64)


class Layout(NamedTuple):
    clock: Clock  # at the rate of the annotations' times, which may be finer than the samples
    sample_rate: float
    time_flag: str | None  # -e or -x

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
        symbols = [b" %5s" % symbol_of(code, rows.labels).encode() for code in range(_CODES)]
        numbers = (columns.integers(field, 5) for field in (rows.subtyp, rows.chan, rows.num))
        fields = (*self._times(rows.time), columns.chosen(symbols, rows.anntyp), *numbers)
        if not any(rows.aux):
            return columns.text_of(columns.join(*fields, b"\n"))
        # One long text would widen every row of a column, so texts go in afterwards, at tabs left for them.
        tabs = columns.chosen((b"", b"\t"), np.frombuffer(bytes(map(bool, rows.aux)), np.uint8))
        pieces = columns.text_of(columns.join(*fields, tabs, b"\n")).split(b"\t")
        texts = (b"\t" + aux.partition(b"\0")[0] for aux in filter(None, rows.aux))
        return b"".join(itertools.chain.from_iterable(itertools.zip_longest(pieces, texts, fillvalue=b"")))

    def _times(self, times: NDArray[np.int64]) -> tuple[Column | bytes, ...]:
        if self.time_flag == "-x":
            seconds, fixed = times / self.clock.frequency, columns.decimals
            return fixed(seconds, 9, 3), b" ", fixed(seconds / 60, 9, 5), b" ", fixed(seconds / 3600, 9, 7)
        text = self.clock.mstimstr(times if self.time_flag == "-e" else -times)
        return text, b"  ", columns.integers(rescaled(times, self.clock.frequency, self.sample_rate), 7)

    def json_rows(self, rows: Annotations) -> bytes:
        import json

        samples = rescaled(rows.time, self.clock.frequency, self.sample_rate).tolist()
        objects = (
            {"time": sample, "seconds": row.time / self.clock.frequency, "symbol": row.symbol}
            | {"subtyp": row.subtyp, "chan": row.chan, "num": row.num, "aux": row.text}
            for sample, row in zip(samples, rows, strict=True)
        )
        return "".join(json.dumps(each) + "\n" for each in objects).encode()
