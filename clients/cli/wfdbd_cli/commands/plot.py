"""wfdbd plot."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wfdbd_cli import pictures
from wfdbd_cli.arguments import filters, sessions
from wfdbd_cli.arguments.flags import Given
from wfdbd_cli.arguments.parser import Parser, positive_integer
from wfdbd_cli.arguments.positions import signal_indexes
from wfdbd_cli.arguments.record import add_record, opened_record
from wfdbd_cli.arguments.sessions import HIGHRES, Record
from wfdbd_cli.console import UsageError
from wfdbd_cli.progress import Progress
from wfdbd_client.plotting import layout
from wfdbd_client.plotting.picture import waveforms_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    for flag in filters.FLAGS:
        names = tuple(flag.values.split())
        add(flag.name, metavar=names, nargs=len(names), action="append", default=[], help=flag.help)
    add("--over", metavar="RECORD", help="draw its signals on top of those of the same names")
    add("--over-start", metavar="TIME", help="where that record begins (default: by the clock times)")
    add("-o", "--output", metavar="FILE", help="a .png or .svg file (default: RECORD.png, here)")
    add("--width", metavar="PIXELS", type=positive_integer, default=1600, help="default: %(default)s")
    add("--height", metavar="PIXELS", type=positive_integer, help="default: to suit the signals")
    return parser


def plot(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    if options.over_start and not options.over:
        raise UsageError("--over-start goes with --over")
    with pictures.new_figure(options.output) as figure:
        name = _draw(figure, options)
        pictures.save(figure, options.output or f"{Path(name).name}.png")


def _draw(figure: Figure, options: argparse.Namespace) -> str:
    """Returns the record's name."""
    with opened_record(options, samples=True) as (daemon, record), Progress(record.name) as progress:
        indexes = signal_indexes(options.signals, record)
        panels = len(indexes) or min(len(waveforms_of(record.names)), layout.USUAL_PANELS)
        if fault := layout.size_fault(options.width, options.height, panels, len(options.annotators), "--"):
            raise UsageError(fault)
        start, stop = _span(options, record)
        over_start = abs(record.strtim(options.over_start)) if options.over_start else None

        # In high resolution, annotations keep their precision. This also ends any padding of gaps.
        rows_a_frame = record.settings["spf"]
        record.setgvmode(HIGHRES)
        factor = record.settings["spf"] // rows_a_frame
        start, stop, over_start = (None if row is None else row * factor for row in (start, stop, over_start))

        if chosen := _filter(options):
            record.setfilter(**chosen)
        record.plot(
            start,
            stop,
            signals=indexes or None,
            annotators=options.annotators,
            over=daemon.open(options.over, highres=True) if options.over else None,
            over_start=over_start,
            width=options.width,
            height=options.height,
            figure=figure,
            on_progress=progress.update,
        )
        return record.name


def _filter(options: argparse.Namespace) -> filters.FilterParameters | None:
    given = [
        (flag.name, values) for flag in filters.FLAGS for values in getattr(options, flag.name.lstrip("-"))
    ]
    return filters.filter_of(Given(given))


def _span(options: argparse.Namespace, record: Record) -> tuple[int | None, int | None]:
    start = stop = None
    if options.start is not None:
        start = abs(record.strtim(options.start))
    if options.stop is not None:
        stop = abs(record.strtim(options.stop)) or record.length  # 0 sets no limit, as in rdsamp
    if start is not None and stop is not None and stop <= start < record.length:
        raise UsageError(f"-t {options.stop} must be after -f {options.start}")
    return start, stop
