"""wfdbd plot."""

import argparse
import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wfdbd_cli.arguments import sessions
from wfdbd_cli.arguments.parser import Parser, positive_integer
from wfdbd_cli.arguments.positions import signal_indexes
from wfdbd_cli.arguments.record import add_record, opened_record
from wfdbd_cli.arguments.sessions import HIGHRES, Record
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.plot_marks import marks_of
from wfdbd_cli.plot_overlay import read_overlay
from wfdbd_cli.plot_traces import read_traces
from wfdbd_client import BadRecord, BadRequest
from wfdbd_protocol.text import printable

_KINDS = ("png", "svg")
_USUAL_SECONDS, _USUAL_SAMPLES = 10, 500  # whichever is longer
_USUAL_SIGNALS = 32
_LEAST_WIDTH, _MOST_PIXELS = 500, 16_000
_BINS_A_PIXEL = 2


def _parser() -> Parser:
    parser = Parser(
        "plot",
        "Draw a span of a record in physical units, and print the picture's file name.\n"
        "A long span shows the least and greatest samples at each point, so no spike is lost.",
        f"{sessions.TIMES}\n\nexamples:\n  wfdbd plot 100 -a atr -f 25:10\n"
        "  wfdbd plot 100 -t e --over smooth -o whole.svg",
    )
    add_record(parser)
    add = parser.add_argument
    add("-f", dest="start", metavar="TIME", help="start here (default: where the signals do)")
    add("-t", dest="stop", metavar="TIME", help="stop here; e is the end (default: after 10 seconds)")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add("-s", dest="signals", metavar="SIGNAL", help="draw these, by number or name", **several)
    add("-a", dest="annotators", metavar="ANNOTATOR", help="show these annotations", **several)
    add("--over", metavar="RECORD", help="draw its signals on top of those of the same names")
    add("--over-start", metavar="TIME", help="where that record begins (default: by the clock times)")
    add("-o", "--output", metavar="FILE", help="a .png or .svg file (default: RECORD.png, here)")
    add("--width", metavar="PIXELS", type=positive_integer, default=1600, help="default: %(default)s")
    add("--height", metavar="PIXELS", type=positive_integer, help="default: to suit the signals")
    return parser


def plot(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    kind = _kind_of(options.output)
    if options.over_start and not options.over:
        raise UsageError("--over-start goes with --over")
    _check_size("--width", options.width, _LEAST_WIDTH)
    if not importlib.util.find_spec("matplotlib"):
        raise UsageError(
            "plot needs matplotlib: pip install matplotlib, or install wfdbd with its extra [plot]"
        )
    from wfdbd_cli import plot_figure as figure

    pixels = figure.inner_width(options.width)
    bins = pixels * _BINS_A_PIXEL
    with opened_record(options, samples=True) as (daemon, record):
        indexes = _indexes(options.signals, record)
        rows = len(indexes), len(options.annotators)
        height = options.height or min(figure.usual_height(*rows), _MOST_PIXELS)
        _check_size("--height", height, figure.least_height(*rows))
        span = _span(options, record, indexes)
        delay = abs(record.strtim(options.over_start)) / record.frequency if options.over_start else None
        record.setgvmode(HIGHRES)  # annotations keep their precision, and gaps are not padded
        start, stop = (round(seconds * record.frequency) for seconds in span)
        strips = [
            marks_of(name, record.annotations(name, stop=stop), span, pixels) for name in options.annotators
        ]
        other = options.over and daemon.open(options.over, highres=True)
        overlay = read_overlay(record, indexes, other, span, bins, delay) if other else {}
        panels = [
            figure.Panel(record.names[index], record.signals[index].units, trace, overlay.get(index))
            for index, trace in zip(indexes, read_traces(record, indexes, span, bins), strict=True)
        ]
        clock = record.mstimstr(-start).strip("[ ]") if record.base_time else None
    picture = figure.Picture(record.name, options.over, clock, span, panels, strips)
    output = options.output or f"{Path(record.name).name}.png"
    Path(output).write_bytes(figure.render(picture, options.width, height, kind))
    print(printable(output))


def _kind_of(output: str | None) -> str:
    kind = "png" if output is None else Path(output).suffix[1:].lower()
    if kind not in _KINDS:
        raise UsageError(f"the output must end in .png or .svg, and {output!r} does not")
    if output and not Path(output).parent.is_dir():  # before a long read, not after it
        raise UsageError(f"cannot write {output}: there is no directory {Path(output).parent}")
    return kind


def _check_size(flag: str, pixels: int, least: int) -> None:
    if least > _MOST_PIXELS:
        raise UsageError("one picture has no room for so many signals; choose fewer with -s")
    if not least <= pixels <= _MOST_PIXELS:
        raise UsageError(f"{flag} must be from {least} to {_MOST_PIXELS} pixels, not {pixels}")


def _indexes(words: Sequence[str], record: Record) -> list[int]:
    count = len(record.signals)
    if not count:
        raise BadRecord(f"record {record.name} has no signals")
    if not words and count > _USUAL_SIGNALS:
        warn(f"drawing the first {_USUAL_SIGNALS} of {count} signals; -s chooses others")
    return signal_indexes(words, record) or list(range(min(count, _USUAL_SIGNALS)))


def _first_stored(record: Record, indexes: Sequence[int]) -> int:
    signals = record.info()["signals"]
    spans = [signals[index]["present"] for index in indexes]
    return min((present[0][0] for present in spans if present), default=0)


def _span(options: argparse.Namespace, record: Record, indexes: Sequence[int]) -> tuple[float, float]:
    """In seconds."""
    if options.start is not None:
        start = abs(record.strtim(options.start))
    else:
        start = _first_stored(record, indexes) if options.stop is None else 0
    if start >= record.length:
        end = record.mstimstr(record.length).strip()
        problem = f"-f {options.start} is past its end, {end}" if record.length else "it has no samples"
        raise BadRequest(f"cannot draw record {record.name}: {problem}")
    if options.stop is None:
        fastest = max(record.signals[index].frequency for index in indexes)
        stop = start + max(round(max(_USUAL_SECONDS, _USUAL_SAMPLES / fastest) * record.frequency), 1)
    else:
        stop = abs(record.strtim(options.stop)) or record.length  # 0 sets no limit, as in rdsamp
    if stop <= start:
        raise UsageError(f"-t {options.stop} must be after -f {options.start}")
    return start / record.frequency, min(stop, record.length) / record.frequency
