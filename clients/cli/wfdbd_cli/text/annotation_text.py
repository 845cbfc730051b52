"""The headings and rows that rdann prints."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.text import columns
from wfdbd_cli.text.aux_quoting import quoted
from wfdbd_cli.text.clock import Clock
from wfdbd_cli.text.columns import Column
from wfdbd_client import Annotation, Annotations
from wfdbd_protocol.labels import symbol_of
from wfdbd_protocol.text import printable

_UNITS = ((1, 3), (60, 5), (3600, 7))  # of -x: the seconds in each, and its decimal places
_UNIT_WIDTH = 9  # with those places
_OTHER_HEADINGS = b"  Type  Sub Chan  Num\tAux"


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
    is_exact: bool = False  # whether wrann must get back every byte and tick
    has_durations: bool = False  # then they are a last column

    def samples(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        return rescaled(times, self.clock.frequency, self.sample_rate)

    def heading(self) -> bytes:
        if self.time_flag == "-e":
            times = b"Elapsed time  Sample #"
        elif self.time_flag == "-x":
            times = b"  Seconds   Minutes     Hours"
        elif self.clock.base_time is None:
            times = b"      Time   Sample #"
        elif self.clock.base_date is None:
            times = b"      Time     Sample #"
        else:
            times = b"      Time       Date     Sample #"
        return times + _OTHER_HEADINGS + (b"\tDuration\n" if self.has_durations else b"\n")

    def rows(self, rows: Annotations) -> bytes:
        codes = range(int(rows.anntyp.max()) + 1)
        symbols = [b" %5s" % symbol_of(code, rows.labels).encode() for code in codes]
        numbers = [
            _byte_text(field.dtype).take(field, axis=0) for field in (rows.subtyp, rows.chan, rows.num)
        ]
        lines = columns.join(*self._times(rows.time), columns.chosen(symbols, rows.anntyp), *numbers, b"\n")
        aux = list(map(_text_and_duration, rows)) if self.has_durations else rows.aux
        return _with_aux(lines, aux, self.is_exact)

    def _times(self, times: NDArray[np.int64]) -> tuple[Column | bytes, ...]:
        if self.time_flag == "-x":
            seconds, minutes, hours = (self._in_unit(times, *unit) for unit in _UNITS)
            return seconds, b" ", minutes, b" ", hours
        if self.is_exact and self.clock.frequency > max(self.sample_rate, 1000):
            return *self._to_the_tick(times), b"  ", columns.integers(self.samples(times), 7)
        text = self.clock.mstimstr(times if self.time_flag == "-e" else -times)
        if self.has_durations and (times < 0).any():  # a hypnogram may begin first, and WFDB drops the sign
            text = columns.either(times < 0, columns.join(b"   -", self.clock.elapsed(abs(times), 0)), text)
        return text, b"  ", columns.integers(self.samples(times), 7)

    def _to_the_tick(self, times: NDArray[np.int64]) -> tuple[Column | bytes, ...]:
        """Elapsed time, where milliseconds are too coarse."""
        minutes, seconds = np.divmod(np.abs(times) / self.clock.frequency, 60)
        sign = columns.chosen([b" ", b"-"], (times < 0).astype(np.intp))
        return sign, columns.integers(minutes.astype(np.int64), 1), b":", columns.decimals(seconds, 1, 9)

    def _in_unit(self, times: NDArray[np.int64], seconds: int, fewest_places: int) -> Column:
        """With enough places to tell one tick from the next."""
        ticks = self.clock.frequency * seconds
        places = fewest_places
        while 10**places < ticks:
            places += 1
        return columns.decimals(times / ticks, _UNIT_WIDTH + places - fewest_places, places)

    def json_rows(self, rows: Annotations) -> bytes:
        import json

        samples = self.samples(rows.time).tolist()
        lines = []
        for sample, row in zip(samples, rows, strict=True):
            fields = {
                "time": sample,
                "seconds": row.time / self.clock.frequency,
                "symbol": row.symbol,
                "subtyp": row.subtyp,
                "chan": row.chan,
                "num": row.num,
                "aux": row.text,
            }
            if self.has_durations:
                fields["duration"] = row.duration
            lines.append(json.dumps(fields) + "\n")
        return "".join(lines).encode()


def _text_and_duration(row: Annotation) -> bytes:
    """An EDF+ text may have tabs and line ends of its own."""
    text = printable(row.text or "")
    return (text if row.duration is None else f"{text}\t{row.duration:.15g}").encode()


def _with_aux(lines: Column, aux: Sequence[bytes | None], quotes: bool) -> bytes:
    """One long text would widen every row of a column, so texts go in afterwards, at tabs left for them."""
    texts = list(filter(None, aux))
    if not texts:
        return columns.text_of(lines)
    has_text = np.frombuffer(bytes(map(bool, aux)), bool)
    lines[has_text, -1] = ord("\t")
    endings = {
        text: b"\t%s\n" % (quoted(text) if quotes else text.partition(b"\0")[0]) for text in set(texts)
    }
    pieces = [b""] * (2 * len(texts) + 1)
    pieces[::2] = columns.text_of(lines).split(b"\t")
    pieces[1::2] = [endings[text] for text in texts]
    return b"".join(pieces)
