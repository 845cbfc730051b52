"""A batch's records in the job store. Nothing here holds more than a page of them in memory."""

import enum
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wfdbd.jobs.batch import FinishedRecord, PendingRecord
from wfdbd.jobs.store import JobStore, pack, unpack
from wfdbd.records.listing import ListedRecord
from wfdbd.records.staged import Digest

PAGE = 1000
_REPORTS_KNOWN = 8  # more than one, since publishing the latest may have failed


class State(enum.IntEnum):
    PENDING = 0
    OK = 1
    FAILED = 2
    SEGMENT = 3  # this and the next exist only while the database is being listed
    UNLISTED = 4


_FINISHED = f"state IN ({State.OK}, {State.FAILED})"
_WARNED = f"state = {State.OK} AND warnings IS NOT NULL"


class Counts(NamedTuple):
    total: int = 0
    ok: int = 0
    failed: int = 0
    warned: int = 0
    unchecked: int = 0  # done by an earlier run, and not yet looked at by this one


class BatchRecords:
    def __init__(self, store: JobStore, job: str) -> None:
        self._store = store
        ((self._job,),) = store.query("SELECT number FROM jobs WHERE id = ?", job)

    def _change(self, sql: str, *values: object) -> None:
        with self._store.transaction() as database:
            database.execute(sql, values)

    def begin_listing(self) -> None:
        self._change("UPDATE records SET state = ? WHERE job = ?", State.UNLISTED, self._job)

    def add(self, entries: Sequence[ListedRecord]) -> None:
        """A record that was done before keeps its stamp, so that it is redone only if it changed."""
        rows: list[tuple[State, str, bytes | None]] = []
        for entry in entries:
            if entry.error:
                rows.append((State.FAILED, entry.name, pack(entry.error)))
            else:
                rows.append((State.PENDING, entry.name, None))
            rows += [(State.SEGMENT, name, None) for name in entry.segments]
        with self._store.transaction() as database:
            database.executemany(
                "INSERT INTO records (job, state, name, error) VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
                f"SET state = excluded.state, error = excluded.error WHERE state != {State.SEGMENT}",
                [(self._job, state, os.fsencode(name), error) for state, name, error in rows],
            )

    def end_listing(self) -> None:
        sql = "DELETE FROM records WHERE job = ? AND state IN (?, ?)"
        self._change(sql, self._job, State.SEGMENT, State.UNLISTED)

    def retry_failed(self) -> None:
        sql = "UPDATE records SET state = ?, error = NULL WHERE job = ? AND state = ?"
        self._change(sql, State.PENDING, self._job, State.FAILED)

    def pending(self, after: str) -> list[PendingRecord]:
        sql = "SELECT name, stamp FROM records WHERE job = ? AND name > ? AND state = ? ORDER BY name LIMIT ?"
        rows = self._store.query(sql, self._job, os.fsencode(after), State.PENDING, PAGE)
        return [PendingRecord(os.fsdecode(name), stamp) for name, stamp in rows]

    def save(self, rows: Sequence[FinishedRecord]) -> None:
        unchanged = [row for row in rows if row.error is None and row.values is None]
        fresh = [row for row in rows if row.error is not None or row.values is not None]
        with self._store.transaction() as database:
            database.executemany(
                f"UPDATE records SET state = {State.OK} WHERE job = ? AND name = ?",
                [(self._job, os.fsencode(row.name)) for row in unchanged],
            )
            database.executemany(
                "UPDATE records SET state = ?, stamp = ?, error = ?, outcome = ?, warnings = ? "
                "WHERE job = ? AND name = ?",
                [(*_columns(row), self._job, os.fsencode(row.name)) for row in fresh],
            )

    def counts(self) -> Counts:
        sql = (
            f"SELECT count(*), total(state = {State.OK}), total(state = {State.FAILED}), total({_WARNED}), "
            f"total(state = {State.PENDING} AND outcome IS NOT NULL) FROM records WHERE job = ?"
        )
        return Counts._make(map(int, self._store.query(sql, self._job)[0]))

    def finished(self, after: str, only_warned: bool) -> Iterator[FinishedRecord]:
        """A page, unpacked as it is used: all at once, its lists would set off full garbage collections."""
        sql = (
            "SELECT name, error, outcome, warnings FROM records "
            f"WHERE job = ? AND name > ? AND {_WARNED if only_warned else _FINISHED} ORDER BY name LIMIT ?"
        )
        return itertools.starmap(
            _finished_record, self._store.query(sql, self._job, os.fsencode(after), PAGE)
        )

    def note_report(self, digest: Digest) -> list[Digest]:
        """Call this before a report is published. Returns the digests of this batch's last ones."""
        ((stored,),) = self._store.query("SELECT reports FROM jobs WHERE number = ?", self._job)
        earlier = [Digest(*fields) for fields in unpack(stored) or ()]
        if digest not in earlier[-1:]:
            latest = [*earlier, digest][-_REPORTS_KNOWN:]
            self._change("UPDATE jobs SET reports = ? WHERE number = ?", pack(latest), self._job)
        return earlier


def _finished_record(
    name: bytes, error: bytes | None, outcome: bytes | None, warnings: bytes | None
) -> FinishedRecord:
    if error is not None:  # an outcome beside it is an earlier run's
        return FinishedRecord(os.fsdecode(name), unpack(error))
    return FinishedRecord(os.fsdecode(name), None, unpack(outcome), unpack(warnings) or ())


def _columns(row: FinishedRecord) -> tuple[State, str | None, bytes | None, bytes | None, bytes | None]:
    if row.error is not None:
        return State.FAILED, None, pack(row.error), None, None
    return State.OK, row.stamp, None, pack(row.values), pack(row.warnings) if row.warnings else None
