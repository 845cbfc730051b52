"""A header as it is written, with None for what it leaves out. protocol/README.md explains each key."""

from typing import TypedDict


class SignalLine(TypedDict):
    file: str
    format: int
    skew: int | None
    skew_frames: int
    offset: int | None
    resolution: int | None
    zero: int | None
    initial: int | None
    checksum: int | None
    block_size: int | None
    description: str | None


class SegmentLine(TypedDict):
    name: str
    length: int


class WrittenHeader(TypedDict):
    """Of `header`."""

    name: str
    file: str | None
    signal_count: int
    frame_frequency: float
    counter_frequency: float | None
    base_counter: float | None
    length: int | None
    base_time: str | None
    stored_frames: int
    signals: list[SignalLine]
    segments: list[SegmentLine]


class HeaderOutput(TypedDict):
    """Of `setheader`, `setmsheader`, `setinfo` and `putinfo`."""

    file: str | None
    text: str | None
    warnings: list[str]
