"""A connection to a daemon."""

from __future__ import annotations

import socket as sockets
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, Unpack

from wfdbd_client.blocking_link import BlockingLink
from wfdbd_client.connection import Connection
from wfdbd_client.flavours import Async, Blocking, Closeable, F, operation
from wfdbd_client.link import Link
from wfdbd_client.opening import (
    RecordName,
    SearchPath,
    each_name,
    gvmode_of,
    name_and_path,
    names_in,
    reusable,
)
from wfdbd_client.record import Record
from wfdbd_client.samples import Signals
from wfdbd_client.search_path import PathLike, local_place, location_of, passed_over
from wfdbd_client.session.served import ServedSession
from wfdbd_client.sockets import Address, start_daemon
from wfdbd_client.times import Time
from wfdbd_client.wording import OnWarning, in_python_words, warn_in_python
from wfdbd_protocol.errors import BadRequest, Unavailable
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import RecordList

if TYPE_CHECKING:
    from wfdbd_client.job_results import BatchReport, Fetched
    from wfdbd_client.jobs import Job
    from wfdbd_client.samples import Array, FloatType
    from wfdbd_client.writing.options import RecordOptions
    from wfdbd_client.writing.writer import RecordWriter, Written
    from wfdbd_protocol.job_results import JobStatus, Submitted

Socket = PathLike | sockets.socket | None

_USUAL_FREQUENCY = 125.0  # Hz, to judge a batch's window by: few waveforms are slower


class Daemon(Closeable[F]):
    """A connection to a daemon, from `connect`, `connect_trio` or `connect_asyncio`.

    It connects again by itself in a forked child, when it is unpickled, and after the daemon restarts.
    """

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection.is_blocking)
        self._connection = connection

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickled, (self._connection,)

    @operation
    async def call(self, method: str, /, **params: object) -> Any:
        """Any `method` of the wire protocol with its `params`. The result is as it comes."""
        return await self._connection.call_once(method, **params)

    @operation
    async def open(
        self,
        /,
        record: RecordName,
        path: SearchPath = None,
        *,
        highres: bool = False,
        pad: bool = False,
        raw: bool = False,
        name: str | None = None,
        **params: object,
    ) -> Record[F]:
        """Open a record in the daemon.

        Args:
            record: Its name or path, with or without `.hea`; or an EDF file's.
            path: Folders to look in after the working directory; by default those of `WFDB`.
            highres: Give a row for each sample of the fastest signal, in place of one for each frame.
            pad: Fill gaps with the last valid sample.
            raw: See an EDF file as WFDB does: annotation channels are signals, and time-keeping is ignored.
            name: Share the session under this name, so that other clients can `attach` to it.
            params: Further keywords go to the wire's `open` as they are.
        """
        params = {"gvmode": gvmode_of(highres, pad), "name": name, **params}
        if raw:  # an older daemon does not know the key
            params["raw"] = True
        return Record(await _open_session(self._connection, record, path, params))

    @operation
    async def attach(self, name: str) -> Record[F]:
        """Join the session that has this `name`, sharing its settings, its cursor and its writers."""
        session = await ServedSession.attach(self._connection, name)
        session.warn(session.info["warnings"])
        return Record(session)

    @operation
    async def read_many(
        self,
        records: Iterable[RecordName],
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        dtype: FloatType = None,
        path: SearchPath = None,
        highres: bool = False,
        pad: bool = False,
    ) -> list[Array]:
        """The same span of each record: a list of arrays of [rows, signals], in order.

        Args:
            records: Names or paths, such as `list_records` gives.
            start, stop, signals, physical, dtype: As for `Record.read`.
            path, highres, pad: As for `open`.
        """
        signals, path = reusable(signals), reusable(path)
        arrays, params = [], {"gvmode": gvmode_of(highres, pad)}
        for name in each_name(records):
            record = Record[F](await _open_session(self._connection, name, path, params))
            try:
                arrays.append((await record._read(start, stop, signals, physical, dtype)).samples)
            finally:
                record._session.abandon()
        return arrays

    @operation
    async def create(
        self, /, record: RecordName, *, live: bool = True, **options: Unpack[RecordOptions]
    ) -> RecordWriter[F]:
        """Start a record in the daemon, or resume one, to write it a block at a time.

        Args:
            record, live, options: As for `wfdbd_client.create`.
        """
        from wfdbd_client.writing.options import given_options, params_to_create
        from wfdbd_client.writing.served import ServedOutlet
        from wfdbd_client.writing.writer import RecordWriter

        given = given_options(options)
        outlet = await ServedOutlet.create(self._connection, params_to_create(record, given, live))
        return RecordWriter(outlet, given, self._connection.warn)

    @operation
    async def write(
        self, /, record: RecordName, samples: object, **options: Unpack[RecordOptions]
    ) -> Written:
        """Have the daemon write a WFDB record, which appears whole or not at all.

        Args:
            record, samples, options: As for `wfdbd_client.write`.
        """
        from wfdbd_client.writing.options import given_options
        from wfdbd_client.writing.served import ServedOutlet
        from wfdbd_client.writing.whole import whole_record
        from wfdbd_client.writing.writer import written

        whole = whole_record(record, samples, given_options(options))
        self._connection.warn(whole.warnings)
        outlet = await ServedOutlet.create(self._connection, whole.params)
        result = await outlet.write_whole(whole.frames, whole.invalid)
        self._connection.warn(result["warnings"])
        return written(result)

    @operation
    async def list_records(self, database: PathLike) -> list[str]:
        """The records of a `database`, a folder or a `RECORDS` list, each named so that `open` finds it."""
        listed: RecordList = await self._connection.ask("list_records", records=location_of(database))
        self._connection.warn(listed["warnings"])
        return names_in(listed, database)

    @operation
    async def batch(
        self,
        /,
        kind: Literal["convert", "fir", "sigamp"],
        records: PathLike,
        output: PathLike,
        *,
        highres: bool = False,
        pad: bool = False,
        **options: object,
    ) -> Job[F, BatchReport]:
        """Start a job on each record of a database.

        Args:
            kind: The job: `convert`, `fir` or `sigamp`.
            records: A folder, or a `RECORDS` list.
            output: The folder for `results.csv` and any records that are written.
            highres, pad: As for `open`.
            options: Those of `Record.fir`, `Record.sigamp` or `Record.convert`, the last with `to` (`wfdb`,
                `edf`, `csv` and so on) for its `output`; `ifreq` (Hz) and `method`, as for
                `Record.setifreq`; `lowpass`, `highpass`, `bandpass` and `notch`, as for `Record.setfilter`;
                and `scheduler`, a Dask cluster's address.
        """
        from wfdbd_client.jobs import job_options, window_warnings

        places = {"records": location_of(records), "output": local_place(output)}
        options = job_options({"gvmode": gvmode_of(highres, pad) or None, **options})
        self._connection.warn(window_warnings(options, _USUAL_FREQUENCY))
        try:
            submitted: Submitted = await self._connection.call_once("batch", kind=kind, **places, **options)
        except BadRequest as error:
            raise BadRequest(in_python_words(str(error))) from None
        return self.job(submitted["job"])

    @operation
    async def fetch(
        self,
        source: str,
        folder: PathLike,
        *,
        records: Iterable[str] | None = None,
        files: Iterable[str] | None = None,
        annotators: Iterable[str] | None = None,
        flat: bool = False,
        overwrite: bool = False,
        sums: bool = True,
    ) -> Job[F, Fetched]:
        """Start to copy a remote database, folder or record. The result names each file that failed.

        Args:
            source: `physionet:SLUG[/VERSION][/PATH]`, `https://...`, `http://...` or `s3://...`.
            folder: Takes what the remote folder holds, or the record's files.
            records, files: Fetch only these, named from the folder `source`.
            annotators: Of those records, or the one that `source` is, fetch only these annotators.
            flat: Put the `records` and `files` in `folder` itself, without their own folders.
            overwrite: Keep no `NAME.~1~` of a local file that differs from the remote one.
            sums: Read `SHA256SUMS.txt`, and check each file against it.
        """
        chosen = {"records": records, "files": files, "annotators": annotators}
        lists = {
            key: [each] if isinstance(each, str) else list(each)
            for key, each in chosen.items()
            if each is not None
        }
        places = {"source": source, "output": local_place(folder)}
        submitted: Submitted = await self._connection.call_once(
            "submit", kind="fetch", flat=flat, overwrite=overwrite, sums=sums, **places, **lists
        )
        return self.job(submitted["job"])

    def job(self, id: str) -> Job[F, Any]:
        """The job with this `id`, whichever client submitted it."""
        from wfdbd_client.jobs import Job

        return Job(self._connection, id)

    @operation
    async def jobs(self) -> list[JobStatus]:
        """The status of each job that the daemon knows, oldest first."""
        return list(await self._connection.ask("jobs"))

    @operation
    async def status(self) -> dict[str, Any]:
        """The daemon's `version`, `pid`, `clients`, `sessions`, `jobs` and so on."""
        return dict(await self._connection.ask("status"))

    def close(self) -> None:
        """Hang up for good. The daemon frees all that this connection held; jobs run on."""
        self._connection.close()

    async def _exit(self, failed: bool) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Daemon {self._connection.address}>"


async def _open_session(
    connection: Connection, record: RecordName, path: SearchPath, params: Params
) -> ServedSession:
    name, folders = name_and_path(record, path)
    try:
        session = await ServedSession.open(connection, {"record": name, "path": folders, **params})
    except BadRequest as error:
        raise BadRequest(in_python_words(str(error))) from None
    session.warn([*passed_over(name, folders, session.info["file"]), *session.info["warnings"]])
    return session


def _unpickled(shared: Connection) -> Daemon[Any]:
    return Daemon(shared.copy())  # closing it must not close the records that were unpickled


def _connected(
    socket: Socket, owner: int | None, start: bool, link_type: type[Link], on_warning: OnWarning
) -> Connection:
    if isinstance(socket, sockets.socket):
        connection = Connection.over(socket, link_type, on_warning)
        connection.dialled()
        return connection
    address = Address.of(socket, owner)
    connection = Connection(address, link_type, on_warning)
    try:
        connection.dialled()
    except Unavailable:
        if not start:
            raise
        start_daemon(address)
        connection.dialled()
    return connection


def connect(
    socket: Socket = None,
    *,
    owner: int | None = None,
    on_warning: OnWarning = warn_in_python,
    start: bool = False,
) -> Daemon[Blocking]:
    """Connect to a daemon. Its methods block, and threads may share it.

    Args:
        socket: The path of its socket; by default `WFDBD_SOCKET`, else that of your own daemon.
        owner: The user id that the daemon must run as.
        on_warning: Takes each warning's text as the daemon words it, in place of a `WfdbdWarning`.
        start: If none is running, start one, as `wfdbd serve --detach` does. It outlives this program.
    """
    return Daemon(_connected(socket, owner, start, BlockingLink, on_warning))


def connect_trio(
    socket: Socket = None,
    *,
    owner: int | None = None,
    on_warning: OnWarning = warn_in_python,
    start: bool = False,
) -> Daemon[Async]:
    """Connect to a daemon from trio, for `async with`. Its methods are awaited, and tasks may share it.

    A cancelled call leaves the connection usable; the daemon may still have carried it out.

    Args:
        socket, owner, on_warning, start: As for `connect`. Starting a daemon blocks until it answers.
    """
    from wfdbd_client.trio_link import TrioLink

    return Daemon(_connected(socket, owner, start, TrioLink, on_warning))


def connect_asyncio(
    socket: Socket = None,
    *,
    owner: int | None = None,
    on_warning: OnWarning = warn_in_python,
    start: bool = False,
) -> Daemon[Async]:
    """As `connect_trio`, for asyncio.

    Args:
        socket, owner, on_warning, start: As for `connect`. Starting a daemon blocks until it answers.
    """
    from wfdbd_client.asyncio_link import AsyncioLink

    return Daemon(_connected(socket, owner, start, AsyncioLink, on_warning))
