"""The daemon's life: listen, serve, drain."""

import contextlib
import itertools
import os
import signal
import socket
from collections.abc import Mapping

import trio

from wfdbd import system
from wfdbd.failures import log, own_error
from wfdbd.server.config import Config
from wfdbd.server.connection import Connection, turn_away
from wfdbd.server.idleness import stop_when_idle
from wfdbd.server.listener import Peer, listening
from wfdbd.server.methods.method import Method
from wfdbd.server.methods.table import method_table
from wfdbd.server.services import Services, running_services
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import Denied, LimitExceeded, WfdbdError

_LAST_RESORT_SECONDS = 4.0  # after the drain, for a disk that does not answer
_ACCEPT_PAUSE = 0.1
_MOST_TURNED_AWAY = 256


def serve(path: str, config: Config) -> None:
    """Run until SIGTERM, SIGINT, SIGHUP or a `stop` request."""
    system.keep_freed_memory()
    system.allow_most_open_files()
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)  # a file size limit is then an error like a full disk
    try:
        trio.run(_serve, path, config)
    except BaseExceptionGroup as errors:
        raise own_error(errors) from None
    log.info("stopped")


async def _serve(path: str, config: Config) -> None:
    endings = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as `nohup` leaves it
        endings.append(signal.SIGHUP)
    with (
        trio.open_signal_receiver(*endings) as signals,
        contextlib.ExitStack() as opened,
    ):
        listener = opened.enter_context(listening(path, config.group))
        async with running_services(config) as services, trio.open_nursery() as watchers:

            async def stop_on_signal() -> None:
                async for number in signals:
                    log.info("received %s", signal.Signals(number).name)
                    services.stopping.set()

            watchers.start_soon(stop_on_signal)
            await services.jobs.resume_orphans()
            if config.idle:
                watchers.start_soon(stop_when_idle, services, config.idle)
            log.info("wfdbd %s (process %d) is listening on %s", __version__, os.getpid(), path)
            log.info("%d workers; state in %s; %s", config.workers, config.state, _scope(config))
            async with trio.open_nursery() as connections:
                await _accept_until_stopping(listener, connections, services)
                opened.close()
                log.info("stopping: %d clients, %d jobs", len(services.clients), len(list(services.jobs)))
                signal.setitimer(signal.ITIMER_REAL, config.drain + _LAST_RESORT_SECONDS)
                await services.jobs.drain(config.drain)
            watchers.cancel_scope.cancel()


def _scope(config: Config) -> str:
    roots, output = config.access.roots, config.access.output
    if roots:
        return f"reading in {', '.join(roots)}; writing in {output or 'nothing'}"
    return "reading and writing what its owner can"


async def _accept_until_stopping(
    listener: socket.socket, connections: trio.Nursery, services: Services
) -> None:
    async with trio.open_nursery() as accepting:
        accepting.start_soon(_accept, listener, connections, services)
        await services.stopping.wait()
        accepting.cancel_scope.cancel()


async def _accept(listener: socket.socket, connections: trio.Nursery, services: Services) -> None:
    methods, ids = method_table(), itertools.count(1)
    while True:
        await trio.lowlevel.wait_readable(listener)
        try:
            link, _ = listener.accept()
        except (BlockingIOError, ConnectionAbortedError):
            continue
        except OSError as error:
            log.error("cannot accept a connection: %s", error)
            await trio.sleep(_ACCEPT_PAUSE)
            continue
        if len(connections.child_tasks) < services.config.limits.connections + _MOST_TURNED_AWAY:
            connections.start_soon(serve_connection, next(ids), link, services, methods)
        else:
            link.close()


async def serve_connection(
    id: int, link: socket.socket, services: Services, methods: Mapping[str, Method]
) -> None:
    """Whatever goes wrong here ends this connection and nothing else."""
    with link:
        try:
            peer = Peer.of(link)
            if refusal := _refusal(peer, services):
                log.warning("refused process %d of user %d: %s", peer.pid, peer.uid, refusal)
                await turn_away(link, refusal)
                return
            services.counters["connections"] += 1
            log.debug("client %d is process %d of user %d", id, peer.pid, peer.uid)
            await Connection(id, link, peer, services, methods).run()
            log.debug("client %d has gone", id)
        except Exception as error:
            own_error(error)


def _refusal(peer: Peer, services: Services) -> WfdbdError | None:
    config = services.config
    if not peer.is_admitted(config.group):
        return Denied(
            "this daemon serves only its owner" + (" and its group" if config.group is not None else "")
        )
    if len(services.clients) >= config.limits.connections:
        return LimitExceeded(f"the daemon has {config.limits.connections} connections, which is its limit")
    return None
