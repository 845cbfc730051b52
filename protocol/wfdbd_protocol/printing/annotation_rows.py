"""The rows that rdann prints."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.labels import symbol_of
from wfdbd_protocol.printing import columns
from wfdbd_protocol.printing.annotation_pages import Page, chosen_pages, rescaled
from wfdbd_protocol.printing.aux_quoting import quoted
from wfdbd_protocol.printing.clock import Clock
from wfdbd_protocol.printing.columns import Column
from wfdbd_protocol.printing.layouts import TIME_UNITS, AnnotationChoice, AnnotationLayout, TimeUnit
from wfdbd_protocol.text import aux_text, printable

_UNIT_WIDTH = 9  # of each of -x's columns, with its usual decimal places


def annotation_texts(
    wire_pages: Iterable[Mapping[str, Any]], layout: AnnotationLayout, choice: AnnotationChoice
) -> Iterator[bytes]:
    """The text of each page that `getann` gave. It takes no more pages than it needs."""
    printer = _Printer(layout)
    return map(printer.json_rows if layout.json else printer.rows, chosen_pages(wire_pages, layout, choice))


@functools.cache
def _byte_text(dtype: np.dtype[Any]) -> Column:
    """The text of each value of a one-byte field. A negative one indexes from the end."""
    return np.ascontiguousarray(columns.integers(np.arange(256).astype(dtype), 5))


class _Printer:
    def __init__(self, layout: AnnotationLayout) -> None:
        self._layout = layout
        self._clock = Clock.from_iso(layout.frequency, layout.base_time, layout.base_date)
        self._symbols = dict(enumerate(layout.symbols))

    def _samples(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        return rescaled(times, self._layout.frequency, self._layout.sample_rate)

    def rows(self, page: Page) -> bytes:
        codes = range(int(page.anntyp.max()) + 1)
        symbols = [b" %5s" % symbol_of(code, self._symbols).encode() for code in codes]
        numbers = [
            _byte_text(field.dtype).take(field, axis=0) for field in (page.subtyp, page.chan, page.num)
        ]
        lines = columns.join(*self._times(page), columns.chosen(symbols, page.anntyp), *numbers, b"\n")
        aux: Sequence[bytes | None] = page.aux
        if page.duration is not None:
            aux = list(map(_text_and_duration, page.aux, page.duration.tolist()))
        return _with_aux(lines, aux, self._layout.exact)

    def _times(self, page: Page) -> tuple[Column | bytes, ...]:
        layout, clock, times = self._layout, self._clock, page.time
        if layout.time_format == "x":
            seconds, minutes, hours = (self._in_unit(times, unit) for unit in TIME_UNITS.values())
            return seconds, b" ", minutes, b" ", hours
        if layout.exact and layout.frequency > max(layout.sample_rate, 1000):
            return *self._to_the_tick(times), b"  ", columns.integers(self._samples(times), 7)
        text = clock.mstimstr(times if layout.time_format == "e" else -times)
        # A hypnogram may begin first, and WFDB drops the sign.
        if page.duration is not None and (times < 0).any():
            text = columns.either(times < 0, columns.join(b"   -", clock.elapsed(abs(times), 0)), text)
        return text, b"  ", columns.integers(self._samples(times), 7)

    def _to_the_tick(self, times: NDArray[np.int64]) -> tuple[Column | bytes, ...]:
        """Elapsed time, where milliseconds are too coarse."""
        minutes, seconds = np.divmod(np.abs(times) / self._layout.frequency, 60)
        sign = columns.chosen([b" ", b"-"], (times < 0).astype(np.intp))
        return sign, columns.integers(minutes.astype(np.int64), 1), b":", columns.decimals(seconds, 1, 9)

    def _in_unit(self, times: NDArray[np.int64], unit: TimeUnit) -> Column:
        """With enough places to tell one tick from the next."""
        ticks = self._layout.frequency * unit.seconds
        places = unit.places
        while 10**places < ticks:
            places += 1
        return columns.decimals(times / ticks, _UNIT_WIDTH + places - unit.places, places)

    def json_rows(self, page: Page) -> bytes:
        import json

        fields: dict[str, Sequence[object]] = {
            "time": self._samples(page.time).tolist(),
            "seconds": [time / self._layout.frequency for time in page.time.tolist()],
            "symbol": [symbol_of(code, self._symbols) for code in page.anntyp.tolist()],
            "subtyp": page.subtyp.tolist(),
            "chan": page.chan.tolist(),
            "num": page.num.tolist(),
            "aux": list(map(aux_text, page.aux)),
        }
        if page.duration is not None:
            fields["duration"] = [None if math.isnan(each) else each for each in page.duration.tolist()]
        rows = (dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True))
        return "".join(json.dumps(row) + "\n" for row in rows).encode()


def _text_and_duration(aux: bytes | None, duration: float) -> bytes:
    """An EDF+ text may have tabs and line ends of its own."""
    text = printable(aux_text(aux) or "")
    return (text if math.isnan(duration) else f"{text}\t{duration:.15g}").encode()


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
