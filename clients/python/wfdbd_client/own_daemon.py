"""The daemon that a program starts inside itself for its first annotation writer or job."""

import atexit
import contextlib
import functools
import os
import socket

from wfdbd_client import engine
from wfdbd_client.blocking_link import BlockingLink
from wfdbd_client.connection import Connection
from wfdbd_client.wording import warn_in_python
from wfdbd_protocol.locations import chosen_state, fallback_notice

_CONNECTIONS: dict[str, Connection] = {}  # by state directory, which a program may change as it runs


def own_connection() -> Connection:
    """The daemon starts when this is first used. A forked child that uses it starts another."""
    state = chosen_state(None, os.environ)
    unstarted = Connection(functools.partial(_start, state), BlockingLink, warn_in_python)
    return _CONNECTIONS.setdefault(state, unstarted)


def _start(state: str) -> socket.socket:
    if notice := fallback_notice(state):
        warn_in_python(notice)
    running = contextlib.ExitStack()
    connected = running.enter_context(engine.embedded_daemon(state, stores_jobs=False))
    atexit.register(_stop, running, os.getpid())
    return connected


def _stop(running: contextlib.ExitStack, owner: int) -> None:
    """Writers that are still open keep their journals, and jobs that are still running publish nothing."""
    if os.getpid() == owner:
        running.close()
