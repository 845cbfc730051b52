"""The daemon's actors inside another program, for one connection."""

import contextlib
import logging
import socket
import threading
from collections.abc import Iterator

import trio

from wfdbd.failures import log
from wfdbd.server.config import Config
from wfdbd.server.daemon import serve_connection
from wfdbd.server.methods.table import method_table
from wfdbd.server.services import running_services
from wfdbd.system import keep_freed_memory


@contextlib.contextmanager
def embedded_daemon(config: Config) -> Iterator[socket.socket]:
    """A connected socket. On exit, nothing is left running."""
    keep_freed_memory()
    log.setLevel(logging.ERROR)  # what a daemon would only log is no news to the user of a command
    ours, theirs = socket.socketpair()
    thread = threading.Thread(target=trio.run, args=(_serve, theirs, config), name="wfdbd", daemon=True)
    thread.start()
    try:
        with ours:
            yield ours
    finally:
        thread.join()


async def _serve(link: socket.socket, config: Config) -> None:
    with link:
        async with running_services(config) as services:
            await serve_connection(1, link, services, method_table())
