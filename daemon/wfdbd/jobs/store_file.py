"""The job store's SQLite file, which processes on several hosts may share.

It is open only while it is in use, under a lock file, and has a rollback journal. So it needs no shared
memory, and on NFS each use sees what the last one wrote.
"""

import contextlib
import os
import sqlite3
import urllib.parse
from collections.abc import Iterator

from wfdbd.locks import FileLock
from wfdbd.storage.durable import make_private_directory
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRecord, Busy, IoFailure

FILE_NAME = "jobs.sqlite"

_ANOTHER_PLACE = "--state or WFDBD_STATE names another"
_LOCK_SECONDS = 90  # enough for the marker file of a dead process on another host to lapse
_READER_SECONDS = 30  # for a program that does not know of the lock file

# What takes a store from each version to the next. A new store goes through them all.
_MIGRATIONS = (
    """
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
""",
    """
-- Whether a client has been given its result.
ALTER TABLE jobs ADD COLUMN is_read INTEGER NOT NULL DEFAULT 0;
-- Of a batch: the digests of the last reports that it wrote.
ALTER TABLE jobs ADD COLUMN reports BLOB;
CREATE INDEX jobs_by_end ON jobs (finished, is_read, identity);
CREATE INDEX jobs_by_identity ON jobs (identity);
""",
)
VERSION = len(_MIGRATIONS)


class StoreFile:
    """For one thread at a time. With no directory, it lasts only as long as the process."""

    def __init__(self, directory: str | None) -> None:
        self.path = os.path.join(directory, FILE_NAME) if directory else ":memory:"
        self.warnings: list[str] = []
        self.is_open_in_version_1 = False  # in another process, as of this use
        self._directory = directory
        self._database: sqlite3.Connection | None = None
        self._has_byte_locks: bool | None = None
        if directory is None:
            self._database = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
            self._prepare(self._database)

    @contextlib.contextmanager
    def opened(self) -> Iterator[sqlite3.Connection]:
        """No other process uses the store meanwhile. It may be nested."""
        try:
            if self._database is not None:
                yield self._database
                return
            with self._locked(), contextlib.closing(self._connect()) as database:
                self._prepare(database)
                self._database = database
                try:
                    yield database
                finally:
                    self._database = None
        except sqlite3.Error as error:
            advice = f" ({_ANOTHER_PLACE})" if self._directory else ""
            raise IoFailure(f"cannot use the job store {self.path}{advice}: {error}") from error

    def close(self) -> None:
        if self._database is not None:
            self._database.close()

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        assert self._directory is not None
        with doing(f"use the state directory {self._directory} ({_ANOTHER_PLACE})"):
            make_private_directory(self._directory)
            lock = FileLock.acquire(os.path.join(self._directory, "jobs.lock"), wait=_LOCK_SECONDS)
            if lock is None:
                raise Busy(f"another process has been using {self.path} for over {_LOCK_SECONDS} seconds")
            with lock:
                self.warnings = lock.warnings
                try:
                    yield
                except BadRecord:  # a later version's folder is left as it was found
                    lock.release(remove=True)
                    raise

    def _connect(self) -> sqlite3.Connection:
        if not os.path.exists(self.path):
            os.close(os.open(self.path, os.O_CREAT | os.O_WRONLY, 0o600))
        if self._has_byte_locks is None:
            self._has_byte_locks = sqlite_can_lock(f"{self.path}-trial")
        if self._has_byte_locks:
            return sqlite3.connect(self.path, _READER_SECONDS, isolation_level=None)
        address = f"file:{urllib.parse.quote(os.fsencode(self.path))}?vfs=unix-none"
        database = sqlite3.connect(address, isolation_level=None, uri=True)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")  # to read version 1's log without shared memory
        return database

    def _prepare(self, database: sqlite3.Connection) -> None:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise BadRecord(f"{self.path} is a version {version} job store; upgrade wfdbd to use it")
        self.is_open_in_version_1 = not _use_rollback_journal(database)
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA foreign_keys = ON")
        if version < VERSION:
            steps = "".join(_MIGRATIONS[version:])
            database.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {VERSION}; COMMIT;")


def _use_rollback_journal(database: sqlite3.Connection) -> bool:
    """False while a process of version 1 has the store open, which holds it to a write-ahead log."""
    database.execute("PRAGMA busy_timeout = 0")
    try:
        database.execute("PRAGMA journal_mode = TRUNCATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    finally:
        database.execute(f"PRAGMA busy_timeout = {_READER_SECONDS * 1000}")
    return True


def sqlite_can_lock(scratch: str) -> bool:
    """Whether SQLite's own locks work at this path. Some mounts have none, and SMB's refuse their holder."""
    try:
        with contextlib.closing(sqlite3.connect(scratch, 0, isolation_level=None)) as database:
            database.executescript(
                "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA user_version = 1;"
            )
    except sqlite3.Error:
        return False
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
    return True
