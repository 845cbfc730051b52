"""The records, peers and table rows of the speed benchmark."""

import functools
import shlex
import shutil
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import wfdbd_client
from harness import WFDBD, Daemon, output_of, timed
from records import HOUR, heartbeats, write_record

HEADING = "| Work | wfdbd | Peer | Peer's figure | Ratio | Target |\n|---|---|---|---|---|---|"
ROOT = Path(__file__).resolve().parents[1]
_ONE_RUN_FROM_SECONDS = 4

# Name -> frames and signals of a piece, how often it repeats, and the format.
_RECORDS = {
    "day": (HOUR, 2, 24, 212),
    "tendays": (HOUR, 2, 240, 212),
    "hour": (HOUR, 2, 1, 212),
    "100": (650_000, 2, 1, 212),
    "flac": (HOUR, 2, 24, 516),
    "wide": (HOUR // 120, 256, 24, 16),
}


def _figure(value: float, unit: str) -> str:
    if unit == "s" and value < 0.1:
        value, unit = (value * 1e6, "µs") if value < 1e-3 else (value * 1e3, "ms")
    return f"{value:.3g} {unit}"


class Row(NamedTuple):
    """The ratio is the peer's figure over ours, or with `at_most`, ours over the peer's."""

    work: str
    ours: float
    peer: str
    theirs: float | None
    target: float | None = None
    at_most: bool = False
    unit: str = "s"

    def __str__(self) -> str:
        cells = ["not found; skipped", "", ""]
        if self.theirs is not None:
            ratio = self.ours / self.theirs if self.at_most else self.theirs / self.ours
            met = self.target is None or (ratio <= self.target if self.at_most else ratio >= self.target)
            target = (
                f"{'at most ' * self.at_most}{self.target:g}{'' if met else ', MISSED'}"
                if self.target
                else ""
            )
            shown = f"{ratio:.3g}" if ratio < 1000 else f"{ratio:.0f}"
            cells = [_figure(self.theirs, self.unit), f"{shown}{' of it' * self.at_most}", target]
        return f"| {' | '.join([self.work, _figure(self.ours, self.unit), self.peer, *cells])} |"


class Rig:
    def __init__(self, folder: Path, daemon: Daemon, runs: int) -> None:
        self.folder = folder
        self.daemon = daemon
        self.client = daemon.connect()
        self.runs = runs

    def record(self, name: str) -> str:
        """Its path, once it has been generated."""
        if not (self.folder / f"{name}.hea").exists():
            frames, signals, repeats, fmt = _RECORDS[name]
            write_record(self.folder, name, heartbeats(frames, signals), repeats, fmt)
        return str(self.folder / name)

    def open(self, name: str) -> wfdbd_client.Record[wfdbd_client.Blocking]:
        return self.client.open(self.record(name), self.folder)

    def time(self, action: Callable[[], Any]) -> tuple[float, Any]:
        """After one run to warm up, unless that takes so long that it makes no difference."""
        began = time.perf_counter()
        result = action()
        first = time.perf_counter() - began
        return (first, result) if first > _ONE_RUN_FROM_SECONDS else timed(action, self.runs)

    def time_by_turns(self, *actions: Callable[[], Any], runs: int = 0) -> list[tuple[float, Any]]:
        """Each one's median and last result. By turns, a change in the machine's speed reaches all alike."""
        rounds = [[timed(action, 1)[0] for action in actions] for _ in range((runs or self.runs) + 1)]
        after_warming_up = zip(*rounds[1:], strict=True)
        return [
            (statistics.median(own), action()) for own, action in zip(after_warming_up, actions, strict=True)
        ]

    def time_program(self, *argv: object, stdin: bytes = b"") -> tuple[float | None, bytes]:
        """No time if the program is missing."""
        if argv[0] is None or not shutil.which(str(argv[0])):
            return None, b""
        return self.time(lambda: output_of(argv, self.folder, self.daemon.env, stdin))

    def time_command(self, *argv: object, stdin: bytes = b"") -> tuple[float, bytes]:
        return self.time(lambda: output_of([*WFDBD, *argv], self.folder, self.daemon.env, stdin))

    def c_programs(self, name: str) -> tuple[Path | None, Path | None]:
        """benchmarks/NAME.c linked to the C client, and to WFDB's library; None for one that is missing."""
        return self._compile(name, "ours", self._our_flags), self._compile(name, "wfdb", self._wfdb_flags)

    def _compile(self, name: str, library: str, flags: bytes | None) -> Path | None:
        if flags is None:
            return None
        program, source = self.folder / f"{name}-{library}", ROOT / "benchmarks" / f"{name}.c"
        output_of(["cc", "-O2", "-o", program, source, *shlex.split(flags.decode())], self.folder)
        return program

    @functools.cached_property
    def _wfdb_flags(self) -> bytes | None:
        if not (shutil.which("wfdb-config") and shutil.which("cc")):
            return None
        return b" ".join(output_of(["wfdb-config", flag], ROOT) for flag in ("--cflags", "--libs"))

    @functools.cached_property
    def _our_flags(self) -> bytes | None:
        if (
            not all(map(shutil.which, ("cc", "make", "pkg-config")))
            or not Path("/usr/include/msgpack.h").exists()
        ):
            return None
        prefix = self.folder / "prefix"
        output_of(["make", "-C", "clients/c", "install", f"PREFIX={prefix}", f"BUILD={self.folder}/c"], ROOT)
        return output_of(["pkg-config", "--cflags", "--libs", prefix / "lib/pkgconfig/wfdbd.pc"], ROOT)
