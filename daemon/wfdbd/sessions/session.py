"""A session: one record, its settings and a cursor.

The methods that bear wire names take the wire's parameters, whose annotations are their validation.
"""

import dataclasses
import math
from fractions import Fraction
from typing import Annotated, NamedTuple

from wfdbd.annotations.annotators import Annotators
from wfdbd.dsp import resample
from wfdbd.formats.times import format_time, format_time_ms
from wfdbd.records.context import ReadContext
from wfdbd.records.record import Record
from wfdbd.sessions.filtering import Band, Notches, filter_info, filter_spec
from wfdbd.sessions.saving import SavedSnapshot
from wfdbd.sessions.view import EDF_TOO, Settings, View
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import SettingsInfo, SettingsResult

Resampling = Annotated[str, p.one_of(resample.METHODS)]

_LOWEST_AFREQ, _HIGHEST_AFREQ = 1e-9, 1e12


class Cursor(NamedTuple):
    instant: Fraction  # in frames, exactly, so that changes of settings do not move it
    position: int  # the next row
    origin: int  # the last seek

    @classmethod
    def at(cls, instant: Fraction, view: View) -> "Cursor":
        position = math.floor(instant * view.per_frame)
        return cls(instant, position, position)


class Session:
    """One caller at a time may change it. `view` and `cursor` are immutable, so any may read them."""

    def __init__(self, view: View, written: dict[str, str] | None = None) -> None:
        self.id = 0  # this and the name are for its owner to give
        self.name: str | None = None
        self.view = view
        self.revision = 0
        self.cursor = Cursor(Fraction(0), 0, 0)
        self.since_seek = ReadContext()  # of the reads at the cursor
        self.noticed = ReadContext()  # holds the warnings of every read so far
        self.written = written or {}  # where each annotator was last written

    @property
    def annotators(self) -> Annotators:
        return Annotators(self.view.record, dict(self.written))

    def snapshot(self) -> bytes:
        files = self.view.record.snapshot
        return SavedSnapshot(files.save(), dict(self.written), files.is_raw).to_bytes()

    # Settings

    def settings_info(self) -> SettingsInfo:
        view = self.view
        return {
            "gvmode": view.settings.gvmode,
            "ifreq": view.rate,
            "method": view.settings.method,
            "afreq": view.settings.afreq,
            "spf": view.spf,
            "sampfreq": view.sampfreq,
            "length": view.end(),
            "filter": filter_info(view.filters.spec) if view.filters else None,
        }

    def _configure(self, settings: Settings) -> SettingsResult:
        view = View(self.view.record, settings)
        if (view.rate, view.spf) != (self.view.rate, self.view.spf):
            self.cursor = Cursor.at(self.cursor.instant, view)
        self.view = view
        self.revision += 1
        return {**self.settings_info(), "revision": self.revision, "warnings": view.warnings}

    def move_on_to(self, record: Record) -> None:
        """`record` is its own, grown."""
        own = self.view.record
        if (record.stored_length, record.header) != (own.stored_length, own.header):
            self.view = self.view.of_grown(record)
            self.revision += 1

    def setgvmode(self, *, mode: p.Mode, edf_too: p.Flag = False) -> SettingsResult:
        gvmode = mode | EDF_TOO if edf_too else mode
        return self._configure(dataclasses.replace(self.view.settings, gvmode=gvmode))

    def setifreq(self, *, frequency: p.Rate, method: Resampling = "wfdb") -> SettingsResult:
        settings = dataclasses.replace(self.view.settings, ifreq=frequency, afreq=frequency, method=method)
        return self._configure(settings)

    def setafreq(self, *, frequency: p.NonNegative) -> SettingsResult:
        if frequency and not _LOWEST_AFREQ <= frequency <= _HIGHEST_AFREQ:
            raise BadRequest(
                f"frequency must be 0, or from {_LOWEST_AFREQ:g} to {_HIGHEST_AFREQ:g} Hz, not {frequency:g}"
            )
        return self._configure(dataclasses.replace(self.view.settings, afreq=frequency))

    def setfilter(
        self,
        *,
        lowpass: p.Rate | None = None,
        highpass: p.Rate | None = None,
        bandpass: Band | None = None,
        notch: Notches | None = None,
        coefficients: p.Coefficients | None = None,
    ) -> SettingsResult:
        spec = filter_spec(
            lowpass=lowpass, highpass=highpass, bandpass=bandpass, notch=notch, coefficients=coefficients
        )
        return self._configure(dataclasses.replace(self.view.settings, filter=spec))

    def getgvmode(self) -> int:
        return self.view.settings.gvmode

    def getifreq(self) -> float:
        return self.view.rate

    def getafreq(self) -> float:
        return self.view.settings.afreq

    def getspf(self) -> int:
        return self.view.spf

    def sampfreq(self) -> float:
        return self.view.sampfreq

    # Times

    def parse_time(self, time: int | str) -> int:
        return self.view.parse_time(time, self.cursor.position)

    def strtim(self, *, text: p.Text, strict: p.Flag = False) -> int:
        return self.view.parse_time(text, self.cursor.position, strict=strict)

    def timstr(self, *, time: p.Integer) -> str:
        return format_time(time, self.view.timebase)

    def mstimstr(self, *, time: p.Integer) -> str:
        return format_time_ms(time, self.view.timebase)

    def isigsettime(self, *, time: p.Time) -> None:
        position = abs(self.parse_time(time))
        self.cursor = Cursor(position / self.view.per_frame, position, position)
        self.since_seek = ReadContext()
