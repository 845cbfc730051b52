"""What the benchmarks share: a daemon of their own, timing and memory."""

import compileall
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import wfdbd
import wfdbd_cli
import wfdbd_client
import wfdbd_protocol

WFDBD = [str(Path(sys.executable).with_name("wfdbd"))]
MEGABYTE = 1e6


class Daemon:
    """A daemon process whose socket, state and log are in `folder`."""

    def __init__(self, folder: Path, *options: str, fast: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.socket, self.log = str(folder / "socket"), folder / "log"
        self.env = {key: value for key, value in os.environ.items() if not key.startswith("WFDB")}
        self.env |= {
            "WFDBD_SOCKET": self.socket,
            "WFDBD_STATE": str(folder / "state"),
            "WFDBD_FAST": str(int(fast)),
        }
        self._options = options

    def start(self) -> Self:
        with open(self.log, "ab") as log:
            self.process = subprocess.Popen([*WFDBD, "serve", *self._options], env=self.env, stderr=log)
        while self.process.poll() is None:
            try:
                self.connect().close()
            except wfdbd_client.Unavailable:
                time.sleep(0.01)
            else:
                return self
        sys.exit(f"the daemon did not start: {self.log.read_text()}")

    def connect(self) -> wfdbd_client.Daemon[wfdbd_client.Blocking]:
        return wfdbd_client.connect(self.socket, on_warning=lambda message: None)

    def peak_megabytes(self) -> tuple[float, float]:
        """Of the daemon, and of its largest worker."""
        return megabytes(self.process.pid), max(map(megabytes, self._workers()))

    def processor_seconds(self) -> float:
        """Used so far by the daemon and its workers."""
        ticks = 0
        for pid in (self.process.pid, *self._workers()):
            fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
            ticks += int(fields[11]) + int(fields[12])  # in user mode, and in the kernel
        return ticks / os.sysconf("SC_CLK_TCK")

    def _workers(self) -> list[int]:
        with self.connect() as client:
            return [worker["pid"] for worker in client.status()["workers"]]

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *details: object) -> None:
        self.process.terminate()
        self.process.wait()


def compile_sources() -> None:
    """As pip has done for the peers. An editable install may otherwise compile at every start."""
    for package in (wfdbd, wfdbd_cli, wfdbd_client, wfdbd_protocol):
        compileall.compile_dir(package.__path__[0], quiet=1)


def megabytes(pid: int, field: str = "VmHWM") -> float:
    """Peak resident memory, or with `VmRSS` the present."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024 / MEGABYTE


def timed(action: Callable[[], Any], runs: int) -> tuple[float, Any]:
    """The median of the seconds that it takes, and what it returned last."""
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def output_of(
    argv: Sequence[object], cwd: Path, env: dict[str, str] | None = None, stdin: bytes = b""
) -> bytes:
    done = subprocess.run(list(map(str, argv)), cwd=cwd, env=env, input=stdin, capture_output=True)
    if done.returncode:
        sys.exit(f"{argv[0]} failed: {done.stderr.decode(errors='replace')}")
    return done.stdout


def require(holds: object, what: str) -> None:
    """A figure for a wrong answer is worth nothing, so a failed check ends the run."""
    if not holds:
        sys.exit(f"check failed: {what}")


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")),
        platform.machine(),
    )
    return f"{len(os.sched_getaffinity(0))} cores of {model}, Python {platform.python_version()}"
