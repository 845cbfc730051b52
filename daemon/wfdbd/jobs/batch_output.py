"""A batch's output folder: one batch writes there at a time, and a cluster's workers must see it too."""

import contextlib
import os
import pathlib
from collections.abc import Sequence

from wfdbd.jobs.batch import BatchSpec, FinishedRecord
from wfdbd.locks import FileLock
from wfdbd.storage.os_errors import doing
from wfdbd.storage.publishing import FOLDER_PREFIX, Staging
from wfdbd_protocol.errors import Busy

_LOCK = f"{FOLDER_PREFIX}batch.lock"
_MARKER = "marker"


class BatchOutput:
    """Held from its making until `release`, against batches of any process, user or host."""

    def __init__(self, batch: BatchSpec, attempt: str) -> None:
        self._batch = batch
        self.staging = Staging(batch.output, attempt, batch.template.library.access)
        self._folder = self.staging.access.open_for_writing(batch.output)
        try:
            with doing(f"write in {batch.output}"):
                lock = FileLock.acquire_in(self._folder, _LOCK)
            if lock is None:
                raise Busy(f"another wfdbd process is running a batch whose results go to {batch.output}")
        except BaseException:
            self._close_folder()
            raise
        self._lock = lock
        self.staging.warn(lock.warnings)

    def leave_marker(self) -> str:
        """The path of a new file, which only those who share the folder can see."""
        self.staging.write(_MARKER, b"")
        return os.path.join(self.staging.path, _MARKER)

    def confirmed(self, rows: Sequence[FinishedRecord]) -> list[FinishedRecord]:
        """The rows of another host, with failures in place of those whose files are not to be seen here."""
        return [self._confirmed(row) if row.error is None else row for row in rows]

    def _confirmed(self, row: FinishedRecord) -> FinishedRecord:
        spec = self._batch.spec_for(row.name)
        for path in spec.kind.outputs(spec.options):
            if not _exists_now(path):
                cause = f"a cluster worker wrote {path}, but it is not there: they do not share that folder"
                return FinishedRecord(row.name, cause)
        return row

    def release(self) -> None:
        self.staging.clear()
        self._lock.release(remove=True)
        self._close_folder()

    def _close_folder(self) -> None:
        with contextlib.suppress(OSError):  # nothing was written through it
            os.close(self._folder)


def _exists_now(path: str) -> bool:
    """NFS remembers a name as missing until its folder is opened again."""
    if os.path.exists(path):
        return True
    for folder in reversed(pathlib.PurePath(path).parents):
        with contextlib.suppress(OSError):
            os.close(os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
    return os.path.exists(path)
