"""The daemon's socket, and who may connect to it."""

import contextlib
import functools
import os
import socket
import stat
from collections.abc import Iterator
from typing import NamedTuple

from wfdbd import system
from wfdbd.failures import log
from wfdbd.locks import FileLock
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRequest, Busy, Denied

_LOCK_SECONDS = 30
_BACKLOG = 4096


class Peer(NamedTuple):
    pid: int
    uid: int
    groups: frozenset[int]

    @classmethod
    def of(cls, connection: socket.socket) -> "Peer":
        if not _can_identify_peers():  # `listening` has then made sure that only the owner can connect
            return cls(0, os.geteuid(), frozenset())
        credentials = system.peer_credentials(connection)
        if credentials is None:
            raise Denied("the system did not say which user connected")
        return cls(*credentials)

    def is_admitted(self, group: int | None) -> bool:
        return self.uid == os.geteuid() or group in self.groups


@functools.cache
def _can_identify_peers() -> bool:
    one, other = socket.socketpair()
    with one, other:
        return system.peer_credentials(one) is not None


@contextlib.contextmanager
def listening(path: str, group: int | None) -> Iterator[socket.socket]:
    """A socket at `path`, in place of a dead daemon's but never a live one's."""
    if len(os.fsencode(path)) > system.MAX_SOCKET_PATH:
        raise BadRequest(
            f"the socket path {path} is over {system.MAX_SOCKET_PATH} bytes; choose a shorter one"
        )
    if group is not None and not _can_identify_peers():
        raise BadRequest("--group cannot be used here: this system does not say which user has connected")
    with socket.socket(socket.AF_UNIX) as listener:
        with doing(f"listen on {path}"), _starting_alone(path, group):
            _remove_stale(path)
            listener.bind(path)
            if group is not None:
                os.chown(path, -1, group)
            os.chmod(path, 0o600 if group is None else 0o660)
            if not _can_identify_peers():
                _check_confined(path)
            listener.listen(_BACKLOG)  # only now can anyone connect
            own = os.stat(path).st_ino
        listener.setblocking(False)
        try:
            yield listener
        finally:
            with contextlib.suppress(OSError):
                if os.stat(path).st_ino == own:
                    os.unlink(path)


@contextlib.contextmanager
def _starting_alone(path: str, group: int | None) -> Iterator[None]:
    """The lock stops two daemons that start together from each taking the other for dead."""
    _prepare_directory(os.path.dirname(path), group)
    lock = FileLock.acquire(f"{path}.lock", wait=_LOCK_SECONDS)
    if lock is None:
        raise Busy(f"another daemon is starting on {path}")
    try:
        yield
    finally:
        lock.release(remove=True)


def _prepare_directory(directory: str, group: int | None) -> None:
    if not os.path.isdir(directory):
        os.makedirs(directory, 0o700, exist_ok=True)
        if group is not None:
            os.chown(directory, -1, group)
            os.chmod(directory, 0o750)
    status = os.stat(directory)
    if status.st_mode & stat.S_IWOTH and not status.st_mode & stat.S_ISVTX:
        log.warning("anyone can remove the socket from %s; a private directory is safer", directory)
    if status.st_uid not in (0, os.geteuid()):
        raise Denied(f"another user could replace a socket in {directory}; choose a directory of your own")


def _check_confined(path: str) -> None:
    """Some file systems accept a change of mode and ignore it."""
    if os.stat(path).st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        os.unlink(path)
        raise Denied(f"other users could connect to {path} unnoticed; put the socket on a local disk")


def _remove_stale(path: str) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise Busy(f"{path} exists and is not a socket; remove it or choose another path")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(path)
        except ConnectionRefusedError:
            os.unlink(path)
            return
        except BlockingIOError:  # alive, with a full backlog
            pass
    raise Busy(f"a daemon is already running on {path}; wfdbd stop ends it")
