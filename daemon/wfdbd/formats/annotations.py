"""Annotations as columns: their order, their form on the wire and their time scale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.annotation_results import AnnotationColumns
from wfdbd_protocol.arrays import pack_array, unpack_array
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.labels import MAX_CODE, NOTQRS

MAX_TIME = 1 << 53  # doubles, and so JavaScript clients, count exactly up to here
MAX_AUX_BYTES = 255

# Each numeric column's type, and the lowest and highest values that a client may write.
_NUMERIC: Mapping[str, tuple[type[np.integer[Any]], int, int]] = MappingProxyType(
    {
        "time": (np.int64, -MAX_TIME, MAX_TIME),
        "anntyp": (np.uint8, 0, MAX_CODE),
        "subtyp": (np.int8, -128, 127),
        "chan": (np.uint8, 0, 255),
        "num": (np.int8, -128, 127),
    }
)
_COLUMNS = (*_NUMERIC, "aux")


@dataclass(frozen=True, eq=False)
class Annotations:
    """Columns of equal length. Each item of `aux` is bytes or None."""

    time: NDArray[np.int64]
    anntyp: NDArray[np.uint8]
    subtyp: NDArray[np.int8]
    chan: NDArray[np.uint8]
    num: NDArray[np.int8]
    aux: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Annotations) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _COLUMNS
        )

    def take(self, index: slice | NDArray[Any]) -> "Annotations":
        """The rows chosen by a slice, an array of row numbers or a mask."""
        return Annotations(*(getattr(self, name)[index] for name in _COLUMNS))

    @classmethod
    def blank(cls, count: int) -> "Annotations":
        return cls(*(_blank_column(name, count) for name in _COLUMNS))

    def fill(self, row: int, part: "Annotations") -> None:
        """Copy `part` over the rows from `row` on."""
        for name in _COLUMNS:
            getattr(self, name)[row : row + len(part)] = getattr(part, name)

    @classmethod
    def concatenate(cls, parts: Iterable["Annotations"]) -> "Annotations":
        joined = list(parts) or [cls.blank(0)]
        return cls(*(np.concatenate([getattr(part, name) for part in joined]) for name in _COLUMNS))

    def num_and_chan(self) -> NDArray[np.int16]:
        """One number for the two, which sorts by signed num and then by chan. With a time, it is a place."""
        both: NDArray[np.int16] = self.num.astype(np.int16) << 8 | self.chan
        return both

    def in_order(self) -> "Annotations":
        """Sorted by time, signed num and chan. All those at one place stay, in the order that they had."""
        return self.take(self.order_by_place())

    def order_by_place(self) -> NDArray[np.intp]:
        """The row numbers of `in_order`."""
        order = np.argsort(self.time)  # several times as quick as a stable sort, and enough if no times tie
        time = self.time[order]
        if (time[:-1] == time[1:]).any():
            return np.lexsort((self.num_and_chan(), self.time))
        return order

    def canonical(self) -> "Annotations":
        """Sorted by time, signed num and chan. The last one written to a place wins; NOTQRS empties it."""
        place = self.num_and_chan()
        order = self.order_by_place()
        time, place = self.time[order], place[order]
        kept = self.anntyp[order] != NOTQRS
        kept[:-1] &= (time[:-1] != time[1:]) | (place[:-1] != place[1:])
        return self.take(order[kept])

    def to_wire(self) -> AnnotationColumns:
        return {
            "time": pack_array(self.time),
            "anntyp": pack_array(self.anntyp),
            "subtyp": pack_array(self.subtyp),
            "chan": pack_array(self.chan),
            "num": pack_array(self.num),
            "aux": self.aux.tolist(),
        }

    @classmethod
    def from_wire(
        cls, columns: Mapping[str, Any], first_row: int = 0, *, are_places: bool = False
    ) -> "Annotations":
        """Check and convert a request's columns. Errors count rows from `first_row`. Places have no type."""
        given = {name: columns[name] for name in _COLUMNS if columns.get(name) is not None}
        for name in ("time",) if are_places else ("time", "anntyp"):
            if name not in given:
                raise BadRequest(f"annotations need the column {name!r}")
        arrays: dict[str, NDArray[Any]] = {
            name: _aux_column(value, first_row) if name == "aux" else _numeric_column(name, value, first_row)
            for name, value in given.items()
        }
        count = len(arrays["time"])
        for name, array in arrays.items():
            if len(array) != count:
                raise BadRequest(f"column {name!r} has {len(array)} rows, but 'time' has {count}")
        return cls(**arrays, **{name: _blank_column(name, count) for name in _COLUMNS if name not in arrays})


def _blank_column(name: str, count: int) -> NDArray[Any]:
    return np.empty(count, object) if name == "aux" else np.zeros(count, _NUMERIC[name][0])


def _numeric_column(name: str, value: Any, first_row: int) -> NDArray[Any]:
    dtype, lowest, highest = _NUMERIC[name]
    array = unpack_array(value, name)
    if array.ndim != 1:
        raise BadRequest(f"column {name!r} must have one dimension, not the shape {list(array.shape)}")
    if len(array) and array.dtype.kind not in "iu":
        row = int(np.argmax(array != np.floor(array)))
        raise BadRequest(f"column {name!r}, row {first_row + row}: {array[row]} is not of an integer type")
    wrong = (array < lowest) | (array > highest)
    if wrong.any():
        row = int(wrong.argmax())
        raise BadRequest(
            f"column {name!r}, row {first_row + row}: {array[row]} is not in {lowest} to {highest}"
        )
    return array.astype(dtype)


def _aux_column(value: Any, first_row: int) -> NDArray[np.object_]:
    if not isinstance(value, list | tuple):
        raise BadRequest(f"column 'aux' must be a list of bytes, text or nil, not {type(value).__name__}")
    plain = set(map(type, value)) <= {bytes, type(None)}
    if not plain or max(map(len, filter(None, value)), default=0) > MAX_AUX_BYTES:
        value = [_aux_item(row, item) for row, item in enumerate(value, first_row)]
    return np.fromiter(value, object, len(value))


def _aux_item(row: int, item: Any) -> bytes | None:
    if item is None:
        return None
    try:
        data = item.encode() if isinstance(item, str) else item
    except UnicodeEncodeError:
        raise BadRequest(f"column 'aux', row {row}: {item!r:.60} is not valid Unicode") from None
    if not isinstance(data, bytes):
        raise BadRequest(f"column 'aux', row {row}: {item!r:.60} is not bytes, text or nil")
    if len(data) > MAX_AUX_BYTES:
        raise BadRequest(
            f"column 'aux', row {row}: {item!r:.60} has {len(data)} bytes; at most {MAX_AUX_BYTES} fit"
        )
    return data


def rescale_times(time: NDArray[np.int64], source_rate: float, target_rate: float) -> NDArray[np.int64]:
    """Ticks of `source_rate` as the nearest ticks of `target_rate`, halves rounding up."""
    if source_rate == target_rate:
        return time
    with np.errstate(over="ignore", invalid="ignore"):
        exact = time * (target_rate / source_rate)  # the ratio first, so that ties fall as in WFDB's getann
    fits = np.abs(exact) <= MAX_TIME
    if not fits.all():
        raise LimitExceeded(
            f"annotation time {time[fits.argmin()]} at {source_rate:g} Hz is past 2^53 at {target_rate:g} Hz"
        )
    whole = np.floor(exact)  # adding 0.5 first would round odd times past 2^52
    scaled: NDArray[np.int64] = whole.astype(np.int64) + (exact - whole >= 0.5)
    return scaled
