"""The clients of kill_cycles.py that record. After each kill, other people's readers read their files."""

import contextlib
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import wfdb

import wfdbd_client
from harness import require

# Packed formats leave groups of samples half filled, several files must agree, and FLAC is recorded plain.
LAYOUTS = {"packed": [212, 212, 212], "several-files": [310, 8, 24], "flac": [516, 516]}
LONGEST_RECORD = 5000  # frames; then it is finished, and the next is begun


def read_by_wfdb_python(record: Path) -> np.ndarray:
    return wfdb.rdrecord(str(record), physical=False).d_signal


def read_by_wfdb(record: Path) -> np.ndarray:
    done = subprocess.run(["rdsamp", "-r", record.name], cwd=record.parent, capture_output=True, text=True)
    require(done.returncode == 0 and not done.stderr, f"WFDB reads {record}: {done.stderr}")
    return np.array([line.split()[1:] for line in done.stdout.splitlines()], int)


class Recorder:
    """Resumes its record after each kill, so that kills also land in starting, resuming and finishing."""

    def __init__(self, folder: Path, formats: list[int], seed: int) -> None:
        self.appends = self.resumed = 0
        self.readers = {"wfdb-python": read_by_wfdb_python}
        if shutil.which("rdsamp") and 516 not in formats:  # it reads FLAC only if it was built to
            self.readers["WFDB"] = read_by_wfdb
        self._folder, self._formats = folder, formats
        self._chance = random.Random(seed)
        self._number = 0
        self._acknowledged = self._sent = 0
        folder.mkdir()

    @property
    def _record(self) -> Path:
        return self._folder / f"r{self._number}"

    def _frames(self, start: int, stop: int) -> np.ndarray:
        return (np.arange(start, stop)[:, None] * 7 + np.arange(len(self._formats))) % 101 - 50

    def _is_finished(self) -> bool:
        is_recorded = (self._folder / f".{self._record.name}.recording").exists()
        return self._acknowledged >= LONGEST_RECORD and not is_recorded

    def _writer(self, client):
        writer = client.create(self._record, frequency=360, format=self._formats, mode="a")
        require(writer.frames in (self._acknowledged, self._sent), f"{self._record} has only whole appends")
        self.resumed += writer.frames > 0
        self._acknowledged = self._sent = writer.frames
        return writer

    def work(self, client) -> None:
        if self._is_finished():
            self.check_whole()
            self._number, self._acknowledged, self._sent = self._number + 1, 0, 0
        with self._writer(client) as writer:
            while self._acknowledged < LONGEST_RECORD:
                self._sent += self._chance.choice([1, 1, 2, 3, 50, 500])
                self._acknowledged = writer.append(self._frames(self._acknowledged, self._sent))
                self.appends += 1

    def settle(self, client) -> None:
        if not self._is_finished():
            self._writer(client).close()
        # A kill in the last instant of finishing leaves a staging folder, until the name is next asked for.
        for number in range(self._number + 1):
            with contextlib.suppress(wfdbd_client.Exists):
                client.create(self._folder / f"r{number}", frequency=360, format=self._formats)
        self.check_whole()

    def check_whole(self) -> None:
        if not self._acknowledged:
            return
        for name, read in self.readers.items():
            found = read(self._record)
            require(len(found) in (self._acknowledged, self._sent), f"{name} finds all of {self._record}")
            require(np.array_equal(found, self._frames(0, len(found))), f"{name} reads {self._record} right")
