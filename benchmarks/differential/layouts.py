"""What a record's headers say, read without wfdbd so that a prediction cannot share its mistakes."""

import math
import re
from pathlib import Path
from typing import NamedTuple

INVALID = -32768
BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
BITS |= {508: 8, 516: 16, 524: 24}
FLAC_SUBTYPES = {508: "PCM_S8", 516: "PCM_16", 524: "PCM_24"}
FLAC_RATE = 96_000  # as signal(5) asks, whatever the record's
_DEFAULT_GAIN = 200.0
_SIGNAL_LINE = re.compile(
    r"\S+\s+(?P<format>\d+)(x(?P<spf>\d+))?(:(?P<skew>\d+))?\S*"
    r"(\s+(?P<scale>(?P<gain>[^\s(/]+)(\((?P<baseline>-?\d+)\))?\S*))?"
    r"(\s+(?P<resolution>\d+))?(\s+(?P<zero>-?\d+))?(\s+(?P<initial>-?\d+))?(\s+-?\d+)?(\s+\d+)?\s?(?P<name>.*)"
)


class Signal(NamedTuple):
    format: int
    spf: int
    skew_frames: int
    scale: str  # gain, baseline and units as written
    gain: float
    baseline: int
    resolution: int
    zero: int
    initial: int
    name: str


class Segment(NamedTuple):
    name: str
    start: int
    stop: int
    signals: list[Signal]  # none in a gap


class Layout(NamedTuple):
    record_line: list[str]
    signals: list[Signal]
    segments: list[Segment]  # none in an ordinary record
    is_variable: bool

    @property
    def stored(self) -> list[Signal]:
        return [signal for segment in self.segments for signal in segment.signals] or self.signals

    @property
    def formats(self) -> set[int]:
        return {signal.format for signal in self.stored}

    @property
    def top_skew(self) -> int:
        return max((signal.skew_frames for signal in self.signals), default=0)

    @property
    def top_spf(self) -> int:
        return max((signal.spf for signal in self.signals), default=1)


def read_layout(header: Path) -> Layout:
    lines = [line.lstrip() for line in header.read_text("latin-1").splitlines()]
    first, *rest = (line for line in lines if line and not line.startswith("#"))
    record_line = first.split()
    if "/" not in record_line[0]:
        described = enumerate(rest[: int(record_line[1])])
        signals = [_signal(line, f"record {header.stem}, signal {index}") for index, line in described]
        return Layout(record_line, signals, [], False)
    segments, start = [], 0
    for name, frames in (line.split()[:2] for line in rest):
        signals = [] if name == "~" else read_layout(header.with_name(f"{name}.hea")).signals
        segments.append(Segment(name, start, start + int(frames), signals))
        start += int(frames)
    is_variable = segments[0].stop == 0
    return Layout(record_line, segments[0].signals, segments[1:] if is_variable else segments, is_variable)


def _signal(line: str, default_name: str) -> Signal:
    match = _SIGNAL_LINE.fullmatch(line)
    assert match, line
    zero, spf = int(match["zero"] or 0), int(match["spf"] or 1)
    return Signal(
        format=int(match["format"]),
        spf=spf,
        skew_frames=math.floor(int(match["skew"] or 0) / spf + 0.5),
        scale=match["scale"] or "0",
        gain=float(match["gain"] or 0) or _DEFAULT_GAIN,
        baseline=int(match["baseline"] or zero),
        resolution=int(match["resolution"] or 0),
        zero=zero,
        initial=int(match["initial"] or zero),
        name=match["name"] or default_name,
    )
