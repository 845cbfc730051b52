"""Kill the daemon with SIGKILL, again and again, while clients write annotations and close.

After each restart, every annotation that was acknowledged must be in the journal or in the file,
and the file must be whole.
"""

import argparse
import contextlib
import random
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

import wfdbd_client
from harness import Daemon, require
from wfdbd.formats.annotation_file import decode_annotations
from wfdbd_protocol.limits import Limits

WRITERS = 3


class Annotator:
    """Adds to one file in short sittings, so that kills also land in opening and publishing."""

    def __init__(self, name: str, seed: int) -> None:
        self.name = name
        self.acknowledged: list[int] = []
        self.sent = 0
        self.failure: BaseException | None = None
        self._chance = random.Random(seed)

    def write_until_killed(self, daemon: Daemon, folder: Path) -> None:
        try:
            with contextlib.suppress(wfdbd_client.Unavailable), daemon.connect() as client:
                record = client.open(folder / "r")
                while True:
                    with record.annotate(self.name, "a", directory=folder) as writer:
                        for _ in range(self._chance.randint(1, 12)):
                            first, self.sent = self.sent, self.sent + self._chance.randint(1, 20)
                            times = self._chance.sample(range(first, self.sent), self.sent - first)
                            writer.put(times, "N", aux=[str(time) for time in times])
                            self.acknowledged += times
        except BaseException as error:
            self.failure = error

    def times_on_disk(self, folder: Path) -> set[int]:
        path = folder / f"r.{self.name}"
        if not path.exists():
            return set()
        file = decode_annotations(path.read_bytes(), str(path), Limits())
        times = file.annotations.time
        require(not file.warnings and (np.diff(times) > 0).all(), f"{path} is whole and sorted")
        require(
            file.annotations.aux.tolist() == [b"%d" % time for time in times], f"{path} holds what was sent"
        )
        return set(times.tolist())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cycles", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, recovered = random.Random(options.seed), 0
    annotators = [Annotator(f"a{index}", options.seed + index) for index in range(WRITERS)]
    with (
        tempfile.TemporaryDirectory(prefix="wfdbd-kill-") as scratch,
        Daemon(Path(scratch), "--workers=1") as daemon,
    ):
        folder = Path(scratch)
        (folder / "r.hea").write_text("r 0 360\n")
        for cycle in range(options.cycles):
            threads = [
                threading.Thread(target=each.write_until_killed, args=(daemon, folder)) for each in annotators
            ]
            for thread in threads:
                thread.start()
            time.sleep(chance.uniform(0.01, 0.15))
            daemon.process.kill()
            daemon.process.wait()
            for thread, each in zip(threads, annotators, strict=True):
                thread.join()
                require(each.failure is None, f"cycle {cycle}: {each.failure!r}")
                each.times_on_disk(folder)
            with daemon.start().connect() as client:
                recovered += len(
                    [client.call("recover", file=draft["file"]) for draft in client.call("unfinished")]
                )
            for each in annotators:
                lost = set(each.acknowledged) - each.times_on_disk(folder)
                require(not lost, f"cycle {cycle}: {len(lost)} acknowledged annotations were lost")
        require("Traceback" not in daemon.log.read_text(), "the daemon logged no fault")
    acknowledged = sum(len(each.acknowledged) for each in annotators)
    print(f"{options.cycles} kills, {recovered} recoveries, {acknowledged:,} acknowledged, none lost")


if __name__ == "__main__":
    main()
