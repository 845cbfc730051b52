"""A session in this process. Its writers and jobs go to an embedded daemon, which starts only for them."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from typing import Any

from wfdbd_client import engine
from wfdbd_client.annotations import Annotations
from wfdbd_client.clock import Clock
from wfdbd_client.connection import Connection
from wfdbd_client.locks import LockPerProcess
from wfdbd_client.own_daemon import own_connection
from wfdbd_client.samples import Block
from wfdbd_client.session.base import Feed, Heading, MakeBlock, OpenedWriter, Session, WireTime
from wfdbd_client.session.saved import Saved, same_choices
from wfdbd_client.session.served import ServedSession
from wfdbd_client.wording import OnWarning, warn_in_python
from wfdbd_protocol.annotation_results import CloseResult
from wfdbd_protocol.errors import BadRequest, WfdbdError
from wfdbd_protocol.messages import Notification, Params
from wfdbd_protocol.results import RecordInfo, RevisedSettings, StreamResult

_LONGEST_SLEEP = 0.1  # seconds, so that a stream that waits notices being closed


class LocalSession(Session):
    """The engine's session is never changed, only replaced by a changed copy.

    So a read needs no lock, and neither Ctrl-C nor a fork can find a change half made.
    """

    is_blocking = True
    largest_reply = math.inf

    def __init__(self, heading: Heading, saved: Saved, on_warning: OnWarning) -> None:
        super().__init__(heading, on_warning)
        self._saved = saved
        self._saved_cursor: engine.SavedCursor | None = None
        self._info: RecordInfo | None = None
        self._current: engine.Session | None = None
        self._changing = LockPerProcess()
        self._twin: ServedSession | None = None  # holds the writers

    @classmethod
    def open(cls, opening: Params, gvmode: int, on_warning: OnWarning) -> LocalSession:
        opened = engine.open_session(opening, gvmode)
        name, names, base_time, base_date = engine.heading_of(opened)
        saved = Saved(opening, None, engine.settings_of(opened), has_own_rate=False)
        session = cls(Heading(name, names, Clock(base_time, base_date)), saved, on_warning)
        session._current = opened
        session.warn(engine.warnings_of(opened))
        return session

    def __reduce__(self) -> tuple[object, ...]:
        """The copy is opened when it is first used, since an error in unpickling would hang a pool."""
        current = self._current
        cursor = self._saved_cursor if current is None else engine.cursor_of(current)
        state = {"is_open": self.is_open, "_info": self.info, "_saved_cursor": cursor}
        return LocalSession, (self.heading, self._save(), warn_in_python), state

    @property
    def info(self) -> RecordInfo:
        """Made only if it is wanted: for a short record, it costs a tenth as much as opening and reading."""
        if self._info is None:
            assert self._current is not None
            self._info = engine.describe(self._current)
        return self._info

    def _save(self) -> Saved:
        current = self._current
        if current is None:
            return self._saved
        return self._saved._replace(snapshot=current.snapshot(), settings=engine.settings_of(current))

    def _opened(self) -> engine.Session:
        self.check_open()
        if self._current is None:
            with self._changing.here():
                self._current = self._current or self._open_again()
        return self._current

    def _open_again(self) -> engine.Session:
        saved = self._saved
        opened = engine.open_session(saved.opening, saved.settings["gvmode"], saved.snapshot)
        for method, params in saved.changes():
            engine.call(opened, method, params)
        saved.check_restored(opened.settings_info())
        opened.revision = saved.settings["revision"]
        if self._saved_cursor is not None:
            engine.place_cursor(opened, self._saved_cursor)
        return opened

    def _change(self, method: str, params: Params) -> Any:
        self._opened()
        with self._changing.here():
            changed = engine.copy_of(self._opened())
            result = engine.call(changed, method, params)
            self._current = changed
        return result

    @property
    def id(self) -> int:
        raise BadRequest(
            f"record {self.heading.name} is open in this process, so no daemon has a number for it"
        )

    @property
    def settings(self) -> RevisedSettings:
        current = self._current
        if current is not None and current.revision != self._saved.settings["revision"]:
            self._saved = self._saved._replace(settings=engine.settings_of(current))
        return self._saved.settings

    async def call(self, method: str, /, **params: object) -> Any:
        return engine.call(self._opened(), method, params)

    async def configure(self, method: str, /, **params: object) -> None:
        result = self._change(method, params)
        if method == "setifreq":
            self._saved = self._saved._replace(has_own_rate=True)
        if (
            self._twin is not None and self._twin.is_connected
        ):  # its open writers count times by the settings too
            await self._twin.configure(method, **params)
        self.warn(result["warnings"])

    async def refresh(self) -> None:
        self._change("refresh", {})
        self._info = None
        if self._twin is not None and not self._twin.is_connected:  # it would open the files as they were
            self._twin = None

    async def seek(self, time: WireTime) -> None:
        self._change("isigsettime", {"time": time})

    async def read_at_cursor(self, method: str, params: Params, make_block: MakeBlock) -> Block:
        before, moved = self._opened(), None
        try:
            with self._changing.here():
                before = self._opened()
                moved = engine.copy_of(before)
                block = await make_block(engine.call(moved, method, params))
                self._current = moved
        except BaseException:
            if self._current is moved:  # Ctrl-C came as the lock was released
                self._current = before
            raise
        return block

    async def note_read(self, starts: Iterable[int], rows: int, frequency: float) -> None:
        """The engine's own snapshot is at hand."""

    def feed(self, params: Params) -> Feed:
        return _LocalFeed(self._opened(), params)

    async def annotations(
        self,
        annotator: str,
        directory: str | None,
        start: WireTime | None,
        stop: WireTime | None,
        draft: bool,
    ) -> Annotations:
        if draft:
            return await self._writers_twin().annotations(annotator, directory, start, stop, draft)
        opened, columns = engine.read_annotations(self._opened(), annotator, directory, start, stop)
        self.warn(opened["warnings"])
        return Annotations.from_pages([columns], opened, self.heading.clock)

    def _new_twin(self) -> ServedSession:
        """The same files and settings, in the embedded daemon."""
        self._opened()
        return ServedSession(own_connection(), self.info, self._save(), on_warning=_already_said)

    def _writers_twin(self) -> ServedSession:
        twin = self._new_twin()
        with self._changing.here():
            if self._twin is None or not same_choices(self._twin.settings, twin.settings):
                self._twin = twin
            return self._twin

    async def open_writer(self, params: Params) -> OpenedWriter:
        return await self._writers_twin().open_writer(params)

    async def note_closed(self, annotator: str, closed: CloseResult) -> None:
        if closed["published"] and self._current is not None and self._twin is not None:
            self._current.written[annotator] = closed["file"]
            await self._twin.note_closed(annotator, closed)

    async def submit(self, kind: str, options: Params) -> tuple[Connection, str]:
        return await self._new_twin().submit(kind, options)  # new, to know every segment read so far

    async def close(self) -> None:
        self.is_open = False
        if self._twin is not None:
            await self._twin.close()

    def abandon(self) -> None:
        self.is_open = False
        if self._twin is not None:
            self._twin.abandon()


def _already_said(warning: str) -> None:
    """A twin's warnings about settings repeat those of its session."""


class _LocalFeed(Feed):
    def __init__(self, session: engine.Session, params: Params) -> None:
        self._session = session
        self._params = params
        self._playback: engine.Playback | None = None
        self._began = 0.0
        self._position = 0  # of the first block that is not taken
        self._ready: Notification | None = None
        self._reading = LockPerProcess()
        self._is_closed = False

    async def opened(self) -> StreamResult | None:
        with self._reading.here():
            if self._playback is None and not self._is_closed:
                self._begin()
        return self._playback.describe() if self._playback else None

    def _begin(self) -> None:
        try:
            playback = engine.play(self._session, self._params)
        except WfdbdError:
            self.close()
            raise
        self._began, self._position = time.monotonic(), playback.start
        self._playback = playback

    async def peek(self) -> Notification | None:
        with self._reading.here():
            if self._ready is None and self._playback is not None:
                self._ready = self._read(self._playback)
            return None if self._is_closed else self._ready

    def _read(self, playback: engine.Playback) -> Notification | None:
        playback.position = self._position  # an interrupted read may have moved it
        try:
            while playback.growth and playback.is_waiting and not self._is_closed:
                playback.look()
                if playback.is_waiting:
                    self._sleep_until(time.monotonic() + playback.growth.pause)
            if playback.is_over:
                return Notification("end", playback.end())
            self._sleep_until(self._began + playback.seconds_until_next())
            return None if self._is_closed else Notification("samples", playback.next_block().run())
        except WfdbdError as error:
            return Notification("end", playback.end(error.to_wire()))

    def _sleep_until(self, due: float) -> None:
        while not self._is_closed and (early := due - time.monotonic()) > 0:
            time.sleep(min(early, _LONGEST_SLEEP))

    def take(self, message: Notification) -> None:
        with self._reading.here():
            if self._ready is message and self._playback is not None:
                self._position, self._ready = self._playback.position, None

    def close(self) -> None:
        self._is_closed = True
