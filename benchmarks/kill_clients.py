"""The clients of kill_cycles.py. Each works until its daemon dies, and remembers what it was told."""

import csv
import random
import time
from pathlib import Path

import numpy as np

import records
import wfdbd_client
from harness import require
from wfdbd.formats.annotation_file import decode_annotations
from wfdbd_protocol.limits import Limits

SAMPLES = records.heartbeats(40_000, 2) - 950


class Annotator:
    """Adds to one file in short sittings, so that kills also land in opening and publishing."""

    def __init__(self, folder: Path, name: str, seed: int) -> None:
        self.acknowledged: list[int] = []
        self._folder, self._name = folder, name
        self._sent = 0
        self._chance = random.Random(seed)
        (folder / "r.hea").write_text("r 0 360\n")

    def work(self, client) -> None:
        with (
            client.open(self._folder / "r") as record,
            record.annotate(self._name, "a", directory=self._folder) as writer,
        ):
            for _ in range(self._chance.randint(1, 12)):
                first, self._sent = self._sent, self._sent + self._chance.randint(1, 6)
                times = self._chance.sample(range(first, self._sent), self._sent - first)
                writer.put(times, "N", aux=[str(time) for time in times])
                self.acknowledged += times

    def check_whole(self) -> set[int]:
        path = self._folder / f"r.{self._name}"
        if not path.exists():
            return set()
        file = decode_annotations(path.read_bytes(), str(path), Limits())
        times = file.annotations.time
        require(not file.warnings and (np.diff(times) > 0).all(), f"{path} is whole and sorted")
        require(
            file.annotations.aux.tolist() == [b"%d" % time for time in times], f"{path} holds what was sent"
        )
        return set(times.tolist())

    def check_recovered(self) -> None:
        lost = set(self.acknowledged) - self.check_whole()
        require(not lost, f"{len(lost)} acknowledged annotations of {self._name} were lost")


def samples_in(record: Path) -> np.ndarray:
    with wfdbd_client.open(record, on_warning=lambda message: require(False, message)) as opened:
        return opened.read()


class Filterer:
    """Takes a record from each version to the next, by one job."""

    def __init__(self, folder: Path) -> None:
        self.told: dict[str, str] = {}  # the state in which each job was said to have ended
        self.resumed = 0  # jobs that were acknowledged by one daemon and seen to end by another
        self._folder = folder
        self._version = 0
        self._is_submitting = False
        self._job: str | None = None
        folder.mkdir()

    def expected(self, version: int) -> np.ndarray:
        raise NotImplementedError

    def submit(self, client):
        raise NotImplementedError

    def work(self, client) -> None:
        self.settle(client)
        self._is_submitting = True
        self._job = self.submit(client).id
        self._is_submitting = False
        self._conclude(client)

    def settle(self, client) -> None:
        """See to the job that the last daemon had when it died."""
        if self._job:
            self._conclude(client)
            self.resumed += 1
        elif self._is_submitting:  # it may have been stored though never acknowledged
            while any(str(self._folder) in job["record"] for job in client.status()["jobs"]):
                time.sleep(0.01)
            self._version, self._is_submitting = self.check_whole(), False

    def _conclude(self, client) -> None:
        status = client.job(self._job).wait()
        version = self.check_whole()
        if status["state"] == "done":
            require(version == self._version + 1, f"{self._job} is done, so its output is in place")
        else:
            require("old or new" in str(status["error"]), f"{self._job} did not fail: {status}")
        self.told[self._job] = status["state"]
        self._version, self._job = version, None

    def check_whole(self) -> int:
        found = samples_in(self._folder / "out")
        versions = [v for v in (self._version, self._version + 1) if np.array_equal(found, self.expected(v))]
        require(versions, f"{self._folder}/out is the old version or the new")
        return versions[0]


class InPlace(Filterer):
    """Each job drops a frame, so one that ran twice would show."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        records.write_record(folder, "out", SAMPLES, 1, 212)

    def expected(self, version: int) -> np.ndarray:
        return SAMPLES[version:]

    def submit(self, client):
        with client.open(self._folder / "out") as record:
            return record.fir([1], "out", shift=1, directory=self._folder)


class TwoFiles(Filterer):
    """Fills the two files of an existing header."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        records.write_record(folder, "source", SAMPLES, 1, 16)
        (folder / "out.hea").write_text("out 2 360\nout.a 16\nout.b 16\n")
        for column, name in enumerate(("out.a", "out.b")):
            (folder / name).write_bytes(SAMPLES[:, column].astype("<i2").tobytes())

    def expected(self, version: int) -> np.ndarray:
        return SAMPLES * self._gain(version)

    def _gain(self, version: int) -> int:
        return version % 50 + 1

    def submit(self, client):
        with client.open(self._folder / "source") as record:
            gain = self._gain(self._version + 1)
            return record.fir([gain], output_record=self._folder / "out", directory=self._folder)


class Batcher:
    """Changes every record of a small database, then has one batch bring its output up to date."""

    NAMES = ("a", "b", "sub/c", "sub/d")

    def __init__(self, folder: Path) -> None:
        self.finished = 0
        self._database, self._output = folder / "db", folder / "out"
        self._job: str | None = None
        (self._database / "sub").mkdir(parents=True)
        self._write_inputs()

    def _input(self, version: int) -> np.ndarray:
        return SAMPLES[version : version + 100]

    def _write_inputs(self) -> None:
        for name in self.NAMES:
            path = self._database / name
            records.write_record(path.parent, path.name, self._input(self.finished), 1, 16)

    def work(self, client) -> None:
        if self._job is None:
            self._job = client.batch("fir", self._database, self._output, coefficients=[2]).id
        report = client.job(self._job).result()
        with open(report.results, newline="") as file:
            rows = [(row["record"], row["status"]) for row in csv.DictReader(file)]
        require(rows == [(name, "ok") for name in self.NAMES for _ in range(2)], f"all are ok, once: {rows}")
        for name in self.NAMES:
            is_right = np.array_equal(samples_in(self._output / name), 2 * self._input(self.finished))
            require(is_right, f"{name} is ok, so its output is right")
        self._job = None
        self.finished += 1
        self._write_inputs()

    settle = work

    def check_whole(self) -> None:
        for name in self.NAMES:
            if self.finished or (self._output / f"{name}.hea").exists():
                found, versions = samples_in(self._output / name), (self.finished - 1, self.finished)
                require(any(np.array_equal(found, 2 * self._input(v)) for v in versions), f"{name} is whole")
