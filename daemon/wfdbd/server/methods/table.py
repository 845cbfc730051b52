"""Every method, by its name on the wire."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from wfdbd.server.client import Call
from wfdbd.server.methods import annotations, control, jobs, samples, sessions
from wfdbd_protocol import PROTOCOL_VERSION, __version__
from wfdbd_protocol.parameters import Signature


class Method(NamedTuple):
    handler: Callable[..., Any]
    signature: Signature


def method_table() -> Mapping[str, Method]:
    def hello(call: Call) -> dict[str, Any]:
        return {
            "protocol": PROTOCOL_VERSION,
            "version": __version__,
            "methods": list(table),
            "limits": call.services.config.limits._asdict(),
        }

    handlers = (
        hello,
        *control.METHODS,
        *sessions.METHODS,
        *samples.METHODS,
        *annotations.METHODS,
        *jobs.METHODS,
    )
    table = {handler.__name__.rstrip("_"): Method(handler, Signature(handler)) for handler in handlers}
    return table
