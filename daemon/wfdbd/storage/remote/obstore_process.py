"""Asking obstore, in its own process, to sign a URL or to list a folder."""

import atexit
import contextlib
import json
import os
import selectors
import subprocess
import sys
import threading
from typing import Any

from wfdbd.storage import waiting
from wfdbd.storage.remote.routes import certificate_bundle

_PROGRAM = os.path.join(os.path.dirname(__file__), "obstore_program.py")
_FOR_ROLES = ("AWS_ROLE_", "AWS_WEB_IDENTITY_", "AWS_CONTAINER_", "AWS_METADATA_", "AWS_ENDPOINT_URL_STS")


class Failed(Exception):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class _Process:
    """It is started when it is first needed, and ends with its parent."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._environment: dict[str, str] = {}

    def ask(self, *request: object) -> Any:
        while not self._turn.acquire(timeout=waiting.POLL_SECONDS):
            waiting.check_cancelled()
        try:
            result, failure = json.loads(self._exchange(json.dumps(request).encode() + b"\n"))
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError | EOFError):
                raise Failed(0, "the process that runs obstore has failed") from None
            raise
        finally:
            self._turn.release()
        if failure:
            raise Failed(*failure)
        return result

    def _exchange(self, line: bytes) -> bytearray:
        child = self._running()
        assert child.stdin and child.stdout
        child.stdin.write(line)
        reply = bytearray()
        with selectors.DefaultSelector() as selector:
            selector.register(child.stdout, selectors.EVENT_READ)
            while not reply.endswith(b"\n"):
                waiting.check_cancelled()
                if selector.select(waiting.POLL_SECONDS):
                    if not (more := child.stdout.read(1 << 16)):
                        raise EOFError
                    reply += more
        return reply

    def _running(self) -> subprocess.Popen[bytes]:
        environment = _environment()
        if self._child is None or self._child.poll() is not None or environment != self._environment:
            self.stop()
            self._environment = environment
            self._child = subprocess.Popen(
                [sys.executable, "-P", _PROGRAM],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**environment, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        return self._child

    def stop(self) -> None:
        child, self._child = self._child, None
        if child:
            with contextlib.suppress(OSError), child:
                child.kill()

    def disown(self) -> None:
        """In a forked child, which starts its own."""
        child, self._child, self._turn = self._child, None, threading.Lock()
        if child and child.stdin and child.stdout:
            child.stdin.close()
            child.stdout.close()
            child.returncode = 0  # it is not this process's to wait for


def _environment() -> dict[str, str]:
    """Of AWS's settings, only how to fetch a role's keys. The caller weighs the rest, and passes them on."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_FOR_ROLES) or not name.startswith("AWS_")
    }
    if bundle := certificate_bundle():
        environment["SSL_CERT_FILE"] = bundle
    return environment


# Two, so that a long listing holds up no read.
signer, lister = _Process(), _Process()
for _process in (signer, lister):
    atexit.register(_process.stop)
    os.register_at_fork(after_in_child=_process.disown)
