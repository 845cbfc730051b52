"""Running the daemon's code inside a command."""

import contextlib
import logging
import socket

from wfdbd import system
from wfdbd_client import engine


def start(state: str, stores_jobs: bool) -> contextlib.AbstractContextManager[socket.socket]:
    """A command has its process to itself, so it may tune it as a daemon does."""
    system.keep_freed_memory()
    logging.getLogger("wfdbd").setLevel(logging.ERROR)  # what a daemon would only log is no news to its user
    return engine.embedded_daemon(state, stores_jobs)
