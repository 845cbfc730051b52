"""What a data frame's index says of its rate, its start and its gaps."""

from __future__ import annotations

import datetime
from typing import Any, NamedTuple

import numpy as np

from wfdbd_client.writing.frames import Array, among_gaps
from wfdbd_protocol.errors import BadRequest, LimitExceeded

_MOST_OFF = 0.3  # of a period; times to the millisecond are within this at any rate up to 300 Hz
_MOST_GAP_SAMPLES = 1 << 28  # they are filled in memory
_CLOCK_TICK = 1e-6
_MOST_DIGITS = 12
_WAY_OUT = "resample the data frame, or ignore its times with reset_index(drop=True) and give a frequency"


class Timing(NamedTuple):
    frequency: float | None = None
    start: datetime.datetime | datetime.time | None = None
    rows: Array | None = None  # where each of the data frame's rows goes


def has_times(index: Any) -> bool:
    """Only dates, durations, and numbers named as `to_dataframe` names them, are taken for times."""
    kind = getattr(_as_instants(index).dtype, "kind", None)
    is_named = kind in ("i", "u", "f") and index.name in ("seconds", "samples")
    return len(index) > 0 and (kind in ("m", "M") or is_named)


def timing_of(index: Any, frequency: float | None) -> Timing:
    if not has_times(index):
        return Timing(frequency)
    index = _checked(index)
    elapsed = _elapsed(index, index[0])
    if frequency is None and len(index) > 1 and not _counts_rows(index):
        frequency = _frequency_of(elapsed)
    rate = 1 if _counts_rows(index) else frequency or 1
    rows = _rows(index, elapsed, rate)
    if len(rows) > 2 and np.diff(rows).min() > 1:
        raise BadRequest(f"the index has no two rows as close as at {rate:.10g} Hz; {_WAY_OUT}")
    return Timing(frequency, _start_of(index), rows)


class Timeline(NamedTuple):
    """Where the times of one appended data frame after another lie in a record."""

    frequency: float
    base_time: str | None
    base_date: str | None
    anchor: tuple[object, Any, int] | None = None  # the sort of index, a time in it, and that time's row

    def placing(self, index: Any, length: int) -> tuple[Array, Timeline]:
        """Each row's distance from the end of `length` rows; and the timeline once they are stored."""
        index = _checked(index)
        sort = _sort_of(index)
        anchor = self.anchor
        if anchor is None or anchor[0] != sort:
            anchor = sort, index[0], self._first_row(index, length)
        _, time, row = anchor
        rows = (
            _rows(index, _elapsed(index, time), 1 if _counts_rows(index) else self.frequency) + row - length
        )
        if rows[0] < 0:
            raise BadRequest(
                f"row 0, at {index[0]}, is {-rows[0]} before the row that is due; leave out what the record "
                "has, or ignore the times with reset_index(drop=True)"
            )
        return rows, self._replace(anchor=anchor)

    def _first_row(self, index: Any, length: int) -> int:
        """The nearest by the record's clock, since a device that starts again has another phase."""
        if self.base_time is None:
            return length
        time = datetime.time.fromisoformat(self.base_time)
        if index.dtype.kind == "M" and self.base_date:
            base = type(index[0])(f"{self.base_date} {time}")
            base = base.tz_localize(index[0].tz, ambiguous=True, nonexistent="shift_forward")
        elif _is_clock(index):
            base = datetime.datetime.combine(datetime.date.min, time) - datetime.datetime.min
        else:
            return length
        return round(float(_elapsed(index[:1], base)[0]) * self.frequency)


def with_gaps(signals: list[Array], rows: Array, warnings: list[str]) -> list[Array]:
    """The signals, each sample at its row."""
    length = int(rows[-1]) + 1
    missing = length - len(rows)
    if not missing:
        return signals
    if missing * len(signals) > _MOST_GAP_SAMPLES:
        after_longest = np.argmax(np.diff(rows, prepend=-1))
        raise LimitExceeded(
            f"the index skips {missing} rows, most of them before row {after_longest}, "
            f"but gaps may have {_MOST_GAP_SAMPLES} samples at most; write separate records"
        )
    warnings.append(f"the index skips {missing} of {length} rows, which are written as gaps")
    return [among_gaps(signal, rows, length) for signal in signals]


def _as_instants(index: Any) -> Any:
    return index.to_timestamp() if type(index).__name__ == "PeriodIndex" else index


def _counts_rows(index: Any) -> bool:
    return index.dtype.kind not in "mM" and index.name == "samples"


def _is_clock(index: Any) -> bool:
    return bool(index.dtype.kind == "m" and index.name == "clock")


def _sort_of(index: Any) -> object:
    """Equal for indexes whose times can be compared."""
    if index.dtype.kind == "M":
        return "dates", index[0].tz is None
    return index.dtype.kind == "m", _is_clock(index), _counts_rows(index)


def _checked(index: Any) -> Any:
    index = _as_instants(index)
    if index.hasnans:
        raise BadRequest(f"row {np.argmax(index.isna())} has no time in the index; {_WAY_OUT}")
    if (backward := np.flatnonzero(np.diff(_elapsed(index, index[0])) <= 0)).size:
        row = backward[0] + 1
        raise BadRequest(f"row {row}, at {index[row]}, is not later than the row before it; {_WAY_OUT}")
    return index


def _elapsed(index: Any, origin: Any) -> Array:
    """In seconds, or for an index of numbers, in their own unit."""
    if index.dtype.kind in "mM":
        return np.asarray((index - origin).to_numpy() / np.timedelta64(1, "s"))
    return np.asarray(index.to_numpy(np.float64) - float(origin))


def _start_of(index: Any) -> datetime.datetime | datetime.time | None:
    if index.dtype.kind == "M":
        return datetime.datetime.combine(index[0].date(), index[0].time())
    if _is_clock(index):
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


def _rows(index: Any, elapsed: Array, frequency: float) -> Array:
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
    return rows
