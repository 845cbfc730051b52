"""A batch's records in the job store. Nothing here holds more than a page of them in memory."""

import enum
import os
from collections.abc import Sequence
from typing import NamedTuple

from wfdbd.jobs.batch import FinishedRecord, PendingRecord
from wfdbd.jobs.store import JobStore, pack, unpack
from wfdbd.records.listing import ListedRecord

PAGE = 1000


class State(enum.IntEnum):
    PENDING = 0
    OK = 1
    FAILED = 2
    SEGMENT = 3  # this and the next exist only while the database is being listed
    UNLISTED = 4


class Counts(NamedTuple):
    total: int
    ok: int
    failed: int
    warned: int


class BatchRecords:
    def __init__(self, store: JobStore, job: str) -> None:
        self._store = store
        ((self._job,),) = store.query("SELECT number FROM jobs WHERE id = ?", job)

    def _change(self, sql: str, *values: object) -> None:
        with self._store.transaction() as database:
            database.execute(f"{sql} AND job = ?", (*values, self._job))

    def begin_listing(self) -> None:
        self._change("UPDATE records SET state = ? WHERE true", State.UNLISTED)

    def add(self, entries: Sequence[ListedRecord]) -> None:
        """A record that was done before keeps its stamp, so that it is redone only if it changed."""
        rows = [
            (State.FAILED, entry.name, pack(entry.error))
            if entry.error
            else (State.PENDING, entry.name, None)
            for entry in entries
        ]
        rows += [(State.SEGMENT, name, None) for entry in entries for name in entry.segments]
        with self._store.transaction() as database:
            database.executemany(
                "INSERT INTO records (job, state, name, error) VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
                f"SET state = excluded.state, error = excluded.error WHERE state != {State.SEGMENT}",
                [(self._job, state, os.fsencode(name), error) for state, name, error in rows],
            )

    def end_listing(self) -> None:
        self._change("DELETE FROM records WHERE state IN (?, ?)", State.SEGMENT, State.UNLISTED)

    def retry_failed(self) -> None:
        self._change(
            "UPDATE records SET state = ?, error = NULL WHERE state = ?", State.PENDING, State.FAILED
        )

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
            f"SELECT count(*), total(state = {State.OK}), total(state = {State.FAILED}), "
            f"total(state = {State.OK} AND warnings IS NOT NULL) FROM records WHERE job = ?"
        )
        return Counts._make(map(int, self._store.query(sql, self._job)[0]))

    def finished(self, after: str, only_warned: bool) -> list[FinishedRecord]:
        wanted = (
            f"state = {State.OK} AND warnings IS NOT NULL" if only_warned else f"state != {State.PENDING}"
        )
        sql = (
            "SELECT name, error, outcome, warnings FROM records "
            f"WHERE job = ? AND name > ? AND {wanted} ORDER BY name LIMIT ?"
        )
        return [
            FinishedRecord(
                os.fsdecode(name), unpack(error), None if error else unpack(outcome), unpack(warnings) or ()
            )
            for name, error, outcome, warnings in self._store.query(sql, self._job, os.fsencode(after), PAGE)
        ]


def _columns(row: FinishedRecord) -> tuple[State, str | None, bytes | None, bytes | None, bytes | None]:
    if row.error is not None:
        return State.FAILED, None, pack(row.error), None, None
    return State.OK, row.stamp, None, pack(row.values), pack(row.warnings) if row.warnings else None
