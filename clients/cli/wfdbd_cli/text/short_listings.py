"""Having the daemon make a short listing's text, which is quicker than importing NumPy to make it here."""

import sys
from typing import Any

from wfdbd_client import Blocking, Daemon
from wfdbd_protocol.errors import BadRequest, LimitExceeded


def room_in_a_request(daemon: Daemon[Blocking]) -> int:
    """The bytes of values that the daemon may be sent to print; 0 if it would gain nothing, or cannot."""
    if "numpy" in sys.modules:  # as it is with no daemon
        return 0
    hello = daemon.call("hello")
    room: int = hello["limits"]["request_bytes"] // 2  # the rest is for what surrounds them
    return room if "printvec" in hello["methods"] else 0


def text_from(daemon: Daemon[Blocking], method: str, **params: Any) -> bytes | None:
    """None for what is too unusual for the daemon, which bounds its replies."""
    try:
        text: bytes = daemon.call(method, **params)
    except (BadRequest, LimitExceeded):
        return None
    return text
