"""A session in a daemon. It is opened again whenever its link has ended."""

import contextlib
import functools
import os
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from wfdbd_client.connection import Connection, Dialled
from wfdbd_client.flavours import run_blocking
from wfdbd_client.lease import Lease, settings_in
from wfdbd_client.samples import Block
from wfdbd_client.session.base import Feed, Heading, MakeBlock, OpenedWriter, Session, WireTime
from wfdbd_client.session.cursor import Cursor
from wfdbd_client.session.saved import Saved
from wfdbd_client.session.segments import SegmentsRead
from wfdbd_client.session.served_feed import ServedFeed
from wfdbd_client.times import names_cursor
from wfdbd_client.wording import OnWarning
from wfdbd_protocol.annotation_results import AnnopenResult, CloseResult
from wfdbd_protocol.errors import NotFound, Unavailable, WfdbdError
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import OpenResult, RecordInfo, RevisedSettings, SamplesResult, SettingsResult

if TYPE_CHECKING:
    from wfdbd_client.annotations import Annotations
    from wfdbd_protocol.job_results import Submitted

T = TypeVar("T")


class Shared(NamedTuple):
    """Tells a named session from a later one of the same name."""

    name: str
    daemon: Hashable
    id: int


class ServedSession(Session):
    largest_reply = 1 << 18  # above this a stream is faster, since the daemon reads while we copy

    def __init__(
        self,
        connection: Connection,
        info: RecordInfo,
        saved: Saved,
        shared: Shared | None = None,
        cursor: Cursor | None = None,
        on_warning: OnWarning | None = None,
    ) -> None:
        """It is opened when it is first used."""
        super().__init__(Heading.of(info), on_warning or connection.on_warning)
        self._info = info
        self.is_blocking = connection.is_blocking
        self._connection = connection
        self._saved = saved
        self._shared = shared
        self._cursor = cursor or Cursor()
        self._segments = SegmentsRead(info) if info["segments"] else None
        self._lease: Lease | None = None

    @classmethod
    async def open(cls, connection: Connection, params: Params) -> "ServedSession":
        opening = {
            name: value for name, value in params.items() if name not in ("gvmode", "name", "snapshot")
        }

        async def open_on(dialled: Dialled) -> "ServedSession":
            return cls._of(connection, dialled, await dialled.link.call("open", **params), opening)

        return await connection.retrying(open_on)

    @classmethod
    async def attach(cls, connection: Connection, name: str) -> "ServedSession":
        async def attach_on(dialled: Dialled) -> "ServedSession":
            opened: OpenResult = await dialled.link.call("attach", name=name)
            record, header = opened["info"]["record"], opened["info"]["file"]
            opening = {"record": record, "path": [os.path.dirname(header)] if header else None}
            return cls._of(connection, dialled, opened, opening)

        return await connection.retrying(attach_on)

    @classmethod
    def _of(
        cls, connection: Connection, dialled: Dialled, opened: OpenResult, opening: Params
    ) -> "ServedSession":
        lease, info = Lease(dialled, opened), opened["info"]
        saved = Saved(opening, opened.get("snapshot"), settings_in(info), has_own_rate=False)
        shared = None if info["name"] is None else Shared(info["name"], lease.daemon, lease.id)
        session = cls(connection, info, saved, shared)
        session._lease = lease
        return session

    def __reduce__(self) -> tuple[object, ...]:
        saved = self._saved._replace(settings=self.settings)
        arguments = self._connection, self.info, saved, self._shared, self._cursor
        return ServedSession, arguments, {"is_open": self.is_open}

    @property
    def info(self) -> RecordInfo:
        return self._info

    # Its place in the daemon

    @property
    def id(self) -> int:
        if self.is_blocking and self.is_open:
            return run_blocking(self._lease_on(self._connection.dialled())).id
        lease = self._lease
        if lease is None or (self.is_open and lease.link.has_ended):
            raise Unavailable(f"record {self.heading.name} has no number until it is next read")
        return lease.id

    @property
    def is_connected(self) -> bool:
        return self._lease is not None and not self._lease.link.has_ended

    @property
    def settings(self) -> RevisedSettings:
        lease = self._lease
        latest = lease.link.settings.get(lease.id) if lease and self.is_open else None
        if latest is not None and latest is not self._saved.settings:
            self._saved = self._saved._replace(settings=latest)
        return self._saved.settings

    async def _retrying(self, work: Callable[[Lease], Awaitable[T]]) -> T:
        async def on_link(dialled: Dialled) -> T:
            return await work(await self._lease_on(dialled))

        return await self._connection.retrying(on_link)

    async def _retrying_for(self, values: Collection[object], work: Callable[[Lease], Awaitable[T]]) -> T:
        """For a request with these values, any of which may be a time that stands for the cursor."""

        async def with_cursor(lease: Lease) -> T:
            if _lacks_cursor(lease, values):
                await lease.turns.take(lambda: self._put_cursor_back(lease))
            return await work(lease)

        return await self._retrying(with_cursor)

    async def _checked_lease(self) -> Lease:
        """For a request that must not be sent twice."""
        return await self._lease_on(self._connection.checked())

    async def _lease_on(self, dialled: Dialled) -> Lease:
        self.check_open()
        lease = self._lease
        if lease is not None and not lease.link.has_ended:
            return lease
        restored = await self._attach_again(dialled) or await self._open_again(dialled)
        if self._lease is lease or self._lease is None:  # or another thread or task was quicker
            self._lease = restored
        return self._lease

    async def _attach_again(self, dialled: Dialled) -> Lease | None:
        if self._shared is None or self._shared.daemon != dialled.daemon:
            return None
        try:
            lease = Lease(dialled, await dialled.link.call("attach", name=self._shared.name))
        except NotFound:
            return None
        return lease if lease.id == self._shared.id else None

    async def _open_again(self, dialled: Dialled) -> Lease:
        saved = self._saved._replace(settings=self.settings)
        if saved.snapshot is None:
            raise Unavailable(f"record {self.heading.name} was opened on an older daemon; open it again")
        opened: OpenResult = await dialled.link.call(
            "open", **saved.opening, gvmode=saved.settings["gvmode"], snapshot=saved.snapshot
        )
        lease = Lease(dialled, opened)
        for method, params in saved.changes():
            await lease.call(method, **params)
        saved.check_restored(lease.link.settings[lease.id])
        lease.cursor_is_known = self._shared is None and self._cursor.row == 0
        return lease

    def _check_still_shared(self, lease: Lease) -> None:
        """The others would not see the cursor move or the settings change."""
        shared = self._shared
        if shared is not None and (shared.daemon, shared.id) != (lease.daemon, lease.id):
            raise Unavailable(
                f"the shared session {shared.name!r} has ended, and its cursor and settings with it; "
                "spans can still be read, but for more, open or attach it again"
            )

    async def _save_snapshot(self) -> None:
        """Whatever called for this has succeeded, so a failure here must not undo it."""
        lease = self._lease
        if lease is not None and self.is_open and self._saved.snapshot is not None:
            with contextlib.suppress(WfdbdError):
                snapshot: bytes = await lease.call("snapshot")
                self._saved = self._saved._replace(snapshot=snapshot)

    # Reading and settings

    async def call(self, method: str, /, **params: object) -> Any:
        return await self._retrying_for(params.values(), lambda lease: lease.call(method, **params))

    async def configure(self, method: str, /, **params: object) -> None:
        async def change(lease: Lease) -> SettingsResult:
            self._check_still_shared(lease)
            result: SettingsResult = await lease.call(method, **params)
            return result

        result = await self._retrying(change)
        if method == "setifreq":
            self._saved = self._saved._replace(has_own_rate=True)
        self.warn(result["warnings"])

    async def refresh(self) -> None:
        async def ask(lease: Lease) -> None:
            refreshed: OpenResult = await lease.call("refresh")
            info = self._info = refreshed["info"]
            self._saved = self._saved._replace(snapshot=refreshed["snapshot"])
            self._segments = SegmentsRead(info) if info["segments"] else None
            lease.link.note_settings(lease.id, settings_in(info))

        await self._retrying(ask)

    async def note_read(self, starts: Iterable[int], rows: int, frequency: float) -> None:
        if self._segments is None:
            return
        self._segments.add(starts, rows, frequency)
        if self._segments.needs_saving:
            count = self._segments.count
            await self._save_snapshot()
            self._segments.note_saved(count)

    def feed(self, params: Params) -> Feed:
        lease, values = self._lease, params.values()
        if self.is_blocking:
            with contextlib.suppress(WfdbdError):  # the first block will raise it
                lease = run_blocking(self._retrying_for(values, _as_it_is))
        if not self.is_open or (lease is not None and _lacks_cursor(lease, values)):
            lease = None
        return ServedFeed(self, functools.partial(self._retrying_for, values), lease, params)

    # The cursor

    async def seek(self, time: WireTime) -> None:
        if isinstance(time, str) and self._shared is None:
            time = await self.call("strtim", text=time)

        async def move(lease: Lease) -> None:
            self._check_still_shared(lease)
            lease.cursor_is_known = self._shared is not None
            await lease.call("isigsettime", time=time)
            if isinstance(time, int):
                self._cursor = Cursor(abs(time), self.settings["ifreq"])
            lease.cursor_is_known = True

        await self._retrying(lambda lease: lease.turns.take(lambda: move(lease)))

    async def read_at_cursor(self, method: str, params: Params, make_block: MakeBlock) -> Block:
        if self._shared is not None:  # others move it too, so it is never put back
            lease = await self._checked_lease()
            self._check_still_shared(lease)
            return await make_block(await lease.call(method, **params))

        before, moved = self._cursor, None

        async def read(lease: Lease) -> Block:
            nonlocal before, moved
            await self._put_cursor_back(lease)
            lease.cursor_is_known = False  # and so it stays, if this is interrupted
            try:
                reply: SamplesResult = await lease.call(method, **params)
            except WfdbdError:  # a read that fails moves nothing
                lease.cursor_is_known = True
                raise
            block = await make_block(reply)
            if len(block):
                before, moved = self._cursor, Cursor(block.stop, block.frequency, method == "getframe")
                self._cursor = moved
            lease.cursor_is_known = True
            return block

        try:
            return await self._retrying(lambda lease: lease.turns.take(lambda: read(lease)))
        except BaseException:
            if self._cursor is moved and self._lease is not None:  # Ctrl-C came as the turn was given up
                self._cursor, self._lease.cursor_is_known = before, False
            raise

    async def _put_cursor_back(self, lease: Lease) -> None:
        if lease.cursor_is_known:
            return
        self._check_still_shared(lease)
        row = self._cursor.seek_for(self.settings)
        if row is None:
            raise Unavailable(
                f"the cursor of record {self.heading.name} cannot be put back exactly, at these settings, "
                "after an interruption or a new connection; isigsettime places it"
            )
        await lease.call("isigsettime", time=row)
        lease.cursor_is_known = True

    # Annotations and jobs

    async def annotations(
        self,
        annotator: str,
        directory: str | None,
        start: WireTime | None,
        stop: WireTime | None,
        draft: bool,
    ) -> "Annotations":
        from wfdbd_client.annotations import read_annotations

        async def read(lease: Lease) -> "Annotations":
            opened: AnnopenResult = await lease.call(
                "annopen", annotator=annotator, mode="draft" if draft else "r", directory=directory
            )
            try:
                self.warn(opened["warnings"])
                return await read_annotations(lease.link, opened, self.heading.clock, start, stop)
            finally:
                lease.link.notify("annclose", handle=opened["handle"])

        return await self._retrying_for((start, stop), read)

    async def open_writer(self, params: Params) -> OpenedWriter:
        lease = await self._checked_lease()
        return OpenedWriter(lease, await lease.call("annopen", **params))

    async def note_closed(self, annotator: str, closed: CloseResult) -> None:
        if closed["published"]:  # the snapshot says where each annotator was last written
            await self._save_snapshot()

    async def submit(self, kind: str, options: Params) -> tuple[Connection, str]:
        lease = await self._checked_lease()
        submitted: Submitted = await lease.call("submit", kind=kind, **options)
        return self._connection, submitted["job"]

    # Closing

    async def close(self) -> None:
        lease = self._give_up()
        if lease is None:
            return
        try:
            await lease.close()
        except WfdbdError:
            if not lease.link.has_ended:  # which has closed it too
                raise

    def abandon(self) -> None:
        if lease := self._give_up():
            lease.abandon()

    def _give_up(self) -> Lease | None:
        self._saved = self._saved._replace(settings=self.settings)
        self.is_open = False
        return self._lease


def _lacks_cursor(lease: Lease, values: Iterable[object]) -> bool:
    return not lease.cursor_is_known and any(map(names_cursor, values))


async def _as_it_is(lease: Lease) -> Lease:
    return lease
