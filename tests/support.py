"""Real daemons, commands and records for the tests."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import pytest

import wfdbd_client
from wfdbd.formats.codecs import CODECS
from wfdbd_protocol.errors import error_from_wire

WFDBD = [sys.executable, "-m", "wfdbd_cli"]
INV = -32768
FALLBACKS_FORCED = os.environ.get("WFDBD_FALLBACKS", "") not in ("", "0")


def wait_until(condition, seconds=60):
    """The condition's value, once it is true. The limit is for hangs; it does not test speed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


def environment(**more):
    kept = ("WFDBD_FALLBACKS", "WFDBD_PHYSIONET", "WFDBD_CACHE")
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("WFDB") or k in kept}
    return inherited | more


class Served:
    """A daemon process with a socket and a state directory of its own. It can be started again."""

    def __init__(self, *options, command=WFDBD, env=None):
        self._scratch = tempfile.TemporaryDirectory(prefix="wfdbd-")  # short, for the socket's path
        self.folder = Path(self._scratch.name)
        self.socket = str(self.folder / "socket")
        self.state = self.folder / "state"
        self.env = environment(WFDBD_SOCKET=self.socket, WFDBD_STATE=str(self.state), **env or {})
        self.argv = [*command, "serve", "--workers", "2", *map(str, options)]
        self.process = None

    def start(self, **popen):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(
                self.argv, env=self.env, stdin=subprocess.DEVNULL, stderr=log, **popen
            )
        wait_until(self._is_up)
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.log
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.socket) == 0

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def connect(self, **options):
        return wfdbd_client.connect(self.socket, **options)

    def status(self):
        with self.connect() as daemon:
            return daemon.status()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def kill(self):
        self.stop(signal.SIGKILL)

    def __enter__(self):
        return self.start()

    def __exit__(self, *details):
        with self._scratch:
            if self.process.poll() is None:
                self.stop()
            assert details[0] or "Traceback" not in self.log, self.log


class Rpc(contextlib.AbstractContextManager):
    """The wire itself, with nothing of the client library between."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(str(path))
        self.socket.settimeout(60)
        self.notifications = []
        self._responses = {}
        self._unpacker = msgpack.Unpacker(max_buffer_size=0)
        self._id = 0

    def __exit__(self, *details):
        self.socket.close()

    def send(self, method, /, **params):
        self._id += 1
        self.socket.sendall(msgpack.packb([0, self._id, method, [params]]))
        return self._id

    def _pump(self):
        data = self.socket.recv(1 << 20)
        if not data:
            raise EOFError
        self._unpacker.feed(data)
        for message in self._unpacker:
            if message[0] == 1:
                self._responses[message[1]] = message[2:]
            else:
                self.notifications.append((message[1], message[2][0]))

    def reply(self, id):
        while id not in self._responses:
            self._pump()
        error, result = self._responses.pop(id)
        if error:
            raise error_from_wire(error)
        return result

    def call(self, method, /, **params):
        return self.reply(self.send(method, **params))

    def notification(self):
        while not self.notifications:
            self._pump()
        return self.notifications.pop(0)

    def open(self, record, folder, **params):
        return self.call("open", record=record, path=[str(folder)], **params)["session"]


def array_of(wire):
    return np.frombuffer(wire["data"], wire["dtype"]).reshape(wire["shape"])


def write_record(
    folder, name, frames, fmt=16, frequency=100, specs=None, names=None, gain="100/mV", start=""
):
    """A record of one file. `frames` is [frames, samples]; `specs` are format suffixes such as "x2:1"."""
    frames = np.asarray(frames).reshape(len(frames), -1)
    specs = specs or [""] * frames.shape[1]
    names = names or [f"s{index}" for index in range(len(specs))]
    lines, column = [f"{name} {len(specs)} {frequency} {len(frames)} {start}"], 0
    for spec, description in zip(specs, names, strict=True):
        width = int(spec[1:].partition(":")[0]) if spec.startswith("x") else 1
        own = frames[:, column : column + width]
        checksum = (int(own.sum()) + 32768) % 65536 - 32768
        lines.append(
            f"{name}.dat {fmt}{spec} {gain} {CODECS[fmt].bits} 0 {own[0, 0]} {checksum} 0 {description}"
        )
        column += width
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", encoding="utf-8")
    (folder / f"{name}.dat").write_bytes(CODECS[fmt].encode(frames.astype(np.int32).reshape(-1)).tobytes())
    return frames


def noise(rows, columns, seed=0, amplitude=1000):
    return np.random.default_rng(seed).integers(-amplitude, amplitude + 1, (rows, columns))


def run_command(*arguments, env, cwd=None, stdin=b"", check=True):
    done = subprocess.run([*WFDBD, *map(str, arguments)], env=env, cwd=cwd, input=stdin, capture_output=True)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    assert not check or done.returncode == 0, done.stderr.decode()
    return done


def need(condition, what):
    """Skip a test whose toolchain is missing, unless WFDBD_REQUIRE_ALL says that none may be."""
    if not condition:
        assert not os.environ.get("WFDBD_REQUIRE_ALL"), f"{what} is missing"
        pytest.skip(f"{what} is missing")


def in_namespaces(*kinds):
    """What to put before a command to run it as a container would. Skips the test if it may not."""
    prefix = ["unshare", *([] if os.geteuid() == 0 else ["--map-root-user"]), *kinds]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("namespaces cannot be made here")
    return prefix


def memory_of(pid, field="VmHWM"):
    """Peak resident memory in bytes, or another field of the process's status."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024


def write_sparse_record(folder, name, frames, signals=2):
    """A long record of zeros that takes no time to make and no room on the disk."""
    (folder / f"{name}.hea").write_text(f"{name} {signals} 360 {frames}\n" + f"{name}.dat 16\n" * signals)
    with open(folder / f"{name}.dat", "wb") as file:
        file.truncate(2 * signals * frames)


def contents(folder):
    """Everything under a folder, hidden things included."""
    return {str(p.relative_to(folder)): p.read_bytes() if p.is_file() else None for p in folder.rglob("*")}
