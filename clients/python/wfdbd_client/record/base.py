"""What a record's header says, and closing it."""

from __future__ import annotations

import contextlib
import datetime
import operator
from typing import SupportsIndex, cast

from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.samples import Signal
from wfdbd_client.session.base import Session
from wfdbd_client.times import Time, sign_warnings, wire_span
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.lazy import lazy
from wfdbd_protocol.results import RecordInfo, RevisedSettings
from wfdbd_protocol.signal_names import SignalNames


class RecordBase(Closeable[F]):
    def __init__(self, session: Session) -> None:
        super().__init__(session.is_blocking)
        self._session = session
        self.name, self.names, self._clock = session.heading
        self.base_time, self.base_date = self._clock

    @lazy
    def signals(self) -> tuple[Signal, ...]:
        """A `Signal` for each."""
        return tuple(map(Signal.from_wire, self._session.info["signals"]))

    @lazy
    def comments(self) -> list[str]:
        """The header's."""
        return self._session.info["comments"]

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._session,)

    @property
    def is_piped(self) -> bool:
        """Whether a signal's file is `-`, standard input."""
        return any(signal["file"] == "-" for signal in self._session.info["signals"])

    @property
    def is_edf(self) -> bool:
        """Whether it is an EDF or BDF file, and not a WFDB record."""
        file = self._session.info["file"]
        return file is not None and not file.endswith(".hea")

    @property
    def session(self) -> int:
        """The session's number in its daemon, for `Daemon.call`. It changes with each new connection."""
        return self._session.id

    @property
    def settings(self) -> RevisedSettings:
        """`gvmode`, `ifreq`, `afreq`, `spf`, `revision` and so on, as last heard."""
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
    async def refresh(self) -> int:
        """Take in what has been appended since the record was opened, and return its new `length`."""
        await self._session.refresh()
        return self.length

    @operation
    async def close(self) -> None:
        """Free the record. Writers that are still open publish nothing, and keep their work resumable."""
        await self._session.close()

    async def _exit(self, failed: bool) -> None:
        if failed:  # the connection may be what failed, so do not wait on it
            self._session.abandon()
        else:
            await self._session.close()

    def _index_of(self, signal: object) -> int:
        return self._signal_names.index(_name_or_index(signal))

    @lazy
    def _signal_names(self) -> SignalNames:
        return SignalNames(self.name, self.names)

    def _warn_if_past_end(self, start: int | str, sample: int) -> None:
        if isinstance(start, int) or sample <= self.length:
            return
        message = (
            f"{start!r} is {sample / self.frequency:g} s into record {self.name}, which lasts "
            f"{self.length / self.frequency:g} s, so nothing was read"
        )
        if ":" in start and not start.strip("0123456789:. "):
            message += f"; for a time of day, write '[{start}]' or give a datetime.time"
        self._session.warn([message])

    def _warn_if_negative(self, name: str, time: object) -> None:
        """It is not refused, since `strtim` gives a clock time negated."""
        if isinstance(time, int) and time < 0:
            self._session.warn([f"{name}={time} is taken as sample {-time}; the record begins at 0"])
        self._session.warn(sign_warnings(name, [time]))

    def _wire_span(self, start: Time, stop: Time | None) -> tuple[int | str, int | str | None]:
        first, last = wire_span(start, stop)
        self._warn_if_negative("start", first)
        self._warn_if_negative("stop", last)
        return first, last

    def __repr__(self) -> str:
        names = ", ".join(self.names) or "no signals"
        state = "" if self._session.is_open else "; closed"
        return f"<Record {self.name}: {names}; {self.length} samples at {self.frequency:g} Hz{state}>"

    def _repr_html_(self) -> str:
        from wfdbd_client.record.summary import html_summary

        facts = [f"{self.length:,} samples at {self.frequency:g} Hz", _lasting(self.length / self.frequency)]
        if start := " ".join(str(part) for part in (self.base_date, self.base_time) if part is not None):
            facts.append(f"from {start}")
        if segments := self._session.info["segments"]:
            facts.append(f"in {len(segments):,} segments")
        if not self._session.is_open:
            facts.append("closed")
        return html_summary(self.name, facts, self.signals, self.comments)


def _lasting(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"lasting {minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")


def _name_or_index(signal: object) -> int | str:
    if isinstance(signal, str):
        return signal
    if isinstance(signal, float) and signal.is_integer():
        return int(signal)
    if not isinstance(signal, bool):  # a mask would pass for the signals 0 and 1
        with contextlib.suppress(TypeError):
            return operator.index(cast(SupportsIndex, signal))
    raise BadRequest(f"each item of signals must be a name or an integer, not {signal!r:.80}")
