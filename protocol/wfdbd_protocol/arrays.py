"""Arrays on the wire: `{dtype, shape, data}`, little-endian and row-major."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import WireArray

DTYPES = ("<i2", "<i4", "<i8", "|i1", "|u1", "<f4", "<f8")


def pack_array(array: NDArray[Any]) -> WireArray:
    """The wire form of an array. Its `data` is a view, not a copy."""
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    data = array.reshape(-1).view(np.uint8).data
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": data}


def unpack_array(value: object, name: str) -> NDArray[Any]:
    """The array that a wire array or a plain list of numbers stands for. It may be read-only."""
    if isinstance(value, list):
        return _from_list(value, name)
    if not isinstance(value, dict) or value.keys() != {"dtype", "shape", "data"}:
        raise BadRequest(f"{name} must be a list of numbers or a map of dtype, shape and data")
    dtype, shape, data = value["dtype"], value["shape"], value["data"]
    if dtype not in DTYPES:
        raise BadRequest(f"{name}: dtype must be one of {', '.join(DTYPES)}")
    if not isinstance(shape, list) or not 1 <= len(shape) <= 2 or not all(map(_is_extent, shape)):
        raise BadRequest(f"{name}: shape must be a list of one or two lengths")
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not isinstance(data, bytes | bytearray | memoryview) or len(data) != size:
        raise BadRequest(f"{name}: data must be {size} bytes for shape {shape} of {dtype}")
    return np.frombuffer(data, dtype).reshape(shape)


def _is_extent(value: object) -> bool:
    return type(value) is int and 0 <= value < 1 << 40


def _from_list(values: list[Any], name: str) -> NDArray[Any]:
    kinds = set(map(type, values))
    if not kinds <= {int, float}:
        raise BadRequest(f"{name} must hold only numbers")
    try:
        return np.array(values, np.float64 if float in kinds else np.int64)
    except OverflowError:
        raise BadRequest(f"{name} holds a number that does not fit in 64 bits") from None
