"""The daemon's messages about sessions and samples. protocol/README.md says what each key means.

They are maps on the wire, so the daemon and the clients are checked against one type at no cost in speed.
"""

from typing import NotRequired, TypedDict


class WireArray(TypedDict):
    dtype: str
    shape: list[int]
    data: bytes | memoryview


class WireError(TypedDict):
    code: str
    message: str


class FilterInfo(TypedDict):
    """Parameters with which `setfilter` sets the same filter."""

    highpass: float | None
    lowpass: float | None
    notch: list[float]
    coefficients: list[float] | None


class KernelInfo(TypedDict):
    """One item of `getfilter`."""

    frequency: float
    signals: list[int]
    description: str
    coefficients: WireArray


class SettingsInfo(TypedDict):
    gvmode: int
    ifreq: float
    method: str
    afreq: float
    spf: int
    sampfreq: float
    length: int
    filter: FilterInfo | None


class RevisedSettings(SettingsInfo):
    revision: int


class SettingsResult(RevisedSettings):
    """Of `setgvmode`, `setifreq`, `setafreq` and `setfilter`."""

    warnings: list[str]


class SettingsChanged(RevisedSettings):
    """The `changed` notification."""

    session: int


class SignalInfo(TypedDict):
    name: str
    description: str
    units: str
    has_units: bool
    gain: float
    baseline: int
    physical_zero: float
    calibrated: bool
    frequency: float
    spf: int
    file: str
    format: int
    skew: int
    offset: int
    resolution: int
    zero: int
    initial: int
    checksum: int | None
    block_size: int
    present: list[list[int]] | None


class SegmentInfo(TypedDict):
    name: str
    start: int
    stop: int


class RecordInfo(TypedDict):
    """Of `info`."""

    record: str
    file: str | None
    name: str | None
    frame_frequency: float
    counter_frequency: float
    base_counter: float
    frames: int
    length: int
    position: int
    base_time: str | None
    base_date: str | None
    comments: list[str]
    signals: list[SignalInfo]
    segments: list[SegmentInfo]
    gaps: list[list[int]]
    settings: SettingsInfo
    revision: int
    warnings: list[str]


class OpenResult(TypedDict):
    """Of `open` and `attach`."""

    session: int
    info: RecordInfo
    snapshot: NotRequired[bytes]  # from a daemon


class RecordList(TypedDict):
    """Of `list_records`."""

    folder: str
    records: list[str]
    warnings: list[str]


class SamplesResult(TypedDict):
    """Of `getvec`, `getframe` and `read`."""

    start: int
    revision: int
    warnings: list[str]
    samples: WireArray


class NativeResult(TypedDict):
    """Of `read` with `native`."""

    start: int
    revision: int
    warnings: list[str]
    starts: list[int]
    frequencies: list[float]
    samples: list[WireArray]


class WindowsResult(TypedDict):
    starts: list[int]
    revision: int
    warnings: list[str]
    samples: WireArray


class StreamResult(TypedDict):
    stream: int
    start: int
    stop: int
    block: int
    frequency: float
    revision: int
    frequencies: NotRequired[list[float]]  # with `native`


class StreamSamples(TypedDict):
    """The `samples` notification."""

    stream: int
    start: int
    samples: WireArray


class StreamNativeSamples(TypedDict):
    """The `samples` notification of a stream with `native`."""

    stream: int
    start: int
    stop: int
    starts: list[int]
    samples: list[WireArray]


class StreamEnd(TypedDict):
    """The `end` notification."""

    stream: int
    error: WireError | None
    next: int
    warnings: list[str]
