"""Write MATLAB's level 5 MAT-file: a heading, then one element for each variable."""

import struct
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

MOST_BYTES = (1 << 31) - 1  # in one variable, for MATLAB to load it
DOUBLE = np.dtype("<f8")
LONGEST_NAME = 63

# Text is a char array, a sequence of texts a cell array, a map a struct, and a vector a column.
Value = str | float | NDArray[np.float64] | Sequence[str] | Mapping[str, "Value"]

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16 = 1, 5, 6, 9, 14, 17  # types of element
_CELLS, _STRUCT, _CHARS, _DOUBLES = 1, 2, 4, 6  # classes of array
_VERSION = 0x0100
_REPLACEMENT = "\ufffd"


def heading() -> bytes:
    return b"MATLAB 5.0 MAT-file, written by wfdbd".ljust(116) + struct.pack("<8xH2s", _VERSION, b"IM")


def variable(name: str, value: Value) -> bytes:
    if isinstance(value, str):
        # MATLAB counts a character past 16 bits as two, and SciPy as one, so no size suits both.
        text = "".join(each if each <= "\uffff" else _REPLACEMENT for each in value)
        data = _element(_UTF16, text.encode("utf-16-le", "replace"))
        return _array(name, _CHARS, (1 if text else 0, len(text)), data)
    if isinstance(value, Mapping):
        names = b"".join(field.encode().ljust(LONGEST_NAME + 1, b"\0") for field in value)
        name_size = struct.pack("<HHi", _INT32, 4, LONGEST_NAME + 1)  # in the short form of an element
        fields = b"".join(variable("", field) for field in value.values())
        return _array(name, _STRUCT, (1, 1), name_size + _element(_INT8, names) + fields)
    if isinstance(value, Sequence):
        cells = {text: variable("", text) for text in set(value)}
        return _array(name, _CELLS, (len(value), 1), b"".join(cells[text] for text in value))
    column = np.asarray(value, DOUBLE)
    return matrix_start(name, column.size, 1) + column.tobytes()


def matrix_start(name: str, rows: int, columns: int) -> bytes:
    """What comes before a matrix's values, which follow as `DOUBLE`, one column after another."""
    size = rows * columns * DOUBLE.itemsize
    start = _description(name, _DOUBLES, (rows, columns)) + _tag(_DOUBLE, size)
    return _tag(_MATRIX, len(start) + size) + start


def most_values(name: str) -> int:
    """How many a matrix of that name can hold."""
    return (MOST_BYTES - len(matrix_start(name, 0, 0))) // DOUBLE.itemsize


def _array(name: str, kind: int, shape: tuple[int, int], data: bytes) -> bytes:
    return _element(_MATRIX, _description(name, kind, shape) + data)


def _description(name: str, kind: int, shape: tuple[int, int]) -> bytes:
    flags, sizes = struct.pack("<II", kind, 0), struct.pack("<ii", *shape)
    return _element(_UINT32, flags) + _element(_INT32, sizes) + _element(_INT8, name.encode())


def _element(kind: int, data: bytes) -> bytes:
    return _tag(kind, len(data)) + data + bytes(-len(data) % 8)


def _tag(kind: int, size: int) -> bytes:
    return struct.pack("<II", kind, size)
