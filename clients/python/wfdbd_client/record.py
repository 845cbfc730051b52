"""A session on one record."""

from __future__ import annotations

import contextlib
import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

from wfdbd_client.annotations import Annotations, AnnotationWriter
from wfdbd_client.flavours import Closeable, F, operation
from wfdbd_client.jobs import Amplitudes, Filtered, Job, job_options
from wfdbd_client.link import Link
from wfdbd_client.samples import Block, NativeSignal, Signal, to_array
from wfdbd_client.search_path import PathLike
from wfdbd_client.stream import Stream
from wfdbd_client.times import Time, optional_time, wire_span, wire_time

if TYPE_CHECKING:
    from numpy.typing import NDArray

Signals = SupportsIndex | str | Iterable[SupportsIndex | str] | None

_ONE_REPLY_SAMPLES = 1 << 18
_ANNOTATIONS_A_PAGE = 200_000


def _absolute(directory: PathLike | None) -> str | None:
    return None if directory is None else os.path.abspath(directory)


class Record(Closeable[F]):
    """Times are sample numbers, WFDB time strings, timedeltas or datetimes. Spans are half-open.

    Samples have shape [rows, signals]: integers with `INVALID` in gaps, or with `physical`, floats
    in each signal's units with NaN in gaps. `signals` are names or indexes.
    """

    def __init__(self, link: Link, opened: Mapping[str, Any]) -> None:
        super().__init__(link)
        info = opened["info"]
        self.session: int = opened["session"]
        self.name: str = info["record"]
        self.signals = tuple(map(Signal.from_wire, info["signals"]))
        self.names = tuple(signal.name for signal in self.signals)
        self.comments: list[str] = info["comments"]
        self.base_time = info["base_time"] and datetime.time.fromisoformat(info["base_time"])
        self.base_date = info["base_date"] and datetime.date.fromisoformat(info["base_date"])
        self.is_piped = any(signal["file"] == "-" for signal in info["signals"])
        self._frame_frequency: float = info["frame_frequency"]
        self._is_open = True
        link.core.note_settings(self.session, info["settings"] | {"revision": info["revision"]})
        self._settings = link.core.settings[self.session]
        link.warn(info["warnings"])

    @property
    def settings(self) -> Mapping[str, Any]:
        """`gvmode`, `ifreq`, `afreq`, `spf`, `revision` and so on, as last heard from the daemon."""
        self._settings = self._link.core.settings.get(self.session, self._settings)
        return self._settings

    @property
    def frequency(self) -> float:
        """Rows a second, at the current settings."""
        return float(self.settings["ifreq"])

    @property
    def length(self) -> int:
        return int(self.settings["length"])

    @property
    def duration(self) -> datetime.timedelta:
        return datetime.timedelta(seconds=self.length / self.frequency)

    def __repr__(self) -> str:
        size = f"{self.length} samples at {self.frequency:g} Hz{'' if self._is_open else '; closed'}"
        return f"<Record {self.name}: {', '.join(self.names) or 'no signals'}; {size}>"

    async def _call(self, method: str, /, **params: Any) -> Any:
        return await self._link.call(method, session=self.session, **params)

    @operation
    async def info(self) -> dict[str, Any]:
        """All that the header says, and which signals exist when."""
        return dict(await self._call("info"))

    @operation
    async def annotators(self) -> list[str]:
        return [found["annotator"] for found in await self._call("annotators")]

    @operation
    async def close(self) -> None:
        await self._exit(failed=False)

    async def _exit(self, failed: bool) -> None:
        if not self._is_open:
            return
        self._is_open, self._settings = False, self._link.core.settings.pop(self.session, self._settings)
        if failed:  # the connection may be what failed, so do not wait on it
            self._link.core.notify("close", {"session": self.session})
            self._link.send_some()
        else:
            await self._call("close")

    # Settings

    async def _configure(self, method: str, /, **params: Any) -> None:
        settings = await self._call(method, **params)
        self._link.warn(settings.pop("warnings"))
        self._link.core.note_settings(self.session, settings)

    @operation
    async def setgvmode(self, mode: int) -> None:
        """1 for high resolution, plus 2 to pad invalid samples with the last valid one."""
        await self._configure("setgvmode", mode=mode)

    @operation
    async def setifreq(
        self, frequency: float, method: Literal["wfdb", "linear", "polyphase"] = "wfdb"
    ) -> None:
        """Resample what is read, and count all times at this rate."""
        await self._configure("setifreq", frequency=frequency, method=method)

    @operation
    async def setafreq(self, frequency: float) -> None:
        """The ticks a second of the annotations that are written from now on."""
        await self._configure("setafreq", frequency=frequency)

    @operation
    async def getgvmode(self) -> int:
        return int(await self._call("getgvmode"))

    @operation
    async def getifreq(self) -> float:
        return float(await self._call("getifreq"))

    @operation
    async def getafreq(self) -> float:
        return float(await self._call("getafreq"))

    @operation
    async def getspf(self) -> int:
        return int(await self._call("getspf"))

    @operation
    async def sampfreq(self) -> float:
        return float(await self._call("sampfreq"))

    # Times

    @operation
    async def strtim(self, time: Time) -> int:
        """A sample number; negated, for a clock time."""
        text = wire_time(time)
        return text if isinstance(text, int) else int(await self._call("strtim", text=text))

    @operation
    async def timstr(self, time: int) -> str:
        return str(await self._call("timstr", time=time))

    @operation
    async def mstimstr(self, time: int) -> str:
        return str(await self._call("mstimstr", time=time))

    @operation
    async def isigsettime(self, time: Time) -> None:
        """Move the cursor."""
        await self._call("isigsettime", time=wire_time(time))

    # Samples

    def _chosen(self, signals: Signals) -> tuple[list[Any] | None, Sequence[str]]:
        """The `signals` parameter, and the names of the columns that it gives."""
        if signals is None:
            return None, self.names
        several = isinstance(signals, Iterable) and not isinstance(signals, str)
        chosen: list[Any] = list(signals) if several else [signals]  # type: ignore[arg-type]
        names: dict[Any, str] = dict(enumerate(self.names))
        return chosen, [names.get(signal, signal) for signal in chosen]

    @operation
    async def getvec(self, count: int = 1, *, signals: Signals = None, physical: bool = False) -> Block:
        """The next rows at the cursor: fewer at the end, then none."""
        chosen, names = self._chosen(signals)
        return self._block(await self._call("getvec", count=count, signals=chosen, physical=physical), names)

    @operation
    async def getframe(self, count: int = 1, *, signals: Signals = None, physical: bool = False) -> Block:
        """The next frames as stored, with a column for each sample of each signal."""
        chosen, _ = self._chosen(signals)
        reply = await self._call("getframe", count=count, signals=chosen, physical=physical)
        described = [
            self.signals[self.names.index(s.strip()) if isinstance(s, str) else s] for s in chosen or ()
        ]
        block = self._block(reply, [s.name for s in described or self.signals for _ in range(s.spf)])
        block.frequency = self._frame_frequency
        return block

    def _block(self, reply: Mapping[str, Any], names: Sequence[str]) -> Block:
        self._link.warn(reply["warnings"])
        return Block(reply["start"], to_array(reply["samples"]), names, self.frequency, reply["revision"])

    @operation
    async def read(
        self, start: Time = 0, stop: Time | None = None, *, signals: Signals = None, physical: bool = False
    ) -> NDArray[Any]:
        """Any span, however long, without moving the cursor."""
        return (await self._read(start, stop, signals, physical)).samples

    @operation
    async def to_dataframe(
        self, start: Time = 0, stop: Time | None = None, *, signals: Signals = None, physical: bool = True
    ) -> Any:
        """A span as a pandas DataFrame, indexed by seconds."""
        return (await self._read(start, stop, signals, physical)).to_dataframe()

    async def _read(self, start: Time, stop: Time | None, signals: Signals, physical: bool) -> Block:
        chosen, names = self._chosen(signals)
        first, last = wire_span(start, stop)
        rows = last - first if isinstance(first, int) and isinstance(last, int) else self.length
        params = {"start": first, "stop": last, "signals": chosen, "physical": physical or None}
        if rows * len(names) > _ONE_REPLY_SAMPLES:
            with contextlib.closing(
                Stream[F](self._link, {"session": self.session, **params}, names)
            ) as stream:
                if (whole := await stream._gather()) is not None:
                    return whole
        return self._block(await self._call("read", **params), names)

    @operation
    async def read_native(
        self, start: Time = 0, stop: Time | None = None, *, signals: Signals = None, physical: bool = False
    ) -> list[NativeSignal]:
        """Each signal at its own rate, neither averaged nor repeated."""
        chosen, names = self._chosen(signals)
        first, last = wire_span(start, stop)
        reply = await self._call(
            "read", native=True, start=first, stop=last, signals=chosen, physical=physical
        )
        self._link.warn(reply["warnings"])
        return list(
            map(NativeSignal, names, reply["frequencies"], reply["starts"], map(to_array, reply["samples"]))
        )

    def stream(
        self,
        start: Time = 0,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        physical: bool = False,
        block: int | None = None,
        speed: float | None = None,
        origin: int | None = None,
    ) -> Stream[F]:
        """Blocks of a span, with the settings as they are now. `speed=1` paces them in real time.

        To resume a stream, start at its `position`, with its `start` as `origin`.
        """
        chosen, names = self._chosen(signals)
        first, last = wire_span(start, stop)
        params = {"session": self.session, "start": first, "stop": last}
        pace = {"block": block, "speed": speed, "origin": origin}
        return Stream(self._link, {**params, **pace, "signals": chosen, "physical": physical}, names)

    # Annotations

    @operation
    async def annotations(
        self,
        annotator: str,
        start: Time | None = None,
        stop: Time | None = None,
        *,
        directory: PathLike | None = None,
    ) -> Annotations:
        """An annotation file, or a span of it, with times at the session's rate."""
        opened = await self._call("annopen", annotator=annotator, mode="r", directory=_absolute(directory))
        link, handle, pages = self._link, opened["handle"], list[dict[str, Any]]()
        try:
            link.warn(opened["warnings"])
            if start is not None:
                await link.call("iannsettime", handle=handle, time=wire_time(start))
            while not pages or len(pages[-1]["aux"]) == _ANNOTATIONS_A_PAGE:
                pages.append(
                    await link.call(
                        "getann", handle=handle, count=_ANNOTATIONS_A_PAGE, stop=optional_time(stop)
                    )
                )
        finally:
            link.core.notify("annclose", {"handle": handle})
            link.send_some()
        return Annotations.from_pages(pages, opened)

    @operation
    async def annotate(
        self,
        annotator: str,
        mode: Literal["w", "a", "resume"] = "w",
        *,
        sort: bool = True,
        directory: PathLike | None = None,
        labels: Mapping[int, str | tuple[str, str]] | None = None,
        notes: Sequence[str] | None = None,
    ) -> AnnotationWriter[F]:
        """Write a new file (`w`), edit one (`a`), or continue an unfinished writer (`resume`).

        `labels` gives codes symbols of their own, each with a description if you wish.
        """
        pairs = {
            code: (label, "") if isinstance(label, str) else label for code, label in (labels or {}).items()
        }
        table = [
            {"code": code, "symbol": symbol, "description": text} for code, (symbol, text) in pairs.items()
        ]
        options = {
            "mode": mode,
            "sort": sort,
            "directory": _absolute(directory),
            "labels": table,
            "notes": notes,
        }
        opened = await self._call("annopen", annotator=annotator, **options)
        self._link.warn(opened["warnings"])
        return AnnotationWriter(self._link, self.session, opened)

    # Jobs

    @operation
    async def fir(
        self,
        coefficients: Iterable[float],
        name: str | None = None,
        *,
        output_record: str | None = None,
        directory: PathLike | None = None,
        start: Time | None = None,
        stop: Time | None = None,
        shift: Time | None = None,
        rectify_input: bool = False,
        rectify_output: bool = False,
        exact: bool = False,
    ) -> Job[F, Filtered]:
        """Filter every signal into the new record `name`. The last coefficient weighs the newest sample."""
        output = {"name": name, "output_record": output_record, "directory": _absolute(directory)}
        rectify = {"rectify_input": rectify_input, "rectify_output": rectify_output}
        options = {"coefficients": coefficients, "start": start, "stop": stop, "shift": shift, "exact": exact}
        return await self._submit("fir", {**options, **output, **rectify})

    @operation
    async def sigamp(
        self,
        annotator: str | None = None,
        *,
        before: Time | None = None,
        after: Time | None = None,
        window: Time | None = None,
        start: Time | None = None,
        stop: Time | None = None,
        count: int | None = None,
        physical: bool = False,
        exact: bool = False,
        measurements: bool = False,
    ) -> Job[F, Amplitudes]:
        """Measure RMS amplitudes of windows or, with an annotator, peak-to-peak ones around normal beats."""
        times = {"before": before, "after": after, "window": window, "start": start, "stop": stop}
        options = {"count": count, "physical": physical, "exact": exact, "measurements": measurements}
        return await self._submit("sigamp", {"annotator": annotator, **times, **options})

    async def _submit(self, kind: str, options: Mapping[str, Any]) -> Job[F, Any]:
        return Job(self._link, (await self._call("submit", kind=kind, **job_options(options)))["job"])
