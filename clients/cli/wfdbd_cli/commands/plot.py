"""wfdbd plot."""

from __future__ import annotations

import argparse
import importlib.util
import io
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wfdbd_cli.arguments import sessions
from wfdbd_cli.arguments.parser import Parser, positive_integer
from wfdbd_cli.arguments.positions import signal_indexes
from wfdbd_cli.arguments.record import add_record, opened_record
from wfdbd_cli.arguments.sessions import HIGHRES, Record
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.progress import Progress
from wfdbd_client.plotting import layout
from wfdbd_client.plotting.picture import waveforms_of
from wfdbd_protocol.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("png", "svg")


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
    if not importlib.util.find_spec("matplotlib"):
        raise UsageError(
            "plot needs matplotlib: pip install matplotlib, or install wfdbd with its extra [plot]"
        )
    # A notebook's shell inherits a backend that this Python may lack, and a file needs none.
    os.environ.pop("MPLBACKEND", None)
    import matplotlib.style
    from matplotlib.figure import Figure

    # The same picture whatever the user's matplotlibrc says, and an SVG whose text stays text.
    with matplotlib.style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "wfdbd"}]):
        figure = Figure()
        name = _draw(figure, options)
        picture = _rendered(figure, kind)
    output = options.output or f"{Path(name).name}.png"
    Path(output).write_bytes(picture)
    print(printable(output))


def _kind_of(output: str | None) -> str:
    kind = "png" if output is None else Path(output).suffix[1:].lower()
    if kind not in _KINDS:
        raise UsageError(f"the output must end in .png or .svg, and {output!r} does not")
    if output and not Path(output).parent.is_dir():  # before a long read, not after it
        raise UsageError(f"cannot write {output}: there is no directory {Path(output).parent}")
    return kind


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


def _span(options: argparse.Namespace, record: Record) -> tuple[int | None, int | None]:
    start = stop = None
    if options.start is not None:
        start = abs(record.strtim(options.start))
    if options.stop is not None:
        stop = abs(record.strtim(options.stop)) or record.length  # 0 sets no limit, as in rdsamp
    if start is not None and stop is not None and stop <= start < record.length:
        raise UsageError(f"-t {options.stop} must be after -f {options.start}")
    return start, stop


def _rendered(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(file, format=kind, metadata={"Date": None})
    for warning in caught:
        message = str(warning.message)
        if "missing from font" not in message:
            warn(message)
        elif kind == "png":
            warn("the font lacks some characters, which show as boxes; an SVG keeps them")
    return file.getvalue()
