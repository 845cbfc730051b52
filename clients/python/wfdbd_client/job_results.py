"""What jobs give when they are done."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from wfdbd_client.samples import data_frame, to_array
from wfdbd_protocol.errors import BadRequest, WfdbdError, error_from_wire
from wfdbd_protocol.job_results import (
    BatchResult,
    ConvertResult,
    FetchResult,
    FirResult,
    JobStatus,
    SigampResult,
)
from wfdbd_protocol.signal_names import SignalNames

if TYPE_CHECKING:
    from wfdbd_client.samples import Array, DataFrame


class Amplitudes(Sequence[float | None]):
    """Each signal's trimmed mean, by index or by name. None where there was nothing to measure.

    Attributes:
        values, names, units, counts: For each signal its amplitude, name, units and number of windows.
        times: With `measurements=True`, each window's sample number.
        measurements: With `measurements=True`, the amplitudes as [windows, signals].
    """

    def __init__(self, result: SigampResult) -> None:
        self.values = result["amplitudes"]
        self.names = result["signals"]
        self.units = result["units"]
        self.counts = result["counts"]
        self.times: Array | None = None
        self.measurements: Array | None = None
        if "measurements" in result:
            self.times = to_array(result["times"])
            self.measurements = to_array(result["measurements"])
        self._signal_names = SignalNames("that was measured", self.names)

    @overload
    def __getitem__(self, signal: int | str) -> float | None: ...
    @overload
    def __getitem__(self, signal: slice) -> Sequence[float | None]: ...
    def __getitem__(self, signal: int | str | slice) -> float | Sequence[float | None] | None:
        if not isinstance(signal, str):
            return self.values[signal]
        try:
            return self.values[self._signal_names.index(signal)]
        except BadRequest:
            raise KeyError(f"{signal!r} does not name exactly one of the signals {self.names}") from None

    def __iter__(self) -> Iterator[float | None]:
        return iter(self.values)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        shown = [
            f"{name}: none" if value is None else f"{name}: {value:g} {units}"
            for name, value, units in zip(self.names, self.values, self.units, strict=True)
        ]
        return f"<Amplitudes {', '.join(shown)}>"

    def to_dataframe(self) -> DataFrame:
        """A pandas DataFrame of `amplitude`, `units` and `count`, indexed by signal name."""
        columns = {"amplitude": self.values, "units": self.units, "count": self.counts}
        return data_frame(columns, self.names).rename_axis("signal")


class Filtered(NamedTuple):
    """The record that `fir` wrote.

    Attributes:
        record: Its absolute name, ready for `open`.
        files: The paths of its files.
        frames: Its length.
        out_of_range: How many samples did not fit its format.
    """

    record: str
    files: list[str]
    frames: int
    out_of_range: int

    @classmethod
    def from_wire(cls, result: FirResult) -> Filtered:
        """From the `result` in a job's status."""
        return cls(result["record"], result["files"], result["frames"], result["out_of_range"])


class Converted(NamedTuple):
    """What `convert` wrote.

    Attributes:
        record: The output's absolute name.
        files: The paths of its files.
        frames: Its length.
        frequency: Its frames a second.
        annotations: How many were carried along.
    """

    record: str
    files: list[str]
    frames: int
    frequency: float
    annotations: int

    @classmethod
    def from_wire(cls, result: ConvertResult) -> Converted:
        """From the `result` in a job's status."""
        return cls(
            result["record"], result["files"], result["frames"], result["frequency"], result["annotations"]
        )


class BatchReport(NamedTuple):
    """How a batch went: the path of its `results.csv`, and how many `records` were `ok` and `failed`."""

    results: str
    records: int
    ok: int
    failed: int

    @classmethod
    def from_wire(cls, result: BatchResult) -> BatchReport:
        """From the `result` in a batch's status."""
        return cls(result["results"], result["records"], result["ok"], result["failed"])


class Fetched(NamedTuple):
    """How a fetch went.

    Attributes:
        source: What was fetched. On PhysioNet, this names the version.
        folder: Where it went.
        fetched, kept: How many files were copied, and how many were right already.
        checked: How many of both matched a `SHA256SUMS.txt`.
        bytes: How many were received.
        failures: The error of each file that could not be fetched, by its name.
    """

    source: str
    folder: str
    fetched: int
    kept: int
    checked: int
    bytes: int
    failures: dict[str, WfdbdError]

    @classmethod
    def from_wire(cls, result: FetchResult) -> Fetched:
        """From the `result` in a job's status."""
        failures = {each["file"]: error_from_wire(each["error"]) for each in result["failures"]}
        counts = result["fetched"], result["kept"], result["checked"], result["bytes"]
        return cls(result["source"], result["folder"], *counts, failures)

    def check(self) -> None:
        """If any file failed, raise an error of the first one's kind that names them all."""
        if self.failures:
            lines = [f"{name}: {error}" for name, error in self.failures.items()]
            first = next(iter(self.failures.values()))
            raise type(first)("\n  ".join([f"not all of {self.source} was fetched:", *lines]))


_RESULT_OF_KIND: Mapping[str, Callable[[Any], object]] = {
    "convert": Converted.from_wire,
    "fetch": Fetched.from_wire,
    "fir": Filtered.from_wire,
    "sigamp": Amplitudes,
}


def result_of(status: JobStatus) -> object:
    """The result of a job that is done. That of a kind which this client does not know is left as it came."""
    if status["batch"]:
        return BatchReport.from_wire(status["result"])
    if status["kind"] in _RESULT_OF_KIND:
        return _RESULT_OF_KIND[status["kind"]](status["result"])
    return status["result"]
