"""What a header says, whichever format it came in."""

import datetime
from dataclasses import dataclass, field
from typing import NamedTuple

DEFAULT_FREQUENCY = 250.0
DEFAULT_GAIN = 200.0
NO_FILE = "~"
PIPE = "-"
MIDNIGHT_NOTE = " Base time: 00:00:00"  # a comment, since WFDB refuses that time without a date


class Signal(NamedTuple):
    file: str
    format: int
    samples_per_frame: int = 1
    skew: int = 0  # in this signal's own samples
    offset: int = 0
    gain: float = 0.0  # 0 means uncalibrated
    baseline: int = 0
    units: str | None = None
    resolution: int = 12
    zero: int = 0
    initial: int = 0
    checksum: int | None = None
    block_size: int = 0
    name: str = ""
    exact_baseline: float | None = None  # EDF's need not be a whole number

    @property
    def skew_frames(self) -> int:
        """As in WFDB, skew moves a signal by whole frames, the nearest number of them."""
        return (self.skew + self.samples_per_frame // 2) // self.samples_per_frame

    @property
    def is_stored(self) -> bool:
        """Otherwise all of its samples are invalid."""
        return self.file != NO_FILE and self.format != 0

    @property
    def effective_units(self) -> str:
        return "mV" if self.units is None else self.units

    @property
    def effective_gain(self) -> float:
        return self.gain or DEFAULT_GAIN

    @property
    def physical_zero(self) -> float:
        return self.baseline if self.exact_baseline is None else self.exact_baseline


class Segment(NamedTuple):
    name: str
    length: int


@dataclass(frozen=True)
class Header:
    name: str
    signal_count: int
    frequency: float = DEFAULT_FREQUENCY
    counter_frequency: float | None = None
    base_counter: float = 0.0
    length: int | None = None  # frames; None where the header gives none, or 0
    base_time: datetime.time | None = None
    base_date: datetime.date | None = None
    signals: tuple[Signal, ...] = ()  # empty in a multi-segment header
    segments: tuple[Segment, ...] = ()
    comments: tuple[str, ...] = ()  # each without its "#"
    warnings: tuple[str, ...] = ()
    # The record line and the signal lines that it was parsed from, which tell what was left to a default.
    lines: tuple[str, ...] = field(default=(), compare=False, repr=False)
