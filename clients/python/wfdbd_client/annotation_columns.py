"""What a writer of annotations is given, as checked columns for the wire."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import MAX_AUX_BYTES

if TYPE_CHECKING:
    from numpy.typing import NDArray


def is_one(value: object) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


def integer_column(name: str, values: Any, count: int) -> NDArray[Any]:
    import numpy as np

    column = np.asarray(values if is_one(values) or hasattr(values, "__len__") else list(values))
    if column.size and (column.dtype.kind not in "iu" or column.max() > np.iinfo(np.int64).max):
        raise BadRequest(f"{name} must be integers of 64 bits at most, not {column.dtype}{_culprit(column)}")
    if column.shape not in ((), (count,)):
        raise BadRequest(f"{name} has shape {column.shape} for {count} times")
    return np.broadcast_to(column.astype(np.int64), count)


def _culprit(column: NDArray[Any]) -> str:
    """The row that kept a column from being one of integers, if one stands out."""
    for row, value in enumerate(column.tolist() if column.ndim == 1 else ()):
        is_whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
        if not is_whole or abs(value) >= 1 << 63:
            return f": row {row} is {value!r:.60}"
    return ""


def aux_column(aux: Any, count: int) -> list[Any] | None:
    if aux is None:
        return None
    notes = [aux] * count if is_one(aux) else list(aux)
    if len(notes) != count:
        raise BadRequest(f"aux has {len(notes)} items for {count} times")
    return [note if note is None else _aux_item(row, note) for row, note in enumerate(notes)]


def _aux_item(row: int, note: object) -> bytes | None:
    """Checked here, since a request that cannot be packed, or is too large, would name no row."""
    if isinstance(note, numbers.Real) and note != note:  # pandas has NaN for None
        return None
    try:
        data = note.encode() if isinstance(note, str) else note
    except UnicodeEncodeError:
        raise BadRequest(f"column 'aux', row {row}: {note!r:.60} is not valid Unicode") from None
    if not isinstance(data, bytes | bytearray | memoryview):
        raise BadRequest(f"column 'aux', row {row}: {note!r:.60} is not bytes, text or None")
    if len(data) > MAX_AUX_BYTES:
        raise BadRequest(
            f"column 'aux', row {row}: {note!r:.60} has {len(data)} bytes; at most {MAX_AUX_BYTES} fit"
        )
    return bytes(data)


def packed_columns(
    columns: Mapping[str, NDArray[Any]], aux: list[Any] | None, rows: slice
) -> dict[str, object]:
    from wfdbd_protocol.arrays import pack_array

    packed: dict[str, object] = {name: pack_array(column[rows]) for name, column in columns.items()}
    return packed | {"aux": aux[rows]} if aux else packed
