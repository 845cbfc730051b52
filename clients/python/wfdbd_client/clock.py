"""Sample numbers as the index of a data frame: in seconds, or on the record's clock."""

import datetime
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import RecordInfo
from wfdbd_protocol.time_text import microseconds_of

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Index = Literal["seconds", "samples", "clock"]


class Clock(NamedTuple):
    """When a record begins."""

    time: datetime.time | None = None
    date: datetime.date | None = None

    @classmethod
    def of(cls, info: RecordInfo) -> "Clock":
        time, date = info["base_time"], info["base_date"]
        return cls(
            datetime.time.fromisoformat(time) if time else None,
            datetime.date.fromisoformat(date) if date else None,
        )

    def check(self, index: Index) -> None:
        if index not in get_args(Index):
            raise BadRequest(f"index must be one of {', '.join(get_args(Index))}, not {index!r:.80}")
        if index == "clock" and self.time is None:
            raise BadRequest("the record's header has no base time, so it has no clock; use index='seconds'")

    def index_of(
        self, samples: "NDArray[np.int64] | NDArray[np.float64]", frequency: float, index: Index
    ) -> "NDArray[np.generic]":
        import numpy as np

        self.check(index)
        if index == "samples":
            return samples
        if index == "seconds":
            return samples / frequency
        # In microseconds, since pandas's usual nanoseconds end in 2262, and ICU records are dated later.
        microseconds = np.rint(samples * 1e6 / frequency).astype(np.int64) + microseconds_of(self.time)
        since_midnight = microseconds.astype("timedelta64[us]")
        return since_midnight if self.date is None else np.datetime64(self.date, "us") + since_midnight
