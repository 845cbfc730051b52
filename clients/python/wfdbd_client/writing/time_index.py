"""What a data frame's index says of its rate, its start and its gaps."""

from __future__ import annotations

import datetime
from typing import Any, NamedTuple

import numpy as np

from wfdbd_client.writing.frames import Array
from wfdbd_protocol.errors import BadRequest

_MOST_OFF = 0.3  # of a period; times to the millisecond are within this at any rate up to 300 Hz
_CLOCK_TICK = 1e-6
_MOST_DIGITS = 12
_WAY_OUT = "resample the data frame, or ignore its times with reset_index(drop=True) and give a frequency"


class Timing(NamedTuple):
    frequency: float | None = None
    start: datetime.datetime | datetime.time | None = None
    rows: Array | None = None  # where each of the frame's rows goes, if there are gaps between them


def timing_of(index: Any, frequency: float | None) -> Timing:
    """Only dates, durations, and numbers named as `to_dataframe` names them, are taken for times."""
    kind = getattr(index.dtype, "kind", None)
    is_named = kind in ("i", "u", "f") and index.name in ("seconds", "samples")
    if not len(index) or not (kind in ("m", "M") or is_named):
        return Timing(frequency)
    if index.hasnans:
        raise BadRequest(f"row {np.argmax(index.isna())} has no time in the index; {_WAY_OUT}")
    if is_named:
        elapsed = index.to_numpy(np.float64) - float(index[0])
    else:
        elapsed = (index - index[0]).to_numpy() / np.timedelta64(1, "s")
    if (backward := np.flatnonzero(np.diff(elapsed) <= 0)).size:
        row = backward[0] + 1
        raise BadRequest(f"row {row}, at {index[row]}, is not later than the row before it; {_WAY_OUT}")
    if is_named and index.name == "samples":
        return Timing(frequency, None, _rows(index, elapsed, 1))
    if frequency is None and len(index) > 1:
        frequency = _frequency_of(elapsed)
    return Timing(frequency, _start_of(index), _rows(index, elapsed, frequency or 1))


def _start_of(index: Any) -> datetime.datetime | datetime.time | None:
    if index.dtype.kind == "M":
        return datetime.datetime.combine(index[0].date(), index[0].time())
    if index.dtype.kind == "m" and index.name == "clock":
        since_midnight: datetime.timedelta = index[0].to_pytimedelta()
        return (datetime.datetime.min + since_midnight % datetime.timedelta(1)).time()
    return None


def _frequency_of(elapsed: Array) -> float:
    """The shortest decimal, as a rate or as a period, that suits the times as well as any."""
    steps = np.diff(elapsed)
    usual = np.quantile(steps, 0.5, method="lower")
    period = steps[np.rint(steps / usual) == 1].mean()  # rounded times make steps of two sizes
    rows = np.concatenate(([0], np.maximum(np.rint(steps / period), 1).cumsum()))
    measured = float(rows[-1] / elapsed[-1])

    def spread(frequency: float) -> float:
        return float(np.ptp(elapsed - rows / frequency))

    allowed = max(1.5 * spread(measured), _CLOCK_TICK if period > 100 * _CLOCK_TICK else 0)
    for digits in range(1, _MOST_DIGITS):
        for rounded in (float(f"{measured:.{digits}g}"), 1 / float(f"{1 / measured:.{digits}g}")):
            if spread(rounded) <= allowed:
                return rounded
    return measured


def _rows(index: Any, elapsed: Array, frequency: float) -> Array | None:
    places = elapsed * frequency
    rows = np.rint(places).astype(np.int64)
    is_off = np.abs(places - rows) > _MOST_OFF
    is_off[1:] |= rows[1:] == rows[:-1]
    if is_off.any():
        row = np.argmax(is_off)
        raise BadRequest(
            f"row {row}, at {index[row]}, is off the grid of {frequency:.10g} Hz; give the right frequency, "
            + _WAY_OUT
        )
    if len(rows) > 2 and np.diff(rows).min() > 1:
        raise BadRequest(f"the index has no two rows as close as at {frequency:.10g} Hz; {_WAY_OUT}")
    return None if rows[-1] == len(rows) - 1 else rows
