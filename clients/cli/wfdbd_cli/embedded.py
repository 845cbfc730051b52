"""Running the daemon's code inside a command."""

import contextlib
import os
import socket

from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon
from wfdbd_protocol.locations import default_state


def start(state: str | None, stores_jobs: bool) -> contextlib.AbstractContextManager[socket.socket]:
    state = os.path.abspath(state or default_state(os.environ))
    return embedded_daemon(Config(state, embedded=True, stores_jobs=stores_jobs))
