"""The files that a fetch knows of. There may be millions, so they are in a temporary database."""

import contextlib
import enum
import itertools
import os
import posixpath
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from wfdbd.storage.waiting import check_cancelled
from wfdbd_protocol.errors import Exists, IoFailure, LimitExceeded

_PAGE = 1000
_LAST_BYTE = b"\xff"  # sorts after any UTF-8


class Role(enum.IntEnum):
    """What is known of a name, which decides what it leads to."""

    FILE = enum.auto()
    GUESS = enum.auto()  # a file that need not exist
    HEADER = enum.auto()  # leads to segments and signal files
    LOOSE_HEADER = enum.auto()  # one of a whole folder's files: what it names is a guess, and no more
    RECORD = enum.auto()  # a header, if its line of a list does name a record
    LIST = enum.auto()
    FOLDER = enum.auto()  # its name ends in a slash


class Wanted(NamedTuple):
    name: str  # relative to the remote folder
    local_name: str
    role: Role
    sha256: bytes | None


class TooManyFiles(LimitExceeded):
    """Ends the fetch, as other failures do not."""


class Manifest:
    """For several threads. Each name is wanted once, however many lists and headers give it."""

    def __init__(self, most_files: int, flat: bool) -> None:
        self._most_files = most_files
        self._flat = flat
        self._sums = self._wanted = self._taken = 0
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE sums (name PRIMARY KEY, sha256) WITHOUT ROWID;"
            "CREATE TABLE wanted (number INTEGER PRIMARY KEY, local_name UNIQUE, name, role);"
        )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        check_cancelled()
        with self._lock:
            try:
                yield self._database
            except sqlite3.OperationalError as error:
                raise IoFailure(f"cannot keep the list of files in TMPDIR: {error}") from error

    def _rows(self, sql: str, *values: object) -> list[Any]:
        with self._opened() as database:
            return database.execute(sql, values).fetchall()

    def _check_count(self, count: int) -> None:
        if count > self._most_files:
            raise TooManyFiles(f"there are more than {self._most_files} files (fetch_files); fetch a part")

    def close(self) -> None:
        self._database.close()

    # What SHA256SUMS.txt says

    @property
    def has_sums(self) -> bool:
        return self._sums > 0

    def add_sums(self, sums: Iterable[tuple[str, bytes]]) -> None:
        rows = ((os.fsencode(name), sha256) for name, sha256 in sums)
        while page := list(itertools.islice(rows, _PAGE)):
            self._sums += len(page)
            self._check_count(self._sums)
            with self._opened() as database:
                database.executemany("INSERT OR IGNORE INTO sums VALUES (?, ?)", page)

    def is_summed(self, name: str) -> bool:
        return bool(self._rows("SELECT 1 FROM sums WHERE name = ?", os.fsencode(name)))

    def summed(self, prefix: str) -> Iterator[str]:
        """The names that begin with `prefix` and go on, in order."""
        after = start = os.fsencode(prefix)
        sql = "SELECT name FROM sums WHERE name > ? AND name < ? ORDER BY name LIMIT ?"
        while page := self._rows(sql, after, start + _LAST_BYTE, _PAGE):
            yield from (os.fsdecode(name) for (name,) in page)
            (after,) = page[-1]

    # What is to be fetched

    @property
    def waiting(self) -> int:
        return self._wanted - self._taken

    def want(self, name: str, role: Role) -> bool:
        """Returns whether it is new."""
        is_flattened = self._flat and role != Role.FOLDER
        local_name, encoded = (
            os.fsencode(posixpath.basename(name) if is_flattened else name),
            os.fsencode(name),
        )
        with self._opened() as database:
            rivals = database.execute("SELECT name FROM wanted WHERE local_name = ?", [local_name])
            for (rival,) in rivals.fetchall():
                if rival != encoded:
                    raise Exists(f"without its folder, it would take the place of {os.fsdecode(rival)}")
                return False
            self._check_count(self._wanted + 1)
            self._wanted += 1
            database.execute(
                "INSERT INTO wanted VALUES (?, ?, ?, ?)", [self._wanted, local_name, encoded, role]
            )
        return True

    def take(self) -> Wanted | None:
        """The next, in the order in which they were wanted. For one thread at a time."""
        sql = "SELECT name, local_name, role, sha256 FROM wanted LEFT JOIN sums USING (name) WHERE number = ?"
        for name, local_name, role, sha256 in self._rows(sql, self._taken + 1):
            self._taken += 1
            return Wanted(os.fsdecode(name), os.fsdecode(local_name), Role(role), sha256)
        return None
