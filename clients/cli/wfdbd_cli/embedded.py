"""Running the daemon's code inside a command."""

import contextlib
import io
import socket
import sys
from typing import Any, cast

from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.pipe import run_piped
from wfdbd.records.library import Library
from wfdbd.server.config import Config
from wfdbd.server.embedded import embedded_daemon
from wfdbd.sessions.view import Settings
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits


def start(state: str, stores_jobs: bool) -> contextlib.AbstractContextManager[socket.socket]:
    return embedded_daemon(Config(state, embedded=True, stores_jobs=stores_jobs))


def filter_pipe(record: str, path: list[str], settings: dict[str, Any], options: dict[str, Any]) -> list[str]:
    """Run `fir` here, where standard input and output are. Returns the warnings."""
    chosen = Settings(**{name: value for name, value in settings.items() if value is not None})
    library = Library(tuple(path), Access(), Limits())
    stdin, stdout = cast(io.BufferedReader, sys.stdin.buffer), cast(io.BufferedWriter, sys.stdout.buffer)
    return run_piped(record, library, chosen, FirOptions(**options), stdin, stdout)
