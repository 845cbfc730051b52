"""The daemon's socket, and who may connect to it."""

import array
import contextlib
import fcntl
import os
import socket
import stat
import struct
from collections.abc import Iterator
from typing import NamedTuple

from wfdbd.actors.actor import log
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRequest, Busy, Denied
from wfdbd_protocol.locations import MAX_SOCKET_PATH

_SO_PEERGROUPS = 59
_BACKLOG = 4096


class Peer(NamedTuple):
    pid: int
    uid: int
    groups: frozenset[int]

    @classmethod
    def of(cls, connection: socket.socket) -> "Peer":
        pid, uid, gid = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        try:
            others = array.array("I", connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, 1024))
        except OSError:  # more than 256 groups
            others = array.array("I")
        return cls(pid, uid, frozenset((gid, *others)))

    def is_admitted(self, group: int | None) -> bool:
        return self.uid == os.geteuid() or group in self.groups


@contextlib.contextmanager
def listening(path: str, group: int | None) -> Iterator[socket.socket]:
    """A socket at `path`, in place of a dead daemon's but never a live one's."""
    if len(os.fsencode(path)) > MAX_SOCKET_PATH:
        raise BadRequest(f"the socket path {path} is over {MAX_SOCKET_PATH} bytes; choose a shorter one")
    with socket.socket(socket.AF_UNIX) as listener:
        with doing(f"listen on {path}"), _locked_directory(os.path.dirname(path), group):
            _remove_stale(path)
            listener.bind(path)
            if group is not None:
                os.chown(path, -1, group)
            os.chmod(path, 0o600 if group is None else 0o660)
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
def _locked_directory(directory: str, group: int | None) -> Iterator[None]:
    """The lock stops two daemons that start together from each taking the other for dead."""
    if not os.path.isdir(directory):
        os.makedirs(directory, 0o700, exist_ok=True)
        if group is not None:
            os.chown(directory, -1, group)
            os.chmod(directory, 0o750)
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    try:
        status = os.fstat(descriptor)
        if status.st_mode & stat.S_IWOTH and not status.st_mode & stat.S_ISVTX:
            log.warning("anyone can remove the socket from %s; a private directory is safer", directory)
        if status.st_uid not in (0, os.geteuid()):
            raise Denied(
                f"another user could replace a socket in {directory}; choose a directory of your own"
            )
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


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
