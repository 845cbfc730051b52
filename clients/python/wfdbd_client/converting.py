"""Converting a record in one call."""

from __future__ import annotations

from collections.abc import Callable

from wfdbd_client.daemon import Daemon
from wfdbd_client.flavours import Blocking
from wfdbd_client.job_results import Converted
from wfdbd_client.jobs import job_options
from wfdbd_client.opening import RecordName, SearchPath, name_and_path
from wfdbd_client.search_path import PathLike, optional_absolute
from wfdbd_protocol.job_results import JobStatus, Submitted


def convert(
    record: RecordName,
    output: PathLike,
    *,
    path: SearchPath = None,
    directory: PathLike | None = None,
    daemon: Daemon[Blocking] | None = None,
    on_progress: Callable[[JobStatus], None] | None = None,
    **options: object,
) -> Converted:
    """Write a record as another kind of file, and wait until that is in place. It needs no daemon.

    Args:
        record, path: As for `open`.
        output, directory: As for `Record.convert`.
        daemon: One from `connect`, to do the work in place of this process.
        on_progress: As for `Job.result`.
        options: Those of `Record.convert`; `ifreq` (Hz) and `method`, as for `Record.setifreq`; and
            `lowpass`, `highpass`, `bandpass` and `notch`, as for `Record.setfilter`. If `record` is a CSV,
            TSV, text or Parquet file: `frequency`, `separator`, `decimal`, `skip_lines`, `time_column`,
            `time_unit`, `date_order`, `missing` and `encoding`, for what the file leaves open.
    """
    if daemon is None:
        from wfdbd_client.own_daemon import own_connection

        daemon = Daemon(own_connection())
    name, folders = name_and_path(record, path)
    params = job_options({**options, "output": output, "directory": optional_absolute(directory)})
    submitted: Submitted = daemon.call("submit", kind="convert", record=name, path=folders, **params)
    job = daemon.job(submitted["job"])
    try:
        converted: Converted = job.result(on_progress)
    except KeyboardInterrupt:
        job.cancel()
        raise
    return converted
