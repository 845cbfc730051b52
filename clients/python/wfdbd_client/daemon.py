"""A connection to a daemon."""

from __future__ import annotations

import os
import socket as sockets
from collections.abc import Callable, Iterable
from typing import Any, Literal

from wfdbd_client.blocking_link import BlockingLink
from wfdbd_client.flavours import Async, Blocking, Closeable, F, operation
from wfdbd_client.jobs import BatchReport, Job, job_options
from wfdbd_client.link import warn_in_python
from wfdbd_client.record import Record
from wfdbd_client.search_path import PathLike, passed_over, search_path
from wfdbd_client.sockets import open_socket
from wfdbd_protocol.job_results import JobStatus, Submitted

_HIGHRES, _GVPAD = 1, 2

Address = PathLike | sockets.socket | None


class Daemon(Closeable[F]):
    @operation
    async def call(self, method: str, /, **params: object) -> Any:
        """Any method of the wire protocol, with its result as it comes."""
        return await self._link.call(method, **params)

    @operation
    async def open(
        self,
        /,
        record: PathLike | int,
        path: PathLike | Iterable[PathLike] | None = None,
        *,
        highres: bool = False,
        pad: bool = False,
        name: str | None = None,
        **params: object,
    ) -> Record[F]:
        """Open a session. With a `name`, other clients can `attach` to it.

        The record is looked for in the working directory, then in `path` or else along `WFDB`.
        Further keywords go to the wire's `open` as they are.
        """
        record = os.path.expanduser(str(record) if isinstance(record, int) else record)
        gvmode = (_HIGHRES if highres else 0) | (_GVPAD if pad else 0)
        params = {"gvmode": gvmode, "name": name, **params}
        directories = search_path(record, path)
        opened = await self._link.call("open", record=record, path=directories, **params)
        self._link.warn(passed_over(record, directories, opened["info"]["file"]))
        return Record(self._link, opened)

    @operation
    async def attach(self, name: str) -> Record[F]:
        """Join a named session, sharing its settings, its cursor and its annotation writers."""
        return Record(self._link, await self._link.call("attach", name=name))

    @operation
    async def batch(
        self, /, kind: Literal["fir", "sigamp"], records: PathLike, output: PathLike, **options: object
    ) -> Job[F, BatchReport]:
        """Run a job on each record of a directory tree or a RECORDS list.

        Takes the options of `Record.fir` or `Record.sigamp`, and `gvmode`, `ifreq`, `method` and `scheduler`.
        """
        places = {"records": os.path.abspath(records), "output": os.path.abspath(output)}
        submitted: Submitted = await self._link.call("batch", kind=kind, **places, **job_options(options))
        return Job(self._link, submitted["job"])

    def job(self, id: str) -> Job[F, Any]:
        """A job that any client submitted."""
        return Job(self._link, id)

    @operation
    async def jobs(self) -> list[JobStatus]:
        return list(await self._link.call("jobs"))

    @operation
    async def status(self) -> dict[str, Any]:
        return dict(await self._link.call("status"))

    def close(self) -> None:
        """Hang up. The daemon frees all that this connection held; jobs run on."""
        self._link.close()

    async def _exit(self, failed: bool) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Daemon {self._link.address}>"


def _connected(address: Address, owner: int | None) -> sockets.socket:
    return address if isinstance(address, sockets.socket) else open_socket(address, owner)


def connect(
    socket: Address = None, *, owner: int | None = None, on_warning: Callable[[str], None] = warn_in_python
) -> Daemon[Blocking]:
    """A blocking client, for one thread at a time.

    `socket` defaults to `WFDBD_SOCKET`, else the user's own daemon. `owner` is the user id that the
    daemon must run as. Warnings are issued as `WfdbdWarning`, unless `on_warning` takes them.
    """
    return Daemon(BlockingLink(_connected(socket, owner), on_warning))


def connect_trio(
    socket: Address = None, *, owner: int | None = None, on_warning: Callable[[str], None] = warn_in_python
) -> Daemon[Async]:
    """As `connect`, for `async with`. Tasks may share it.

    A cancelled call leaves the connection usable; the daemon may still have carried it out.
    """
    from wfdbd_client.trio_link import TrioLink

    return Daemon(TrioLink(_connected(socket, owner), on_warning))
