"""WFDB's environment variables, but for its search path."""

import os

from wfdbd_protocol.errors import BadRequest


def sorts_annotations() -> bool:
    """Whether annotations are to be sorted as they are written."""
    text = os.environ.get("WFDBANNSORT")
    if text is None:
        return "WFDBNOSORT" not in os.environ
    number = text.strip() or "0"
    if not (number.isascii() and number.isdecimal()):
        raise BadRequest(f"WFDBANNSORT must be 0 or 1, not {text!r}")
    return set(number) != {"0"}
