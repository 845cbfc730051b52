"""A record's settings, and times as text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.samples import to_array
from wfdbd_client.times import Time, wire_time
from wfdbd_protocol.results import KernelInfo

if TYPE_CHECKING:
    from wfdbd_client.filters import Filter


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
                The last two take each signal from its own rate.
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
    async def setfilter(
        self,
        *,
        lowpass: float | None = None,
        highpass: float | None = None,
        bandpass: tuple[float, float] | None = None,
        notch: float | Iterable[float] | None = None,
        coefficients: Iterable[float] | None = None,
    ) -> None:
        """Filter all that is read but `getframe`, with no delay. With no arguments, stop filtering.

        Each signal is filtered at its own rate; one that is too slow passes unchanged, with a warning.
        Named frequencies are the edges of what passes, flat to 0.1 dB. Each call replaces the last.

        Args:
            lowpass: Pass what is below this many Hz.
            highpass: Pass what is above this many Hz.
            bandpass: Pass what is between these two, in Hz.
            notch: Remove this frequency in Hz, or each of these.
            coefficients: An FIR filter of your own, centred on each sample. The last weighs the newest.
        """
        from wfdbd_client.filters import wire_coefficients, wire_frequencies

        await self._session.configure(
            "setfilter",
            lowpass=wire_frequencies(lowpass),
            highpass=wire_frequencies(highpass),
            bandpass=wire_frequencies(bandpass),
            notch=wire_frequencies(notch),
            coefficients=wire_coefficients(coefficients),
        )

    @operation
    async def getfilter(self, signal: int | str | None = None) -> Filter:
        """What `setfilter` designed: its coefficients, its response, and a plot of them.

        Args:
            signal: The name or index of the signal whose filter is wanted. By default the fastest.
        """
        from wfdbd_client.filters import Filter

        kernels: list[KernelInfo] = await self._session.call("getfilter")
        if signal is not None:
            index = self._index_of(signal)
            kernels = [kernel for kernel in kernels if index in kernel["signals"]]
        kernel = kernels[0]
        names = tuple(self.names[index] for index in kernel["signals"])
        taps = to_array(kernel["coefficients"]).copy()
        return Filter(kernel["frequency"], names, kernel["description"], taps)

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
