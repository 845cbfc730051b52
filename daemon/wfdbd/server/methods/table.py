"""Every method, by its name on the wire."""

from collections.abc import Mapping
from typing import Any

from wfdbd.server.client import Call
from wfdbd.server.methods import annotations, control, headers, jobs, printing, samples, sessions, writing
from wfdbd.server.methods.method import Method, methods_of
from wfdbd_protocol import PROTOCOL_VERSION, __version__


def method_table() -> Mapping[str, Method]:
    def hello(call: Call) -> dict[str, Any]:
        return {
            "protocol": PROTOCOL_VERSION,
            "version": __version__,
            "methods": list(table),
            "limits": call.services.config.limits._asdict(),
        }

    table = {
        **methods_of(hello, *control.METHODS),
        **sessions.METHODS,
        **samples.METHODS,
        **writing.METHODS,
        **methods_of(*annotations.METHODS, *headers.METHODS, *jobs.METHODS, *printing.METHODS),
    }
    return table
