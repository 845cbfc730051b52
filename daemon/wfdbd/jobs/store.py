"""The job store: every job's request, runner, status and result. Several processes may share it."""

import contextlib
import enum
import math
import sqlite3
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack

from wfdbd.jobs.runners import Runners
from wfdbd.jobs.store_file import StoreFile
from wfdbd_protocol.errors import Busy
from wfdbd_protocol.job_results import JobStatus

# A job is forgotten after KEPT_DAYS. One whose result was read may go after a day, to keep to these counts.
KEPT_DAYS, KEPT_JOBS, KEPT_BATCHES = 30, 1000, 100
PRUNE_SECONDS = 3600  # between one process's prunings, each of which goes through every job
_DAY = 86400

_COLUMNS = "id, identity, owner, resumes, stage, spec, status, runner"


class Stage(enum.StrEnum):
    """How far a job had come, which decides what is done with it after a crash."""

    RUNNING = "running"  # a single job
    PUBLISHING = "publishing"
    LISTING = "listing"  # a batch
    WORKING = "working"
    RETRYING = "retrying"


class StoredJob(NamedTuple):
    id: str
    identity: str | None  # of a batch
    owner: int
    resumes: bool
    stage: str
    spec: dict[str, Any]
    status: JobStatus
    runner: str | None = None  # None once it is over


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value, unicode_errors="surrogateescape", buf_size=1024)
    return packed


def unpack(data: bytes | None) -> Any:
    return None if data is None else msgpack.unpackb(data, unicode_errors="surrogateescape")


class JobStore:
    """For one thread at a time. With no directory, it lasts only as long as the process."""

    def __init__(self, directory: str | None) -> None:
        self.file = StoreFile(directory)
        self._runners = Runners(directory)
        self._read: set[str] = set()
        self._last_pruned = -math.inf

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.file.opened() as database, database:
            database.execute("BEGIN IMMEDIATE")
            yield database

    def query(self, sql: str, *values: object) -> list[Any]:
        with self.file.opened() as database:
            return database.execute(sql, values).fetchall()

    def close(self) -> None:
        self._runners.leave()
        self.file.close()

    # Finding jobs

    def _select(self, where: str, *values: object) -> list[StoredJob]:
        rows = self.query(f"SELECT {_COLUMNS} FROM jobs WHERE {where} ORDER BY number", *values)
        return [
            StoredJob(id, identity, owner, resumes, stage, unpack(spec), unpack(status), runner)
            for id, identity, owner, resumes, stage, spec, status, runner in rows
        ]

    def get(self, id: str) -> StoredJob | None:
        return next(iter(self._select("id = ?", id)), None)

    def find_batch(self, identity: str, owner: int) -> StoredJob | None:
        return next(iter(self._select("identity = ? AND owner = ?", identity, owner)), None)

    def batch_outputs(self) -> list[tuple[str, str]]:
        """The kind and the output folder of each batch."""
        batches = self._select("identity IS NOT NULL")
        return [(job.status["kind"], job.spec.get("output", "")) for job in batches]

    def statuses(self) -> list[tuple[str | None, JobStatus]]:
        """Each job's runner, and its status when it was last stored."""
        rows = self.query("SELECT runner, status FROM jobs ORDER BY number")
        return [(runner, unpack(status)) for runner, status in rows]

    def result(self, id: str) -> Any:
        rows = self.query("SELECT result FROM jobs WHERE id = ?", id)
        return unpack(rows[0][0]) if rows else None

    # Who runs a job

    def is_running_elsewhere(self, runner: str | None) -> bool:
        if runner is None or runner == self._runners.own_name:
            return False
        with self.file.opened():
            if not runner.isdecimal():  # version 1's runners hold no lock, but do keep the store open
                return self.file.is_open_in_version_1
            return self._runners.is_alive(runner)

    def orphans(self) -> list[str]:
        """The jobs that are to be resumed, their runners having gone."""
        sql = "SELECT id, runner FROM jobs WHERE finished IS NULL AND resumes AND runner != ? ORDER BY number"
        with self.file.opened():
            rows = self.query(sql, self._runners.own_name)
            running = set(filter(self.is_running_elsewhere, {runner for _, runner in rows}))
        return [id for id, runner in rows if runner not in running]

    def _runner_of(self, id: str) -> str | None:
        rows = self.query("SELECT runner FROM jobs WHERE id = ?", id)
        return rows[0][0] if rows else None

    def claim(self, job: StoredJob) -> bool:
        """Store a job as this process's, and return whether an earlier attempt at it was left unfinished.

        Raises Busy if another process runs it, or if `job` has a runner and has since been taken from that.
        """
        with self.transaction() as database:
            self._runners.join()
            runner = self._runner_of(job.id)
            if self.is_running_elsewhere(runner) or job.runner not in (None, runner):
                raise Busy(f"job {job.id} is being run by another wfdbd process")
            database.execute(
                f"INSERT INTO jobs ({_COLUMNS}) "
                "VALUES (:id, :identity, :owner, :resumes, :stage, :spec, :status, :runner) "
                "ON CONFLICT (id) DO UPDATE SET "
                "runner = excluded.runner, resumes = excluded.resumes, stage = excluded.stage, "
                "spec = excluded.spec, status = excluded.status, finished = NULL, result = NULL, is_read = 0",
                job._replace(runner=self._runners.own_name)._asdict()
                | {"spec": pack(job.spec), "status": pack(job.status)},
            )
        return runner is not None

    def check_claim(self, id: str) -> None:
        """A lock can be lost: by a host that was cut off from the state directory, or if its file goes."""
        if self._runner_of(id) != self._runners.own_name:
            raise Busy(f"job {id} was taken over by another wfdbd process, which found no lock on it")

    # A job's progress and end

    def set_stage(self, id: str, stage: str) -> None:
        with self.transaction() as database:
            database.execute("UPDATE jobs SET stage = ? WHERE id = ?", (stage, id))

    def note_read(self, id: str) -> None:
        """A client has been given the result. Any thread may say so; it is stored with the next job's end."""
        self._read.add(id)

    def finish(self, id: str, status: JobStatus, result: object) -> None:
        read = self._read.copy()
        with self.transaction() as database:
            database.executemany("UPDATE jobs SET is_read = 1 WHERE id = ?", [(each,) for each in read])
            database.execute(
                "UPDATE jobs SET runner = NULL, finished = ?, status = ?, result = ?, is_read = 0 "
                "WHERE id = ?",
                (status["finished"], pack(status), pack(result), id),
            )
            if time.monotonic() >= self._last_pruned + PRUNE_SECONDS:
                self._last_pruned = time.monotonic()
                self._prune(database)
        self._read -= read

    def _prune(self, database: sqlite3.Connection) -> None:
        now = time.time()
        too_old = now - KEPT_DAYS * _DAY
        database.execute("DELETE FROM jobs WHERE finished < ?", [too_old])
        for kind, kept in (("identity IS NULL", KEPT_JOBS), ("identity IS NOT NULL", KEPT_BATCHES)):
            oldest_kept = f"SELECT finished FROM jobs WHERE {kind} ORDER BY finished DESC LIMIT 1 OFFSET ?"
            database.execute(
                f"DELETE FROM jobs WHERE {kind} AND is_read AND finished < min(?, ({oldest_kept}))",
                [now - _DAY, kept - 1],
            )
        for job in self._select("finished IS NULL AND NOT resumes AND runner != ?", self._runners.own_name):
            if job.status["submitted"] < too_old and not self.is_running_elsewhere(job.runner):
                database.execute("DELETE FROM jobs WHERE id = ?", [job.id])
