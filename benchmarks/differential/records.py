"""The generated records: every format, with gaps, skew, several rates and segments."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.random import Generator
from numpy.typing import NDArray

from differential.arithmetic import checksum
from differential.layouts import BITS, FLAC_RATE, FLAC_SUBTYPES, INVALID
from wfdbd.formats.annotation_file import Preamble, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd.formats.codecs import CODECS

_FRAMES = 3000
_RATES = (0.5, 62.5, 100, 128, 128.1, 250, 360, 400, 1000, 2000)
_STARTS = ("", "23:59:58", "8:05:00.250", "23:59:55 31/12/1999")
_GAINS = ("200/mV", "2000(-7)/uV", "0", "-12.84(100)/mmHg", "1.6/millimetres", "0.003")
_SEGMENT_GAINS = ("200/mV", "50(-7)/mV", "77.5(12)/mV", "400/mV")
_GAP_LENGTHS = (1, 2, 40, 400, 900)


class Channel(NamedTuple):
    format: int
    spf: int
    gain: str
    name: str
    skew: int = 0


def generate_records(folder: Path, seed: int) -> list[str]:
    """Returns their names, each of which says what is special about its record."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, rates, names = np.random.default_rng(seed), itertools.cycle(_RATES), []
    kinds = {
        "plain": _plain,
        "gaps": _with_gaps,
        "skew": _skewed,
        "mixed": _mixed,
        "fixed": _fixed_layout,
        "variable": _variable_layout,
    }
    for (kind, write), fmt in itertools.product(kinds.items(), BITS):
        name, rate = f"{kind}{fmt}", next(rates)
        write(folder / name, rate, fmt, rng)
        _write_annotations(folder / f"{name}.atr", rate, rng)
        names.append(name)
    return names


def _channels(fmt: int, rng: Generator) -> list[Channel]:
    counts = rng.choice([1, 1, 1, 2, 3], rng.integers(1, 4)).tolist()
    if fmt in FLAC_SUBTYPES:  # one file has one rate
        counts = [counts[0]] * len(counts)
    titles = (rng.choice([f"lead {i}", f"a rather long name, number {i}", ""]) for i in range(len(counts)))
    return [Channel(fmt, spf, rng.choice(_GAINS), title) for spf, title in zip(counts, titles, strict=True)]


def _plain(path: Path, rate: float, fmt: int, rng: Generator) -> None:
    _write_segment(path, rate, _FRAMES, _channels(fmt, rng), rng, gaps=False)


def _with_gaps(path: Path, rate: float, fmt: int, rng: Generator) -> None:
    _write_segment(path, rate, _FRAMES, _channels(fmt, rng), rng, gaps=True)


def _skewed(path: Path, rate: float, fmt: int, rng: Generator) -> None:
    first, *others = _channels(fmt, rng)
    channels = [first._replace(skew=rng.integers(1, 12))]
    channels += [channel._replace(skew=rng.integers(0, 5)) for channel in others]
    _write_segment(path, rate, _FRAMES, channels, rng, gaps=rng.random() < 0.5)


def _mixed(path: Path, rate: float, fmt: int, rng: Generator) -> None:
    other = rng.choice([code for code in BITS if code != fmt])
    channels = [*_channels(fmt, rng), Channel(other, 1, rng.choice(_GAINS), "in another file")]
    _write_segment(path, rate, _FRAMES, channels, rng, gaps=rng.random() < 0.5)


def _fixed_layout(path: Path, rate: float, fmt: int, rng: Generator) -> None:
    channels, segments = _channels(fmt, rng), []
    for number, frames in enumerate(_lengths(4, rng)):
        segment = path.with_name(f"{path.name}_{number}")
        _write_segment(segment, rate, frames, channels, rng, gaps=rng.random() < 0.3)
        segments.append(f"{segment.name} {frames}")
    _write_segment_list(path, rate, len(channels), segments, rng)


def _variable_layout(path: Path, rate: float, fmt: int, rng: Generator) -> None:
    # The layout's gain is no more than any segment's, where rescaled values would not fit in 32 bits.
    gains = ("50/mV", "12.5(-20)/mV") if fmt == 32 else _SEGMENT_GAINS
    spf = rng.choice([1, 1, 2])
    layout = [Channel(0, spf, rng.choice(gains), name) for name in ("II", "V", "ABP")]
    lines = [f"{path.name}_layout {len(layout)} {rate} 0"]
    lines += [f"~ 0x{spf} {channel.gain} 12 0 0 0 0 {channel.name}" for channel in layout]
    _write_header(path.with_name(f"{path.name}_layout"), lines)
    segments, missing = [f"{path.name}_layout 0"], rng.integers(0, 6)
    for number, frames in enumerate(_lengths(6, rng)):
        if number == missing:
            segments.append(f"~ {frames}")
            continue
        segment, own_format = path.with_name(f"{path.name}_{number}"), rng.choice([fmt, fmt, 16])
        held = [layout[index] for index in rng.permutation(len(layout))[: rng.integers(1, 4)]]
        held = [channel._replace(format=own_format, gain=rng.choice(_SEGMENT_GAINS)) for channel in held]
        _write_segment(segment, rate, frames, held, rng, gaps=rng.random() < 0.3)
        segments.append(f"{segment.name} {frames}")
    _write_segment_list(path, rate, len(layout), segments, rng)


def _lengths(count: int, rng: Generator) -> list[int]:
    cuts = np.sort(rng.choice(np.arange(1, _FRAMES), count - 1, replace=False))
    return np.diff([0, *cuts, _FRAMES]).tolist()


def _write_segment_list(path: Path, rate: float, signals: int, segments: list[str], rng: Generator) -> None:
    record_line = f"{path.name}/{len(segments)} {signals} {rate} {_FRAMES} {rng.choice(_STARTS)}"
    _write_header(path, [record_line, *segments])


def _write_header(path: Path, lines: list[str]) -> None:
    path.with_suffix(".hea").write_text("".join(f"{line.strip()}\n" for line in lines))


def _write_segment(
    path: Path, rate: float, frames: int, channels: list[Channel], rng: Generator, *, gaps: bool
) -> None:
    """An ordinary record, with a signal file for each format."""
    lines = [f"{path.name} {len(channels)} {rate} {frames} {rng.choice(_STARTS)}"]
    for fmt, members in itertools.groupby(channels, lambda channel: channel.format):
        file, signals = path.with_suffix(f".d{fmt}"), []
        for channel in members:
            samples = _samples(fmt, frames * channel.spf, gaps, rng)
            storage = f"{file.name} {fmt}x{channel.spf}:{channel.skew}"
            numbers = f"12 0 {_initial_value(fmt, samples, rng)} {checksum(samples)} 0"
            lines.append(f"{storage} {channel.gain} {numbers} {channel.name}")
            signals.append(samples)
        _write_signal_file(file, fmt, frames, signals)
    _write_header(path, lines)


def _initial_value(fmt: int, samples: NDArray[np.int64], rng: Generator) -> int:
    """For an invalid sample WFDB writes INVALID, and other programs the format's own mark."""
    if fmt == 8 or samples[0] != -(2 ** (BITS[fmt] - 1)):
        return samples[0]
    return INVALID if fmt == 32 else rng.choice([INVALID, samples[0]])  # a twin cannot hold 32 bits' mark


def _samples(fmt: int, count: int, gaps: bool, rng: Generator) -> NDArray[np.int64]:
    if fmt == 8:  # which has no mark for a gap
        return rng.integers(-100, 101, count).cumsum()
    highest = 2 ** (BITS[fmt] - 1) - 1
    reach = highest // rng.choice([1, 3, 3, 10])
    samples = rng.integers(-reach, reach + 1, count)
    samples[samples == INVALID] = 0  # WFDB cannot read it as a value, so there would be nothing to compare
    if gaps:
        for start in rng.choice([0, *rng.integers(0, count, 8)], 4):
            samples[start : start + rng.choice(_GAP_LENGTHS)] = -highest - 1
    return samples


def _write_signal_file(file: Path, fmt: int, frames: int, signals: list[NDArray[np.int64]]) -> None:
    if fmt in FLAC_SUBTYPES:
        full_scale = np.column_stack(signals).astype(np.int32) << (32 - BITS[fmt])
        soundfile.write(file, full_scale, FLAC_RATE, FLAC_SUBTYPES[fmt], format="FLAC")
        return
    if fmt == 8:
        signals = [np.diff(samples, prepend=samples[0]) for samples in signals]
    interleaved = np.hstack([samples.reshape(frames, -1) for samples in signals]).astype(np.int32)
    file.write_bytes(CODECS[fmt].encode(interleaved.reshape(-1)).tobytes())


def _write_annotations(path: Path, rate: float, rng: Generator) -> None:
    resolution, count = rate * float(rng.choice([1, 1, 0.5, 2, 2.5, 6])), 300
    columns = {
        "time": rng.integers(1, int(_FRAMES * resolution / rate), count).tolist(),
        "anntyp": rng.choice([1, 1, 1, 1, *range(1, 45)], count).tolist(),
        **{name: rng.integers(0, 3, count).tolist() for name in ("subtyp", "chan", "num")},
        "aux": [(None, None, b"(AFIB\0", b"two words")[each] for each in rng.integers(0, 4, count)],
    }
    labels = {42: ("blink", "eyes closed")} if rng.random() < 0.3 else {}
    preamble = Preamble(resolution, labels, (b"a comment",) if rng.random() < 0.3 else ())
    path.write_bytes(encode_annotations(preamble, Annotations.from_wire(columns).canonical()))
