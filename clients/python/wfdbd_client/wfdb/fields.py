"""What records of one segment and of several share: the record line's fields, and times."""

from __future__ import annotations

import dataclasses
import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from wfdbd_client.wfdb.uncovered import RECORD_METHODS, missing_attribute

Time = float | datetime.timedelta | datetime.datetime


class Fields:
    """Equal to another of its class whose attributes are all the same, NaN included."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(vars(self), vars(other))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        are_floats = np.asarray(one).dtype.kind == np.asarray(other).dtype.kind == "f"
        return np.array_equal(one, other, equal_nan=are_floats)
    if hasattr(one, "equals") or hasattr(other, "equals"):  # a data frame
        return type(one) is type(other) and bool(one.equals(other))
    return bool(one == other or (one != one and other != other))


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class RecordFields(Fields):
    # Any field may be None, and scripts use them unchecked, so stricter types would only get in their way.
    record_name: Any = None
    n_sig: Any = None
    fs: Any = None
    counter_freq: Any = None
    base_counter: Any = None
    sig_len: Any = None
    base_time: Any = None
    base_date: Any = None
    comments: Any = None
    sig_name: Any = None

    @property
    def base_datetime(self) -> datetime.datetime | None:
        """When the first sample was taken, or None unless both `base_date` and `base_time` are known."""
        if self.base_date is None or self.base_time is None:
            return None
        return datetime.datetime.combine(self.base_date, self.base_time)

    @base_datetime.setter
    def base_datetime(self, start: datetime.datetime | None) -> None:
        self.base_date, self.base_time = (None, None) if start is None else (start.date(), start.time())

    def get_elapsed_time(self, time_value: Time) -> datetime.timedelta:
        """The time since the first sample. `time_value` is a frame number, a timedelta or a datetime."""
        if isinstance(time_value, datetime.timedelta):
            return time_value
        if isinstance(time_value, datetime.datetime):
            return time_value - self._start()
        return datetime.timedelta(seconds=float(time_value / self.fs))

    def get_absolute_time(self, time_value: Time) -> datetime.datetime:
        """The date and time. `time_value` is a frame number, a timedelta or a datetime."""
        if isinstance(time_value, datetime.datetime):
            return time_value
        return self._start() + self.get_elapsed_time(time_value)

    def get_frame_number(self, time_value: Time) -> float:
        """The frame, in the record or not. `time_value` is a frame number, a timedelta or a datetime."""
        if isinstance(time_value, datetime.timedelta | datetime.datetime):
            return float(self.get_elapsed_time(time_value).total_seconds() * self.fs)
        return float(time_value)

    def _start(self) -> datetime.datetime:
        start = self.base_datetime
        if start is None:
            raise ValueError(f"record {self.record_name} needs a base_date and a base_time for clock times")
        return start

    def __repr__(self) -> str:
        size = f"{self.n_sig} signals, {self.sig_len} frames at {self.fs} Hz"
        return f"<wfdb.{type(self).__name__} {self.record_name}: {size}>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            raise missing_attribute(type(self).__name__, name, RECORD_METHODS)


def record_line_of(record: RecordFields) -> dict[str, Any]:
    """The fields that do not depend on which signals or how many frames are read."""
    names = ("record_name", "fs", "counter_freq", "base_counter", "base_time", "base_date")
    return {name: getattr(record, name) for name in names}


def advance_start(record: RecordFields, frames: int) -> None:
    """Make the base time and date those of a later frame."""
    if frames and record.base_time is not None:
        start = datetime.datetime.combine(record.base_date or datetime.date.min, record.base_time)
        start += record.get_elapsed_time(frames)
        record.base_time = start.time()
        record.base_date = start.date() if record.base_date else None
