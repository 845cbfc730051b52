"""The results of writing a record. protocol/README.md explains each key."""

from typing import TypedDict


class WrittenSignal(TypedDict):
    """What is yet to be chosen, or to be known, is None."""

    name: str
    units: str
    gain: float | None
    baseline: int | None
    format: int | None
    spf: int
    resolution: int | None
    zero: int
    file: str
    initial: int | None
    checksum: int | None


class WriterResult(TypedDict):
    """Of `finish`."""

    file: str
    frames: int
    frequency: float
    base_time: str | None
    base_date: str | None
    signals: list[WrittenSignal]
    warnings: list[str]


class CreateResult(WriterResult):
    writer: int


class PutvecResult(TypedDict):
    frames: int
    warnings: list[str]
