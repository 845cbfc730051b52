"""Connecting to a daemon, and checking whose it is."""

import os
import socket
import stat
import sys
from typing import NamedTuple

from wfdbd.system import MAX_SOCKET_PATH, listener_uid
from wfdbd_protocol.errors import BadRequest, Denied, Unavailable
from wfdbd_protocol.locations import default_socket
from wfdbd_protocol.text import decode_lines


class Address(NamedTuple):
    """Where a daemon is, whatever becomes of the working directory and the environment."""

    path: str
    owner: int | None
    chosen: bool  # by the user, as opposed to the default

    @classmethod
    def of(cls, path: str | os.PathLike[str] | None, owner: int | None) -> "Address":
        chosen = path is not None or bool(os.environ.get("WFDBD_SOCKET"))
        path = default_socket(os.environ, os.geteuid()) if path is None else os.fspath(path)
        absolute = os.path.abspath(path)
        return cls(absolute if len(os.fsencode(absolute)) <= MAX_SOCKET_PATH else path, owner, chosen)


def start_daemon(address: Address) -> None:
    """Return once a daemon answers there."""
    import subprocess

    done = subprocess.run(
        [sys.executable, "-P", "-m", "wfdbd_cli", "serve", "--detach", f"--socket={address.path}"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode:
        lines = decode_lines(done.stderr) or [f"wfdbd serve exited with status {done.returncode}"]
        raise Unavailable(lines[-1].removeprefix("wfdbd: "))


def open_socket(path: str, owner: int | None, chosen: bool = True) -> socket.socket:
    if len(os.fsencode(path)) > MAX_SOCKET_PATH:
        raise BadRequest(f"the socket path {path} is over {MAX_SOCKET_PATH} bytes")
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(path)
        _check_owner(connection, path, owner, chosen)
    except BaseException as error:
        connection.close()
        if isinstance(error, PermissionError):
            raise Denied(f"you may not use the socket {path}") from None
        if isinstance(error, OSError):
            raise Unavailable(f"no daemon is running on {path}; start one with: wfdbd serve") from None
        raise
    return connection


def _check_owner(connection: socket.socket, path: str, owner: int | None, chosen: bool) -> None:
    """Anyone can make a socket in /tmp, and its daemon could then answer with any numbers."""
    uid = listener_uid(connection, path)
    if owner is None and (named := os.environ.get("WFDBD_OWNER", "")).isdecimal():
        owner = int(named)
    if owner is None:
        trusted = uid in (0, os.geteuid()) or (chosen and _is_shared_with_us(path, uid))
    else:
        trusted = uid == owner
    if not trusted:
        raise Denied(f"the daemon on {path} belongs to user {uid}; to trust it, set WFDBD_OWNER={uid}")


def _is_shared_with_us(path: str, uid: int) -> bool:
    status = os.stat(path)
    for_group_alone = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) == stat.S_IWGRP
    return status.st_uid == uid and for_group_alone and status.st_gid in (os.getegid(), *os.getgroups())
