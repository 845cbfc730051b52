"""wfdbd rdsamp."""

import sys
from collections.abc import Sequence
from typing import TypedDict

from wfdbd_cli.arguments import filters, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.arguments.positions import sample_at, signal_indexes
from wfdbd_cli.arguments.sessions import Record
from wfdbd_cli.connection import Daemon
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.progress import Progress
from wfdbd_cli.text import short_listings
from wfdbd_cli.text.sample_headings import headings
from wfdbd_client import Signal, WfdbdError
from wfdbd_protocol.baselines import is_noticeable
from wfdbd_protocol.errors import BadRecord, BadRequest, NotFound
from wfdbd_protocol.printing.layouts import TIME_LETTERS, SampleLayout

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
        Flag("-P", "", "as -p, with 8 decimal places instead of 3", TIME_LETTERS),
        Flag("-c", "", "print CSV"),
        Flag("-v", "", "print headings"),
        sessions.HIGH_RESOLUTION,
        Flag("-X", "", "WFDB's XML output, which is not supported"),
        Flag("--exact", "", "with -p or -P: scale each segment by its own gain, without rounding first"),
        Flag("--follow", "", "go on as the record grows, until it is finished; -f e prints only what is new"),
        Flag("--timeout", "SECONDS", "with --follow: wait this long for a record that does not change"),
        *filters.FLAGS,
        *sessions.RESAMPLING,
        sessions.SOCKET,
    ),
    f"{sessions.TIMES}\n\nexample: wfdbd rdsamp -r 100 -f 1:00 -l 10 -p -v",
)
_SHORT_LISTING = 1 << 17  # values
_VALUE_BYTES = 8  # on the wire, at most
_WIDE_FORMATS = (24, 32, 524)  # in which -32768 can be a real value


class _Columns(TypedDict):
    signals: list[int]
    physical: bool
    dtype: str | None


class _Following(TypedDict):
    follow: bool
    timeout: float | None


def rdsamp(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    if "-X" in given:
        raise UsageError("XML output (-X) is not supported; -c gives the same table as CSV")
    name = given.required("-r", "record")
    units_flag = given.last_of("-p", "-P")
    if "--exact" in given and not units_flag:
        raise UsageError("--exact goes with -p or -P")
    following = _following(given)
    with sessions.opened(name, given.text("--socket"), sessions.settings_of(given)) as (daemon, record):
        if not record.signals:
            raise BadRecord(f"record {name} has no signals")
        indexes = signal_indexes(given.every("-s"), record) or range(len(record.signals))
        start, stop = _span(given, record, following)
        time_format = None
        if units_flag:
            time_format = given.text(units_flag) or "s"
        base = sessions.iso_text(record.base_time), sessions.iso_text(record.base_date)
        layout = SampleLayout(record.frequency, *base, time_format, precise="-P" in given, csv="-c" in given)
        if "-v" in given:
            # So that a missing file fails before any output.
            daemon.call("read", session=record.session, start=start, count=1, signals=list(indexes))
            sys.stdout.buffer.write(_headings(record, indexes, layout))
            sys.stdout.buffer.flush()  # the first row may be long in coming
        if stop is None or start < stop:
            _print_rows(daemon, record, indexes, start, stop, layout, "--exact" in given, following)


def _following(given: Given) -> _Following:
    follow, timeout = "--follow" in given, given.number("--timeout")
    if timeout is not None and not follow:
        raise UsageError("--timeout goes with --follow")
    if timeout is not None and timeout < 0:
        raise UsageError(f"--timeout must be 0 or more, not {given.text('--timeout')}")
    return _Following(follow=follow, timeout=timeout)


def _headings(record: Record, indexes: Sequence[int], layout: SampleLayout) -> bytes:
    info = record.info()
    descriptions = [info["signals"][index]["description"] for index in indexes]
    units = [info["signals"][index]["units"] for index in indexes]
    # WFDB prints an EDF file's own bytes, and recorders write signs like the degree in Latin-1.
    fits_latin1 = all(letter <= "\xff" for letter in "".join(descriptions + units))
    return headings(layout, descriptions, units, "latin-1" if record.is_edf and fits_latin1 else "utf-8")


def _span(given: Given, record: Record, following: _Following) -> tuple[int, int | None]:
    start = sample_at(given, "-f", record) or 0
    stop, length = sample_at(given, "-t", record), sample_at(given, "-l", record)
    if not following["follow"] and start > record.length and start > record.strtim("e"):
        end = record.mstimstr(record.length).strip()
        hint = "" if record.base_time is None else "; a clock time goes in [brackets]"
        raise BadRequest(f"-f {given.text('-f')} is past the end of record {record.name}, {end}{hint}")
    if "-S" in given:
        [sought] = signal_indexes(given.values("-S"), record)
        start = _first_valid(record, sought, start, following)
    if length is not None and (stop is None or start + length < stop):
        stop = start + length
    return start, stop


def _first_valid(record: Record, signal: int, start: int, following: _Following) -> int:
    import numpy as np

    for block in record.stream(start, signals=signal, physical=True, **following):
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
    daemon: Daemon,
    record: Record,
    indexes: Sequence[int],
    start: int,
    stop: int | None,
    layout: SampleLayout,
    exact: bool,
    following: _Following,
) -> None:
    signals = [record.signals[index] for index in indexes]
    is_physical = layout.time_format is not None
    is_scaled = is_physical and _daemon_scales(record, signals, exact)
    if is_physical and not is_scaled:
        layout = layout._replace(
            gains=tuple(signal.gain for signal in signals),
            baselines=tuple(float(signal.baseline) for signal in signals),
        )
    as_floats = is_physical and not is_scaled and record.is_edf  # only NaN tells a gap from a real -32768
    if as_floats:
        _warn_of_baselines(record, indexes)
    columns = _Columns(signals=list(indexes), physical=is_scaled, dtype="float64" if as_floats else None)
    if following["follow"] or not _print_if_short(daemon, record, start, stop, columns, layout):
        _print_stream(record, start, stop, columns, layout, following)


def _print_if_short(
    daemon: Daemon, record: Record, start: int, stop: int | None, columns: _Columns, layout: SampleLayout
) -> bool:
    values = (min(stop or record.length, record.length) - start) * len(columns["signals"])
    if not 0 < values <= _SHORT_LISTING or values * _VALUE_BYTES > short_listings.room_in_a_request(daemon):
        return False
    try:
        read = daemon.call("read", session=record.session, start=start, stop=stop, **columns)
    except WfdbdError:  # a stream gives the rows before the damage, and then the same error
        return False
    text = short_listings.text_from(
        daemon, "printvec", samples=read["samples"], start=start, **layout._asdict()
    )
    if text is None:
        return False
    sys.stdout.buffer.write(text)
    for warning in read["warnings"]:
        warn(warning)
    return True


def _print_stream(
    record: Record,
    start: int,
    stop: int | None,
    columns: _Columns,
    layout: SampleLayout,
    following: _Following,
) -> None:
    from wfdbd_protocol.printing.sample_rows import sample_texts

    stream, follows = record.stream(start, stop, **columns, **following), following["follow"]
    with Progress(record.name, "samples", wanted=not sys.stdout.isatty() and not follows) as progress:
        for block in stream:
            sys.stdout.buffer.writelines(sample_texts(layout, block.start, block.samples))
            if follows:
                sys.stdout.buffer.flush()
            progress.update(block.stop - stream.start, stream.stop - stream.start)
