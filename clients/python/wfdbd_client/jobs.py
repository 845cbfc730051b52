"""Jobs and their results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, overload

from wfdbd_client.flavours import F, Handle, operation
from wfdbd_client.link import Link
from wfdbd_client.samples import data_frame, to_array
from wfdbd_client.times import optional_time
from wfdbd_protocol.errors import BadRequest, Unavailable, error_from_wire

if TYPE_CHECKING:
    from numpy.typing import NDArray

R = TypeVar("R")

TIME_OPTIONS = ("start", "stop", "shift", "before", "after", "window")
_PROGRESS_SECONDS = 0.2


class Amplitudes(Sequence[float | None]):
    """Each signal's trimmed mean, by index or by name. None where there was nothing to measure."""

    def __init__(self, result: Mapping[str, Any]) -> None:
        self.values: list[float | None] = result["amplitudes"]
        self.names: list[str] = result["signals"]
        self.units: list[str] = result["units"]
        self.counts: list[int] = result["counts"]
        self.times: NDArray[Any] | None = None
        self.measurements: NDArray[Any] | None = None
        if "measurements" in result:
            self.times, self.measurements = to_array(result["times"]), to_array(result["measurements"])

    @overload
    def __getitem__(self, signal: int | str) -> float | None: ...
    @overload
    def __getitem__(self, signal: slice) -> Sequence[float | None]: ...
    def __getitem__(self, signal: int | str | slice) -> Any:
        if not isinstance(signal, str):
            return self.values[signal]
        if self.names.count(signal) != 1:
            raise KeyError(f"{signal!r} does not name exactly one of the signals {self.names}")
        return self.values[self.names.index(signal)]

    def __iter__(self) -> Iterator[float | None]:
        return iter(self.values)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        rows = zip(self.names, self.values, self.units, strict=True)
        shown = (
            f"{name}: none" if value is None else f"{name}: {value:g} {units}" for name, value, units in rows
        )
        return f"<Amplitudes {', '.join(shown)}>"

    def to_dataframe(self) -> Any:
        columns = {"amplitude": self.values, "units": self.units, "count": self.counts}
        return data_frame(columns, self.names).rename_axis("signal")


class Filtered(NamedTuple):
    record: str  # its absolute name, ready for `open`
    files: list[str]
    frames: int
    out_of_range: int

    @classmethod
    def from_wire(cls, result: Mapping[str, Any]) -> Filtered:
        return cls._make(result[field] for field in cls._fields)


class BatchReport(NamedTuple):
    results: str  # the path of results.csv
    records: int
    ok: int
    failed: int

    @classmethod
    def from_wire(cls, result: Mapping[str, Any]) -> BatchReport:
        return cls._make(result[field] for field in cls._fields)


def job_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as the wire takes them."""
    converted: dict[str, Any] = {
        name: optional_time(options[name]) for name in TIME_OPTIONS if name in options
    }
    if "coefficients" in options:
        try:
            converted["coefficients"] = list(map(float, options["coefficients"]))
        except (TypeError, ValueError):
            raise BadRequest(
                "coefficients must be one sequence of numbers: a FIR filter's b, without a"
            ) from None
    return {**options, **converted}


def _result_of(status: Mapping[str, Any]) -> Any:
    if status["batch"]:
        return BatchReport.from_wire(status["result"])
    return (Filtered.from_wire if status["kind"] == "fir" else Amplitudes)(status["result"])


class Job(Handle[F], Generic[F, R]):
    """A job in the daemon. It runs on if this object or its connection goes away."""

    def __init__(self, link: Link, id: str) -> None:
        super().__init__(link)
        self.id = id

    @operation
    async def status(self) -> dict[str, Any]:
        """`state`, `progress` from 0 to 1, and the rest of what the wire's `job` gives."""
        status: dict[str, Any] = await self._link.call("job", job=self.id)
        return status

    @operation
    async def result(self, on_progress: Callable[[dict[str, Any]], None] | None = None) -> R:
        """Wait for it, calling `on_progress` with its status meanwhile. Raises what it failed with."""
        status = await self._over(on_progress)
        self._link.warn(status["warnings"])
        if status["error"]:
            raise error_from_wire(status["error"])
        if status["state"] != "done":
            raise Unavailable(f"job {self.id} was interrupted, and nothing is running it now")
        result: R = _result_of(status)
        return result

    @operation
    async def wait(self, on_progress: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        """Its status once it is over, however it ended."""
        return await self._over(on_progress)

    async def _over(self, on_progress: Callable[[dict[str, Any]], None] | None) -> dict[str, Any]:
        while True:
            status: dict[str, Any] = await self._link.call(
                "wait", job=self.id, timeout=_PROGRESS_SECONDS if on_progress else None
            )
            if on_progress:
                on_progress(status)
            if status["state"] not in ("queued", "running"):
                return status

    @operation
    async def cancel(self) -> bool:
        """Stop it, leaving any old output as it was. False if it had ended already."""
        return bool((await self._link.call("cancel", job=self.id))["state"] == "cancelled")

    @operation
    async def retry(self) -> None:
        """Run a batch's failed and unfinished records again."""
        await self._link.call("retry", job=self.id)

    def __repr__(self) -> str:
        return f"<Job {self.id}>"
