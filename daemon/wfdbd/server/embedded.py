"""The daemon's actors inside another program, for one connection."""

import contextlib
import socket
import threading
from collections.abc import Iterator

import trio

from wfdbd.server.config import Config
from wfdbd.server.daemon import serve_connection
from wfdbd.server.methods.table import method_table
from wfdbd.server.services import running_services


@contextlib.contextmanager
def embedded_daemon(config: Config) -> Iterator[socket.socket]:
    """A connected socket. On exit, nothing is left running. No setting of the process is changed."""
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
