"""Results for scripts."""

import math
from typing import Any, cast

from wfdbd_protocol.results import WireArray
from wfdbd_protocol.text import decode_text

# A wire array's type -> that of a memoryview, which spares these commands the import of NumPy.
_VIEW_FORMATS: dict[str, Any] = {
    "<i2": "h",
    "<i4": "i",
    "<i8": "q",
    "|i1": "b",
    "|u1": "B",
    "<f4": "f",
    "<f8": "d",
}


def listed(array: WireArray) -> list[Any]:
    """A wire array as a list of numbers, or a list of rows."""
    values: list[Any] = memoryview(array["data"]).cast(_VIEW_FORMATS[array["dtype"]]).tolist()
    if len(array["shape"]) == 1:
        return values
    rows, width = array["shape"]
    return [values[row * width : (row + 1) * width] for row in range(rows)]


def _plain(value: object) -> object:
    """With arrays as lists, bytes as text, and None for the numbers that JSON lacks."""
    match value:
        case {"dtype": str(), "shape": list(), "data": bytes()}:
            return _plain(listed(cast(WireArray, value)))
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case list():
            return [_plain(each) for each in value]
        case bytes():
            return decode_text(value)
        case float() if not math.isfinite(value):
            return None
    return value


def json_text(value: object) -> str:
    """Any value that the daemon sent."""
    import json

    return json.dumps(_plain(value), indent=2)
