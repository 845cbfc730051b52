"""Reaching the daemon, or running one inside the command when there is none."""

import contextlib
import os
from collections.abc import Iterator

import wfdbd_client
from wfdbd_cli.console import warn
from wfdbd_client import Blocking, Unavailable
from wfdbd_protocol.locations import chosen_state, fallback_notice

Daemon = wfdbd_client.Daemon[Blocking]


def running_daemon(socket: str | None = None) -> Daemon:
    return wfdbd_client.connect(socket, on_warning=warn)


def any_daemon(
    socket: str | None = None, state: str | None = None, stores_jobs: bool = False
) -> contextlib.AbstractContextManager[Daemon]:
    """The running daemon, or else the command's own."""
    try:
        return running_daemon(socket)
    except Unavailable:
        return own_daemon(state, stores_jobs)


@contextlib.contextmanager
def own_daemon(state: str | None = None, stores_jobs: bool = False) -> Iterator[Daemon]:
    from wfdbd_cli import embedded

    state = chosen_state(state, os.environ)
    notice = fallback_notice(state)
    try:
        with (
            embedded.start(state, stores_jobs) as link,
            wfdbd_client.connect(link, on_warning=warn) as daemon,
        ):
            yield daemon
    finally:
        if notice and os.listdir(state):  # a command that only reads has no use for it
            warn(notice)
