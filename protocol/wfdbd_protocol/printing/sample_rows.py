"""The rows that rdsamp prints."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.printing import columns
from wfdbd_protocol.printing.clock import Clock
from wfdbd_protocol.printing.columns import Column
from wfdbd_protocol.printing.layouts import TIME_UNITS, TIME_WIDTH, SampleLayout

_INVALID = -32768
_VALUES_A_BLOCK = 1 << 15  # so that a block's text stays in the cache


def sample_texts(layout: SampleLayout, start: int, samples: NDArray[Any]) -> Iterator[bytes]:
    """The rows' text, in pieces. Floats are NaN where invalid."""
    rows = max(_VALUES_A_BLOCK // samples.shape[1], 1)
    for row in range(0, len(samples), rows):
        yield _rows(layout, start + row, samples[row : row + rows])


def _rows(layout: SampleLayout, start: int, samples: NDArray[Any]) -> bytes:
    if layout.gains and layout.baselines:
        samples = _physical(samples, layout.gains, layout.baselines)
    cells = columns.join(b"," if layout.csv else b"\t", _values(layout, samples.reshape(-1)))
    times = _times(layout, np.arange(start, start + len(samples)))
    return columns.text_of(columns.join(times, cells.reshape(len(samples), -1), b"\n"))


def _physical(
    samples: NDArray[Any], gains: tuple[float, ...], baselines: tuple[float, ...]
) -> NDArray[np.float64]:
    # Tiled, since NumPy is slow to broadcast along a short axis.
    tiles = (len(samples), 1)
    values: NDArray[np.float64] = (samples - np.tile(baselines, tiles)) / np.tile(gains, tiles)
    return values if samples.dtype.kind == "f" else np.where(samples == _INVALID, np.nan, values)


def _values(layout: SampleLayout, values: NDArray[Any]) -> Column:
    width = layout.value_width
    if layout.time_format is None:
        return columns.integers(values, width)
    invalid = np.isnan(values)
    text = columns.decimals(np.where(invalid, 0.0, values), width, 8 if layout.precise else 3)
    text[invalid] = np.frombuffer(b"-".rjust(width).rjust(text.shape[1], b"\0"), np.uint8)
    return text


def _times(layout: SampleLayout, times: NDArray[np.int64]) -> Column:
    width = 0 if layout.csv else TIME_WIDTH
    if layout.time_format in (None, "S"):
        return columns.integers(times, width)
    if layout.time_format in TIME_UNITS:
        unit = TIME_UNITS[layout.time_format]
        return columns.decimals(times / (layout.frequency * unit.seconds), width, unit.places)
    clock = Clock.from_iso(layout.frequency, layout.base_time, layout.base_date)
    if layout.shows_clock:
        text = clock.time_of_day(times, whole_seconds=layout.shows_whole_seconds)
    else:
        text = clock.elapsed(times, width)
    return columns.join(b"'", text, b"'") if layout.csv else text
