"""The job store: SQLite, in the state directory. Several processes may share it."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack

from wfdbd.storage.durable import make_private_directory
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRecord, IoFailure
from wfdbd_protocol.job_results import JobStatus

VERSION = 1
FILE_NAME = "jobs.sqlite"
KEPT_DAYS, KEPT_JOBS, KEPT_BATCHES = 30, 1000, 100

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS jobs (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    identity TEXT,           -- of a batch: what finds it when it is submitted again
    owner INTEGER NOT NULL,
    runner TEXT,             -- the process that has it; null once it is over
    resumes INTEGER NOT NULL,  -- whether a daemon takes it up when its runner has gone
    stage TEXT NOT NULL,
    finished REAL,
    spec BLOB NOT NULL,
    status BLOB NOT NULL,    -- what `jobs` answers
    result BLOB
);
CREATE TABLE IF NOT EXISTS records (
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    name BLOB NOT NULL,
    state INTEGER NOT NULL,
    stamp TEXT,
    error BLOB,
    outcome BLOB,
    warnings BLOB,
    PRIMARY KEY (job, name)
) WITHOUT ROWID;
PRAGMA user_version = {VERSION};
COMMIT;
"""
_COLUMNS = "id, identity, owner, runner, resumes, stage, spec, status"


class StoredJob(NamedTuple):
    id: str
    identity: str | None
    owner: int
    runner: str | None
    resumes: bool
    stage: str
    spec: dict[str, Any]
    status: JobStatus


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value, unicode_errors="surrogateescape", buf_size=1024)
    return packed


def unpack(data: bytes | None) -> Any:
    return None if data is None else msgpack.unpackb(data, unicode_errors="surrogateescape")


def process_identity(pid: int) -> str | None:
    """A name that no other process has had or will have, or None if this one is dead."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as stat, open("/proc/sys/kernel/random/boot_id") as boot:
            state, *fields = stat.read().rpartition(b")")[2].split()
            return None if state in b"ZX" else f"{pid} {int(fields[18])} {boot.read().strip()}"
    except OSError:
        return None


def is_alive(runner: str | None) -> bool:
    return runner is not None and process_identity(int(runner.split()[0])) == runner


class JobStore:
    """For one thread at a time. With no directory, it lasts only as long as the process."""

    def __init__(self, directory: str | None) -> None:
        self.path = os.path.join(directory, FILE_NAME) if directory else ":memory:"
        if directory:
            with doing(f"use the state directory {directory} (--state or WFDBD_STATE names another)"):
                make_private_directory(directory)
                if not os.path.exists(self.path):
                    os.close(os.open(self.path, os.O_CREAT | os.O_WRONLY, 0o600))
        with self._translating():
            self._database = sqlite3.connect(self.path, 30, isolation_level=None, check_same_thread=False)
            (version,) = self._database.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise BadRecord(f"{self.path} is a version {version} job store; upgrade wfdbd to use it")
            for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
                self._database.execute(f"PRAGMA {pragma}")
            if version < VERSION:
                self._database.executescript(_SCHEMA)

    @contextlib.contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise IoFailure(f"cannot use the job store {self.path}: {error}") from error

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._translating(), self._database:
            self._database.execute("BEGIN IMMEDIATE")
            yield self._database

    def query(self, sql: str, *values: object) -> list[Any]:
        with self._translating():
            return self._database.execute(sql, values).fetchall()

    def close(self) -> None:
        self._database.close()

    def _select(self, where: str, *values: object) -> list[StoredJob]:
        rows = self.query(f"SELECT {_COLUMNS} FROM jobs WHERE {where} ORDER BY number", *values)
        return [StoredJob._make((*row[:-2], unpack(row[-2]), unpack(row[-1]))) for row in rows]

    def get(self, id: str) -> StoredJob | None:
        return next(iter(self._select("id = ?", id)), None)

    def find_batch(self, identity: str, owner: int) -> StoredJob | None:
        return next(iter(self._select("identity = ? AND owner = ?", identity, owner)), None)

    def orphans(self) -> list[str]:
        rows = self.query("SELECT id, runner FROM jobs WHERE runner IS NOT NULL AND resumes ORDER BY number")
        return [id for id, runner in rows if not is_alive(runner)]

    def batch_outputs(self) -> list[tuple[str, str]]:
        """The kind and the output folder of each batch."""
        return [
            (job.status["kind"], job.spec.get("output", "")) for job in self._select("identity IS NOT NULL")
        ]

    def statuses(self) -> list[tuple[str | None, JobStatus]]:
        rows = self.query("SELECT runner, status FROM jobs ORDER BY number")
        return [(runner, unpack(status)) for runner, status in rows]

    def result(self, id: str) -> Any:
        return next(
            (unpack(data) for (data,) in self.query("SELECT result FROM jobs WHERE id = ?", id)), None
        )

    def claim(self, job: StoredJob) -> bool:
        """Record a job as `job.runner`'s, unless another live process has it."""
        row = (*job[:-2], pack(job.spec), pack(job.status))
        with self.transaction() as database:
            held = database.execute("SELECT runner FROM jobs WHERE id = ?", [job.id]).fetchone()
            if held and held[0] != job.runner and is_alive(held[0]):
                return False
            database.execute(
                f"INSERT INTO jobs ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET "
                "runner = excluded.runner, resumes = excluded.resumes, stage = excluded.stage, "
                "spec = excluded.spec, status = excluded.status, finished = NULL, result = NULL",
                row,
            )
        return True

    def set_stage(self, id: str, stage: str) -> None:
        with self.transaction() as database:
            database.execute("UPDATE jobs SET stage = ? WHERE id = ?", (stage, id))

    def finish(self, id: str, status: JobStatus, result: object) -> None:
        with self.transaction() as database:
            database.execute(
                "UPDATE jobs SET runner = NULL, finished = ?, status = ?, result = ? WHERE id = ?",
                (status["finished"], pack(status), pack(result), id),
            )
            _prune(database)


def _prune(database: sqlite3.Connection) -> None:
    database.execute("DELETE FROM jobs WHERE finished < ?", [time.time() - KEPT_DAYS * 86400])
    for kind, kept in (("identity IS NULL", KEPT_JOBS), ("identity IS NOT NULL", KEPT_BATCHES)):
        older = f"SELECT number FROM jobs WHERE finished AND {kind} ORDER BY finished DESC LIMIT -1 OFFSET ?"
        database.execute(f"DELETE FROM jobs WHERE number IN ({older})", [kept])
