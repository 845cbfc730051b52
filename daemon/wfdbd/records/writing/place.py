"""A record's name in its folder, which one writer holds at a time."""

import contextlib
import hashlib
import os
from collections.abc import Iterable

from wfdbd.formats import endings
from wfdbd.locks import FileLock
from wfdbd.records.recording import lock_name, marker_name
from wfdbd.storage import durable
from wfdbd.storage.access import Access
from wfdbd.storage.os_errors import doing
from wfdbd.storage.publishing import Staging
from wfdbd.storage.undo import Stamp
from wfdbd_protocol.errors import Busy, Exists

_LOCK_SECONDS = 0.5  # a follower holds it for an instant, and a client that has just gone for a little longer


class Place:
    """It must be released. `folder` is a descriptor of the folder."""

    def __init__(self, path: str, access: Access) -> None:
        self.directory, self.record = os.path.split(path)
        self.header = self.record + endings.HEADER
        self.marker = marker_name(self.record)
        # The same for each writer of this name, so that each clears up after one that was killed.
        token = "write-" + hashlib.sha256(os.fsencode(self.record)).hexdigest()[:16]
        self.staging = Staging(self.directory, token, access)
        self.folder = access.open_for_writing(self.directory)
        self._is_released = False
        try:
            with doing(f"write {path}"):
                lock = FileLock.acquire_in(self.folder, lock_name(self.record), wait=_LOCK_SECONDS)
            if lock is None:
                raise Busy(f"record {path} has a writer already")
        except BaseException:
            self._close_folder()
            raise
        self._lock = lock
        self.staging.warn(lock.warnings)
        self.staging.clear()

    def path_of(self, name: str) -> str:
        return os.path.join(self.directory, name)

    def has(self, name: str) -> bool:
        with doing(f"look for {self.path_of(name)}"):
            return Stamp.at(name, self.folder) is not None

    def is_left_empty(self, name: str) -> bool:
        """Whether it is a signal file of a recording that died as it began, before it had a header."""
        with doing(f"look for {self.path_of(name)}"):
            stamp = Stamp.at(name, self.folder)
        return stamp is not None and not stamp.size and self.has(self.marker)

    def check_free(self, names: Iterable[str]) -> None:
        for name in filter(self.has, names):
            cure = "mode w replaces it"
            if name == self.header:
                cure += f", and create with mode a {'resumes it' if self.has(self.marker) else 'appends'}"
            raise Exists(f"{self.path_of(name)} exists; {cure}")

    def replace(self, name: str, data: bytes, *, syncs: bool) -> None:
        """Quicker than publishing, for a file that can be made again. Raises OSError."""
        passing = f"{self.marker}-new"
        try:
            with durable.created(passing, self.folder) as descriptor:
                with contextlib.suppress(FileNotFoundError):
                    old = os.stat(name, dir_fd=self.folder)
                    if old.st_mode != os.fstat(descriptor).st_mode:
                        durable.copy_mode(old, passing, self.folder)
                durable.write_at(descriptor, data, 0)
                if syncs:
                    self.staging.sync(descriptor)
            os.rename(passing, name, src_dir_fd=self.folder, dst_dir_fd=self.folder)
        except OSError:
            with contextlib.suppress(OSError):
                os.unlink(passing, dir_fd=self.folder)
            raise
        if syncs:
            self.staging.sync(self.folder)

    def check_held(self) -> None:
        if not self._lock.is_held():
            raise Busy(
                f"this process no longer holds {self.path_of(self.record)}: it was forked from the writer's, "
                "or stalled for so long that another took over"
            )

    def release(self) -> None:
        """Never fails, and may be repeated."""
        if self._is_released:
            return
        self._is_released = True
        try:
            if self._lock.is_held():
                self.staging.clear()
        finally:
            self._lock.release(remove=True)
            self._close_folder()

    def _close_folder(self) -> None:
        with contextlib.suppress(OSError):
            os.close(self.folder)
