"""Starting a daemon in a process of its own."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence

from wfdbd_client.sockets import open_socket
from wfdbd_protocol.errors import Unavailable, error_from_wire
from wfdbd_protocol.messages import Request, Response, encode
from wfdbd_protocol.replies import ReplyDecoder
from wfdbd_protocol.status_results import DaemonStatus
from wfdbd_protocol.text import decode_lines

_START_SECONDS = 60
_POLL_SECONDS = 0.02
_MOST_LOG_BYTES = 10 << 20  # a longer log is set aside when a daemon starts
_RECEIVE_BYTES = 1 << 16


def status_at(socket: str) -> DaemonStatus | None:
    """The status of the daemon on a socket, or None if there is none. It does not wait for ever."""
    try:
        link = open_socket(socket, None)
    except Unavailable:
        return None
    with link:
        link.settimeout(_START_SECONDS)
        decoder = ReplyDecoder()
        try:
            link.sendall(encode(Request(1, "status", {})))
            while data := link.recv(_RECEIVE_BYTES):
                for message in decoder.feed(data):
                    if isinstance(message, Response):
                        return _status_in(message)
        except TimeoutError:
            raise Unavailable(f"what listens on {socket} did not answer in {_START_SECONDS} s") from None
        except ConnectionError:
            pass
    return None  # it hung up, so it failed to start or is stopping


def _status_in(response: Response) -> DaemonStatus:
    if response.error:
        raise error_from_wire(response.error)
    status: DaemonStatus = response.result
    return status


def start_daemon(
    options: Sequence[str], socket: str, log: str, *, outlives_terminal: bool
) -> tuple[subprocess.Popen[bytes], DaemonStatus]:
    """Run `wfdbd serve` with these options, and return once a daemon answers on `socket`.

    That may be another daemon, which started at the same moment. The process has then been ended.
    """
    if os.path.exists(log) and os.path.getsize(log) > _MOST_LOG_BYTES:
        os.replace(log, f"{log}.old")
    with open(log, "ab", opener=_open_privately) as stderr:
        logged = stderr.tell()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "wfdbd_cli", "serve", *options, "--socket", socket],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            start_new_session=outlives_terminal,
        )
    try:
        status = _first_answer(process, socket)
    except BaseException:
        end(process)
        raise
    if status is None:
        raise Unavailable(f"the daemon did not start: {_cause(process, log, logged)}; its log is {log}")
    if status["pid"] != process.pid:
        end(process)
    return process, status


def end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    process.wait()


def _open_privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _first_answer(process: subprocess.Popen[bytes], socket: str) -> DaemonStatus | None:
    """None if the process ends and no other daemon answers."""
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        has_ended = process.poll() is not None  # asked first: it may have ended because another listens
        status = status_at(socket)
        if status is not None or has_ended:
            return status
        time.sleep(_POLL_SECONDS)
    raise Unavailable(f"the daemon was not listening on {socket} after {_START_SECONDS} s, so it was stopped")


def _cause(process: subprocess.Popen[bytes], log: str, logged: int) -> str:
    """The last line that the process wrote."""
    with open(log, "rb") as file:
        file.seek(logged)
        lines = decode_lines(file.read())
    return lines[-1].removeprefix("wfdbd: ") if lines else f"it exited with status {process.returncode}"
