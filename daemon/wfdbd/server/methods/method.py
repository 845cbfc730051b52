"""A wire method: a handler, and the signature that its parameters are checked against first."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from wfdbd.actors.session import SessionActor
from wfdbd.server.client import Call
from wfdbd.sessions.operations import Operation
from wfdbd_protocol import parameters as p
from wfdbd_protocol.parameters import Signature


class Method(NamedTuple):
    handler: Callable[..., Any]  # takes a `Call` and the parameters; gives the result, or a coroutine for it
    signature: Signature


def methods_of(*handlers: Callable[..., Any]) -> dict[str, Method]:
    """Each under its own name, with its own signature."""
    return {handler.__name__.rstrip("_"): Method(handler, Signature(handler)) for handler in handlers}


def session_methods(
    operations: Mapping[str, Operation], run: Callable[[Call, SessionActor, Operation], Any]
) -> dict[str, Method]:
    """The engine's operations as methods. `run` is given each with its session and parameters filled in."""

    def method_for(operation: Operation) -> Method:
        def handler(call: Call, *, session: p.Id, **params: object) -> Any:
            actor = call.client.actor(session)
            return run(call, actor, functools.partial(operation, actor.session, **params))

        return Method(handler, Signature(handler, operation))

    return {name: method_for(operation) for name, operation in operations.items()}
