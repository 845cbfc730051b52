"""The daemon's messages about jobs. protocol/README.md says what each key means."""

from typing import Any, NotRequired, TypedDict

from wfdbd_protocol.results import WireArray, WireError


class Submitted(TypedDict):
    """Of `submit`, `batch` and `retry`."""

    job: str


class JobStatus(TypedDict):
    job: str
    kind: str
    batch: bool
    record: str
    owner: int
    state: str
    progress: float
    done: int
    failed: int
    total: int | None
    submitted: float
    finished: float | None
    error: WireError | None
    warnings: list[str]
    result: NotRequired[Any]  # each kind has its own; `jobs` leaves it out


class FirResult(TypedDict):
    record: str
    files: list[str]
    frames: int
    signals: list[str]
    out_of_range: int


class ConvertResult(TypedDict):
    record: str
    files: list[str]
    frames: int
    frequency: float
    signals: list[str]
    annotations: int


class SigampResult(TypedDict):
    signals: list[str]
    units: list[str]
    amplitudes: list[float | None]
    counts: list[int]
    frequency: float
    times: NotRequired[WireArray]
    measurements: NotRequired[WireArray]


class BatchResult(TypedDict):
    results: str
    records: int
    ok: int
    failed: int


class FetchFailure(TypedDict):
    file: str
    error: WireError


class FetchResult(TypedDict):
    source: str
    folder: str
    fetched: int
    kept: int
    checked: int
    bytes: int
    failures: list[FetchFailure]
