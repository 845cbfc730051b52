"""Jobs: their options, and waiting for them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar, cast

from wfdbd_client.connection import Connection
from wfdbd_client.filters import FREQUENCY_OPTIONS, wire_coefficients, wire_frequencies
from wfdbd_client.flavours import F, Handle, operation
from wfdbd_client.job_results import Amplitudes, BatchReport, Filtered, result_of
from wfdbd_client.times import Time, optional_instant, optional_time
from wfdbd_client.wording import OnWarning, in_python_words
from wfdbd_protocol.errors import Unavailable, error_from_wire
from wfdbd_protocol.job_results import JobStatus

__all__ = ["TIME_OPTIONS", "Amplitudes", "BatchReport", "Filtered", "Job", "job_options", "window_warnings"]

R = TypeVar("R")

TIME_OPTIONS = ("start", "stop", "shift", "before", "after", "window")
_PROGRESS_SECONDS, _OBSTACLE_SECONDS = 0.2, 2.0
_SHORTEST_LIKELY_WINDOW = 0.1  # seconds; about a QRS complex


def job_options(options: Mapping[str, object]) -> dict[str, object]:
    """Options as the wire takes them."""
    converted = dict(options)
    for name in TIME_OPTIONS:
        if name in options:
            convert = optional_instant if name in ("start", "stop") else optional_time
            converted[name] = convert(cast(Time | None, options[name]))
    if "coefficients" in options:
        converted["coefficients"] = wire_coefficients(options["coefficients"])
    for name in ("signals", "annotators"):
        if options.get(name) is not None:
            converted[name] = _one_or_several(options[name])
    if options.get("missing") is not None:
        converted["missing"] = list(map(str, _one_or_several(options["missing"])))
    if isinstance(output := options.get("output"), str | os.PathLike):
        converted["output"] = os.path.expanduser(output)
    frequencies = {name: wire_frequencies(converted.pop(name, None)) for name in FREQUENCY_OPTIONS}
    if any(value is not None for value in frequencies.values()):
        converted["filter"] = frequencies
    return converted


def _one_or_several(given: object) -> list[object]:
    several = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [each.item() if hasattr(each, "item") else each for each in several]  # NumPy's numbers


def window_warnings(options: Mapping[str, object], frequency: float) -> list[str]:
    """The command's `-w 4` is four seconds, so Python's `window=4` is often meant as that too."""
    window = options.get("window")
    if not isinstance(window, int) or not 0 < window < _SHORTEST_LIKELY_WINDOW * frequency:
        return []
    return [
        f"window={window} is {window} samples, not seconds; write '{window}' for seconds, "
        f"or 's{window}' if you do mean samples"
    ]


def check_done(status: JobStatus, reword: Callable[[str], str] = str) -> None:
    """Of a job that is no longer running. Raises what it failed with."""
    if status["error"]:
        raise error_from_wire({**status["error"], "message": reword(status["error"]["message"])})
    if status["state"] != "done":
        raise Unavailable(f"job {status['job']} was interrupted, and nothing is running it now")


class Job(Handle[F], Generic[F, R]):
    """A job in a daemon. It runs on if this object or its connection goes away.

    That of a record from `wfdbd_client.open` runs inside this program, and ends with it.

    Attributes:
        id: Its name, for `Daemon.job` and `wfdbd jobs`.
    """

    def __init__(self, connection: Connection, id: str, on_warning: OnWarning | None = None) -> None:
        super().__init__(connection.is_blocking)
        self._connection = connection
        self._on_warning = on_warning or connection.on_warning
        self.id = id

    def __reduce__(self) -> tuple[object, ...]:
        return Job, (self._connection, self.id)

    @operation
    async def status(self) -> JobStatus:
        """`state`, `progress` from 0 to 1, and the rest of what the wire's `job` gives."""
        status: JobStatus = await self._connection.ask("job", job=self.id)
        return status

    @operation
    async def result(self, on_progress: Callable[[JobStatus], None] | None = None) -> R:
        """Wait for it, calling `on_progress` with its status meanwhile. Raises what it failed with."""
        status = await self._over(on_progress)
        for warning in status["warnings"]:
            self._on_warning(warning)
        check_done(status, in_python_words)
        return cast(R, result_of(status))

    @operation
    async def wait(self, on_progress: Callable[[JobStatus], None] | None = None) -> JobStatus:
        """Its status once it is over, however it ended. `on_progress` is as for `result`."""
        return await self._over(on_progress)

    async def _over(self, on_progress: Callable[[JobStatus], None] | None) -> JobStatus:
        obstacles: list[str] = []  # a running job's warnings say what it is waiting for
        while True:
            status: JobStatus = await self._connection.ask(
                "wait", job=self.id, timeout=_PROGRESS_SECONDS if on_progress else _OBSTACLE_SECONDS
            )
            if on_progress:
                on_progress(status)
            if status["state"] not in ("queued", "running"):
                return status
            if status["warnings"] != obstacles:
                obstacles = status["warnings"]
                self._connection.warn(obstacles)

    @operation
    async def cancel(self) -> bool:
        """Stop it, leaving any old output as it was. False if it had ended already."""
        return bool((await self._connection.ask("cancel", job=self.id))["state"] == "cancelled")

    @operation
    async def retry(self) -> None:
        """Run a batch's failed and unfinished records again, or a fetch's files."""
        await self._connection.call_once("retry", job=self.id)

    def __repr__(self) -> str:
        return f"<Job {self.id}>"
