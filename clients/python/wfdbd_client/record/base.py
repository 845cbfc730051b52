"""What a record's header says, and closing it."""

from __future__ import annotations

import datetime

from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.link import Link
from wfdbd_client.samples import Signal
from wfdbd_client.session import Session
from wfdbd_protocol.results import OpenResult, RecordInfo, RevisedSettings


class RecordBase(Closeable[F]):
    def __init__(self, link: Link, opened: OpenResult) -> None:
        super().__init__(link)
        self._session = Session(link, opened)
        info = opened["info"]
        self.name = info["record"]
        self.signals = tuple(map(Signal.from_wire, info["signals"]))
        self.names = tuple(signal.name for signal in self.signals)
        self.comments = info["comments"]
        self.base_time = datetime.time.fromisoformat(info["base_time"]) if info["base_time"] else None
        self.base_date = datetime.date.fromisoformat(info["base_date"]) if info["base_date"] else None
        self.is_piped = any(signal["file"] == "-" for signal in info["signals"])
        self._frame_frequency = info["frame_frequency"]
        link.warn(info["warnings"])

    @property
    def session(self) -> int:
        """The session's number, for `Daemon.call`."""
        return self._session.id

    @property
    def settings(self) -> RevisedSettings:
        """`gvmode`, `ifreq`, `afreq`, `spf`, `revision` and so on, as last heard from the daemon."""
        return self._session.settings

    @property
    def frequency(self) -> float:
        """Rows a second, at the current settings."""
        return float(self.settings["ifreq"])

    @property
    def length(self) -> int:
        """The number of rows, at the current settings."""
        return self.settings["length"]

    @property
    def duration(self) -> datetime.timedelta:
        """How long the record lasts."""
        return datetime.timedelta(seconds=self.length / self.frequency)

    @operation
    async def info(self) -> RecordInfo:
        """All that the header says, and which signals exist when."""
        info: RecordInfo = await self._session.call("info")
        return info

    @operation
    async def close(self) -> None:
        """Free the record. Writers that are still open publish nothing, and keep their work resumable."""
        await self._session.close()

    async def _exit(self, failed: bool) -> None:
        if failed:  # the connection may be what failed, so do not wait on it
            self._session.abandon()
        else:
            await self._session.close()

    def __repr__(self) -> str:
        names = ", ".join(self.names) or "no signals"
        state = "" if self._session.is_open else "; closed"
        return f"<Record {self.name}: {names}; {self.length} samples at {self.frequency:g} Hz{state}>"
