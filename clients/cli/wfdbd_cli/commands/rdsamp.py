"""wfdbd rdsamp."""

import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfdbd_cli.arguments import filters, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.arguments.positions import sample_at, signal_indexes
from wfdbd_cli.arguments.sessions import Record
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.progress import Progress
from wfdbd_cli.text.clock import Clock
from wfdbd_cli.text.sample_text import Layout
from wfdbd_client import INVALID, Signal
from wfdbd_protocol.baselines import is_noticeable
from wfdbd_protocol.errors import BadRecord, BadRequest, NotFound

TOOL = Tool(
    "rdsamp",
    "-r RECORD [OPTIONS]",
    "Print a record's samples, a line for each instant.",
    (
        Flag("-r", "RECORD", "the record"),
        sessions.START,
        sessions.STOP,
        Flag("-l", "TIME", "print this much at most"),
        Flag("-s", "SIGNAL ...", "print these signals, by number or name"),
        Flag("-S", "SIGNAL", "start at this signal's first valid sample from -f on"),
        sessions.PHYSICAL,
        Flag("-P", "", "as -p, with 8 decimal places instead of 3", sessions.TIME_LETTERS),
        Flag("-c", "", "print CSV"),
        Flag("-v", "", "print headings"),
        sessions.HIGH_RESOLUTION,
        Flag("-X", "", "WFDB's XML output, which is not supported"),
        Flag("--exact", "", "with -p or -P: scale each segment by its own gain, without rounding first"),
        *filters.FLAGS,
        *sessions.RESAMPLING,
        sessions.SOCKET,
    ),
    f"{sessions.TIMES}\n\nexample: wfdbd rdsamp -r 100 -f 1:00 -l 10 -p -v",
)
_VALUES_A_BLOCK = 1 << 15  # so that a block's text stays in the cache
_WIDE_FORMATS = (24, 32, 524)  # in which INVALID can be a real value


def rdsamp(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    if "-X" in given:
        raise UsageError("XML output (-X) is not supported; -c gives the same table as CSV")
    name = given.required("-r", "record")
    units_flag = given.last_of("-p", "-P")
    if "--exact" in given and not units_flag:
        raise UsageError("--exact goes with -p or -P")
    with sessions.opened(name, given.text("--socket"), sessions.settings_of(given)) as (_, record):
        if not record.signals:
            raise BadRecord(f"record {name} has no signals")
        indexes = signal_indexes(given.every("-s"), record) or range(len(record.signals))
        start, stop = _span(given, record)
        clock = Clock(record.frequency, record.base_time, record.base_date)
        time_format = None
        if units_flag:
            time_format = given.text(units_flag) or "s"
        layout = Layout(clock, time_format, is_precise="-P" in given, is_csv="-c" in given)
        if "-v" in given:
            record.read(start, start + 1, signals=indexes)  # so that a missing file fails before any output
            sys.stdout.buffer.write(_headings(record, indexes, layout))
        if stop is None or start < stop:
            _print_rows(record, indexes, start, stop, layout, "--exact" in given)


def _headings(record: Record, indexes: Sequence[int], layout: Layout) -> bytes:
    info = record.info()
    descriptions = [info["signals"][index]["description"] for index in indexes]
    units = [info["signals"][index]["units"] for index in indexes]
    # WFDB prints an EDF file's own bytes, and recorders write signs like the degree in Latin-1.
    fits_latin1 = all(letter <= "\xff" for letter in "".join(descriptions + units))
    return layout.headings(descriptions, units, "latin-1" if record.is_edf and fits_latin1 else "utf-8")


def _span(given: Given, record: Record) -> tuple[int, int | None]:
    start = sample_at(given, "-f", record) or 0
    stop, length = sample_at(given, "-t", record), sample_at(given, "-l", record)
    if start > record.length and start > record.strtim("e"):
        end = record.mstimstr(record.length).strip()
        hint = "" if record.base_time is None else "; a clock time goes in [brackets]"
        raise BadRequest(f"-f {given.text('-f')} is past the end of record {record.name}, {end}{hint}")
    if "-S" in given:
        [sought] = signal_indexes(given.values("-S"), record)
        start = _first_valid(record, sought, start)
    if length is not None and (stop is None or start + length < stop):
        stop = start + length
    return start, stop


def _first_valid(record: Record, signal: int, start: int) -> int:
    for block in record.stream(start, signals=signal, physical=True):
        valid = np.flatnonzero(~np.isnan(block.samples))
        if len(valid):
            return block.start + int(valid[0])
    raise NotFound(f"signal {signal} of record {record.name} has no valid sample from sample {start} on")


def _daemon_scales(record: Record, signals: Sequence[Signal], exact: bool) -> bool:
    """Whether physical values are asked of the daemon, instead of being made here from digital ones."""
    if exact or record.settings.get("filter"):
        return True
    is_wide = any(signal.format in _WIDE_FORMATS for signal in signals)
    # WFDB rounds each segment to the layout's gain before it scales, which the daemon's floats do not.
    return is_wide and not record.info()["segments"]


def _warn_of_baselines(record: Record, indexes: Sequence[int]) -> None:
    """WFDB scales by a whole baseline, which an EDF signal of few steps may be far from having."""
    signals = record.info()["signals"]
    for index in indexes:
        signal = signals[index]
        steps = signal.get("physical_zero", signal["baseline"]) - signal["baseline"]
        if is_noticeable(steps, signal["resolution"]):
            error = f"{steps / signal['gain']:.3g} {signal['units']}".rstrip()
            warn(
                f"as in WFDB, the baseline of signal {index} is rounded, which moves its values by {error}; "
                "--exact does not round it"
            )


def _print_rows(
    record: Record, indexes: Sequence[int], start: int, stop: int | None, layout: Layout, exact: bool
) -> None:
    signals = [record.signals[index] for index in indexes]
    is_physical = layout.time_format is not None
    is_scaled = is_physical and _daemon_scales(record, signals, exact)
    rows = max(_VALUES_A_BLOCK // len(signals), 1)
    as_floats = is_physical and not is_scaled and record.is_edf  # only NaN tells a gap from a real -32768
    if as_floats:
        _warn_of_baselines(record, indexes)
    stream = record.stream(
        start, stop, signals=indexes, physical=is_scaled, dtype="float64" if as_floats else None
    )
    with Progress(record.name, "samples", wanted=not sys.stdout.isatty()) as progress:
        for block in stream:
            for first in range(0, len(block), rows):
                values = block.samples[first : first + rows]
                if is_physical and not is_scaled:
                    values = _physical(values, signals)
                sys.stdout.buffer.write(layout.rows(block.start + first, values))
            progress.update(block.stop - stream.start, stream.stop - stream.start)


def _physical(samples: NDArray[np.int32 | np.float64], signals: Sequence[Signal]) -> NDArray[np.float64]:
    # Tiled, since NumPy is slow to broadcast along a short axis.
    baselines = np.tile([float(signal.baseline) for signal in signals], (len(samples), 1))
    gains = np.tile([signal.gain for signal in signals], (len(samples), 1))
    values: NDArray[np.float64] = (samples - baselines) / gains
    return values if samples.dtype.kind == "f" else np.where(samples == INVALID, np.nan, values)
