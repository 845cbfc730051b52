"""The contents that an annotation file had before wfdbd last replaced it.

They are kept as a journal: a `Replacement`, then the bytes in pieces. It is written as `TOKEN.pending`
before the file is replaced, and becomes `TOKEN.kept` once the file is seen to hold the replacement.
Only the holder of the file's own journal uses them.
"""

import contextlib
import itertools
import os
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wfdbd.annotations.journal import Journal
from wfdbd.annotations.state import REPLACED, made_folder, token_of
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRecord, NotFound

KEPT_DAYS = 30
_DAY = 86_400
_PRUNED = "pruned"  # an empty file, whose time says when the folder was last gone through


class Replacement(NamedTuple):
    path: str
    owner: int  # who replaced it
    old_size: int
    new_version: bytes


class Replaced:
    def __init__(self, path: str, state: str) -> None:
        self._path, self._state = path, state
        stem = os.path.join(state, REPLACED, token_of(path))
        self._pending, self._kept = f"{stem}.pending", f"{stem}.kept"

    def prepare(self, replacement: Replacement, old: Iterable[bytes]) -> None:
        folder = made_folder(self._state, REPLACED)
        with contextlib.closing(Journal(self._pending, f"the earlier {self._path}")) as copy:
            copy.restart()
            copy.append(itertools.chain([replacement._asdict()], old))
        with contextlib.suppress(OSError):
            _prune(folder)

    def confirm(self, version: bytes | None) -> None:
        """The file is now at `version`. If a copy was prepared for that, it is the one to keep."""
        if not _exists(self._pending):
            return
        with contextlib.closing(Journal(self._pending, self._pending)) as copy:
            first = next(copy.entries(), None)
        if isinstance(first, dict) and first["new_version"] == version:
            with doing(f"rename {self._pending}"):
                os.rename(self._pending, self._kept)

    @contextlib.contextmanager
    def opened(self) -> Iterator[tuple[Replacement, Iterator[bytes]]]:
        if not _exists(self._kept):
            raise NotFound(
                f"no earlier {self._path} is kept: wfdbd has not replaced it in the last {KEPT_DAYS} days, "
                "or did so with another state directory"
            )
        with contextlib.closing(Journal(self._kept, self._kept)) as copy:
            entries = copy.entries()
            first = next(entries, None)
            if not isinstance(first, dict):
                raise self._damaged()
            replacement = Replacement(**first)
            yield replacement, self._checked(entries, replacement.old_size)

    def _checked(self, pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
        for piece in pieces:
            size -= len(piece)
            yield piece
        if size:
            raise self._damaged()

    def _damaged(self) -> BadRecord:
        return BadRecord(f"{self._kept}, the copy of the earlier {self._path}, is damaged")


def _exists(path: str) -> bool:
    """Unlike `os.path.exists`, this does not take a failing disk for a missing file."""
    with doing(f"open {path}"):
        try:
            os.stat(path)
        except FileNotFoundError:
            return False
    return True


def _prune(folder: str) -> None:
    """Once a day at most, so that replacing many files does not cost the square of their number."""
    marker, now = os.path.join(folder, _PRUNED), time.time()
    with contextlib.suppress(FileNotFoundError):
        if abs(now - os.stat(marker).st_mtime) < _DAY:
            return
    os.close(os.open(marker, os.O_WRONLY | os.O_CREAT, 0o600))
    os.utime(marker)
    now = os.stat(marker).st_mtime  # by the file system's clock, as the copies' times are
    for name in os.listdir(folder):
        path = os.path.join(folder, name)
        with contextlib.suppress(FileNotFoundError):
            if now - os.stat(path).st_mtime > KEPT_DAYS * _DAY:
                os.unlink(path)
