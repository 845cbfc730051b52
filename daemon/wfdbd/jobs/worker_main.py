"""A worker process: pickled tasks in, pickled answers out, each after its 8-byte length."""

import contextlib
import os
import pickle
import signal
import socket
import sys
import threading

from wfdbd import system
from wfdbd.jobs.tasks import Runner

LENGTH_BYTES = 8
_NICENESS = 10


def framed(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(LENGTH_BYTES, "little") + data


def _exit_with_the_daemon(link: socket.socket) -> None:
    """However the daemon ends, and whatever the main thread is busy with."""
    system.wait_for_hang_up(link)
    os._exit(0)


def main() -> None:
    # A signal to the whole group is the daemon's to act on: it stops its workers in its own time.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.nice(_NICENESS)
    system.keep_freed_memory()
    link = socket.socket(fileno=sys.stdin.fileno())
    threading.Thread(target=_exit_with_the_daemon, args=[link], daemon=True).start()
    runner, tasks = Runner(), link.makefile("rb")
    with contextlib.suppress(ConnectionError):
        link.sendall(framed("ready"))
        while size := int.from_bytes(tasks.read(LENGTH_BYTES), "little"):
            link.sendall(framed(runner.answer(pickle.loads(tasks.read(size)))))


if __name__ == "__main__":
    main()
