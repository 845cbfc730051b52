"""Jobs: their options, and waiting for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar, cast

from wfdbd_client.flavours import F, Handle, operation
from wfdbd_client.job_results import Amplitudes, BatchReport, Filtered, result_of
from wfdbd_client.link import Link
from wfdbd_client.times import Time, optional_time
from wfdbd_protocol.errors import BadRequest, Unavailable, error_from_wire
from wfdbd_protocol.job_results import JobStatus

__all__ = ["TIME_OPTIONS", "Amplitudes", "BatchReport", "Filtered", "Job", "job_options"]

R = TypeVar("R")

TIME_OPTIONS = ("start", "stop", "shift", "before", "after", "window")
_PROGRESS_SECONDS = 0.2


def job_options(options: Mapping[str, object]) -> dict[str, object]:
    """Options as the wire takes them."""
    converted = dict(options)
    for name in TIME_OPTIONS:
        if name in options:
            converted[name] = optional_time(cast(Time | None, options[name]))
    if "coefficients" in options:
        try:
            converted["coefficients"] = list(map(float, cast(Iterable[float], options["coefficients"])))
        except (TypeError, ValueError):
            raise BadRequest(
                "coefficients must be one sequence of numbers: a FIR filter's b, without a"
            ) from None
    return converted


class Job(Handle[F], Generic[F, R]):
    """A job in the daemon. It runs on if this object or its connection goes away."""

    def __init__(self, link: Link, id: str) -> None:
        super().__init__(link)
        self.id = id

    @operation
    async def status(self) -> JobStatus:
        """`state`, `progress` from 0 to 1, and the rest of what the wire's `job` gives."""
        status: JobStatus = await self._link.call("job", job=self.id)
        return status

    @operation
    async def result(self, on_progress: Callable[[JobStatus], None] | None = None) -> R:
        """Wait for it, calling `on_progress` with its status meanwhile. Raises what it failed with."""
        status = await self._over(on_progress)
        self._link.warn(status["warnings"])
        if status["error"]:
            raise error_from_wire(status["error"])
        if status["state"] != "done":
            raise Unavailable(f"job {self.id} was interrupted, and nothing is running it now")
        return cast(R, result_of(status))

    @operation
    async def wait(self, on_progress: Callable[[JobStatus], None] | None = None) -> JobStatus:
        """Its status once it is over, however it ended."""
        return await self._over(on_progress)

    async def _over(self, on_progress: Callable[[JobStatus], None] | None) -> JobStatus:
        while True:
            status: JobStatus = await self._link.call(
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
