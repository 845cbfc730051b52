"""A record's settings, and times as text."""

from typing import Literal

from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.times import Time, wire_time


class SettingsMethods(RecordBase[F]):
    @operation
    async def setgvmode(self, mode: int) -> None:
        """Choose how rows are made from frames.

        Args:
            mode: 1 for high resolution (a row for each sample of the fastest signal), plus 2 to pad
                invalid samples with the last valid one.
        """
        await self._session.configure("setgvmode", mode=mode)

    @operation
    async def setifreq(
        self, frequency: float, method: Literal["wfdb", "linear", "polyphase"] = "wfdb"
    ) -> None:
        """Resample what is read, and count all times at this rate.

        Args:
            frequency: Rows a second.
            method: `wfdb` gives WFDB's numbers, `linear` interpolates, and `polyphase` avoids aliasing.
        """
        await self._session.configure("setifreq", frequency=frequency, method=method)

    @operation
    async def setafreq(self, frequency: float) -> None:
        """Set the resolution of the annotation files that are written from now on.

        Args:
            frequency: Ticks a second, or 0 for the record's own rate.
        """
        await self._session.configure("setafreq", frequency=frequency)

    @operation
    async def getgvmode(self) -> int:
        """The mode of `setgvmode`."""
        return int(await self._session.call("getgvmode"))

    @operation
    async def getifreq(self) -> float:
        """Rows a second, after any resampling."""
        return float(await self._session.call("getifreq"))

    @operation
    async def getafreq(self) -> float:
        """Ticks a second of the annotations that are written; 0 until it is set."""
        return float(await self._session.call("getafreq"))

    @operation
    async def getspf(self) -> int:
        """Rows in a frame: 1, but in high resolution."""
        return int(await self._session.call("getspf"))

    @operation
    async def sampfreq(self) -> float:
        """Rows a second, before any resampling."""
        return float(await self._session.call("sampfreq"))

    @operation
    async def strtim(self, time: Time) -> int:
        """The sample number of `time`; negated, for a clock time."""
        text = wire_time(time)
        if isinstance(text, int):
            return text
        return int(await self._session.call("strtim", text=text))

    @operation
    async def timstr(self, time: int) -> str:
        """The sample number `time` as text, to the second. 0 or less gives a clock time, if there is one."""
        return str(await self._session.call("timstr", time=time))

    @operation
    async def mstimstr(self, time: int) -> str:
        """The sample number `time` as `timstr` gives it, but to the millisecond."""
        return str(await self._session.call("mstimstr", time=time))
