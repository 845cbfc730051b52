"""Copying remote records with no daemon."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable

from wfdbd_client.daemon import Daemon
from wfdbd_client.flavours import Blocking
from wfdbd_client.job_results import Fetched
from wfdbd_client.search_path import PathLike
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.job_results import JobStatus


def fetch(
    source: str,
    folder: PathLike,
    *,
    records: Iterable[str] | None = None,
    files: Iterable[str] | None = None,
    annotators: Iterable[str] | None = None,
    flat: bool = False,
    overwrite: bool = False,
    sums: bool = True,
    on_progress: Callable[[JobStatus], None] | None = None,
) -> Fetched:
    """Copy a remote database, folder or record, and check it against its `SHA256SUMS.txt`.

    Calling it again fetches only what is missing or wrong. If some files fail, it fetches the rest and then
    raises the first one's kind of error, which names them.

    Args:
        source, folder, records, files, annotators, flat, overwrite, sums: As for `Daemon.fetch`.
        on_progress: Called with the job's status, whose `done` and `total` are bytes.
    """
    from wfdbd_client.own_daemon import own_connection

    job = Daemon[Blocking](own_connection()).fetch(
        source,
        folder,
        records=records,
        files=files,
        annotators=annotators,
        flat=flat,
        overwrite=overwrite,
        sums=sums,
    )
    try:
        fetched = job.result(on_progress)
    except BaseException:  # as at Ctrl-C, after which nobody could stop it
        with contextlib.suppress(WfdbdError):
            job.cancel()
        raise
    fetched.check()
    return fetched
