"""Draws traces and marks. Only this module uses matplotlib."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wfdbd_cli.console import warn
from wfdbd_cli.plot_marks import Marks, shortened
from wfdbd_cli.plot_traces import Trace
from wfdbd_protocol.text import printable

# In pixels.
_DPI = 100
_LEFT, _RIGHT, _TOP, _BOTTOM = 150, 40, 40, 50
_STRIP, _SPACE, _TICK_SPACING, _GUIDE_SPACING = 46, 10, 130, 25
_LEAST_PANEL, _PANELS, _LOW_PANEL, _HIGH_PANEL = 20, 620, 75, 260

_NAME_LETTERS = 11  # on a line
_INK, _OVER, _UNUSUAL, _TEXT, _QUIET = "#1b3a5c", "#e8710a", "#c5221f", "#137333", "#5f6368"
_STYLE = {
    "text.parse_math": False,  # a dollar sign in a header is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "wfdbd",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa0a6",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 7),
    "grid.color": "#e8eaed",
    "xtick.color": _QUIET,
    "ytick.color": _QUIET,
    "lines.linewidth": 0.8,
}
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


class Panel(NamedTuple):
    name: str
    units: str
    trace: Trace
    over: Trace | None


class Picture(NamedTuple):
    record: str
    over: str | None
    clock: str | None  # at the span's start
    span: tuple[float, float]
    panels: Sequence[Panel]
    strips: Sequence[Marks]


def inner_width(width: int) -> int:
    return width - _LEFT - _RIGHT


def least_height(panels: int, strips: int, panel: int = _LEAST_PANEL) -> int:
    return _TOP + _BOTTOM + strips * _STRIP + panels * (panel + _SPACE)


def usual_height(panels: int, strips: int) -> int:
    return least_height(panels, strips, min(max(_PANELS // panels, _LOW_PANEL), _HIGH_PANEL))


def render(picture: Picture, width: int, height: int, kind: str) -> bytes:
    """The same whatever the user's matplotlibrc says, which could send header text through TeX."""
    file = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        _figure(picture, width, height).savefig(file, format=kind, metadata={"Date": None})
    for message in (str(each.message) for each in caught):
        if "missing from font" not in message:
            warn(message)
        elif kind == "png":
            warn("the font lacks some characters, which show as boxes; an SVG keeps them")
    return file.getvalue()


def _figure(picture: Picture, width: int, height: int) -> Figure:
    figure = Figure((width / _DPI, height / _DPI), _DPI)
    pixels, top = inner_width(width), float(height - _TOP)
    panel_height = (height - least_height(len(picture.panels), len(picture.strips), 0)) / len(picture.panels)
    ticks, tick_labels = time_ticks(picture.span, pixels // _TICK_SPACING)

    def row(size: float, space: int) -> Axes:
        nonlocal top
        top -= size + space
        return figure.add_axes(
            (_LEFT / width, top / height, pixels / width, size / height), xlim=picture.span
        )

    for marks in picture.strips:
        _draw_marks(row(_STRIP, 0), marks)
    guides = [
        tick for marks in picture.strips[:1] if marks.total * _GUIDE_SPACING <= pixels for tick in marks.ticks
    ]
    for panel in picture.panels:
        axes = row(panel_height, _SPACE)
        axes.set_xticks(ticks, tick_labels)
        axes.tick_params(labelbottom=panel is picture.panels[-1])
        _draw_panel(axes, panel, guides, panel_height)
    figure.axes[-1].set_xlabel("time from the record's start", color=_QUIET)
    _draw_heading(figure, picture, width, height)
    return figure


def _draw_heading(figure: Figure, picture: Picture, width: int, height: int) -> None:
    middle, record = 1 - _TOP / 2 / height, shortened(printable(picture.record), 40)
    title = record + f",  from {picture.clock}" * bool(picture.clock)
    figure.text(_LEFT / width, middle, title, size=11, weight="bold", va="center")
    if picture.over:
        figure.legend(
            [Line2D([], [], color=color, linewidth=2) for color in (_INK, _OVER)],
            [record, shortened(printable(picture.over), 40)],
            loc="center right",
            bbox_to_anchor=(1 - _RIGHT / width, middle),
            ncols=2,
            frameon=False,
        )


def _name_row(axes: Axes, name: str, detail: str) -> None:
    wrapped = textwrap.fill(printable(name), _NAME_LETTERS, max_lines=2, placeholder="…")
    for text, side, color, weight in (
        (wrapped, "bottom", "black", "bold"),
        (shortened(printable(detail), _NAME_LETTERS + 2), "top", _QUIET, "normal"),
    ):
        axes.annotate(
            text,
            (0, 0.5),
            ((10 - _LEFT) * 72 / _DPI, 0),
            xycoords="axes fraction",
            textcoords="offset points",
            va=side,
            color=color,
            weight=weight,
        )


def _draw_panel(axes: Axes, panel: Panel, guides: Sequence[float], height: float) -> None:
    _name_row(axes, panel.name, panel.units)
    axes.grid()
    axes.set_axisbelow(True)
    axes.yaxis.set_major_locator(MaxNLocator(min(max(int(height) // 28, 3), 7), steps=[1, 2, 5, 10]))
    across = axes.get_xaxis_transform()
    axes.vlines(guides, 0, 1, transform=across, color="#9aa0a6", linewidth=0.6, linestyle=":", zorder=1)
    is_drawn = _draw_trace(axes, panel.trace, _INK, 1)
    if panel.over:
        is_drawn |= _draw_trace(axes, panel.over, _OVER, 0.8)
    if not is_drawn:
        axes.set_yticks([])
        axes.text(
            0.5, 0.5, "no valid samples", transform=axes.transAxes, ha="center", va="center", color=_QUIET
        )


def _draw_trace(axes: Axes, trace: Trace, color: str, alpha: float) -> bool:
    """Whether there was anything to draw."""
    is_valid = np.pad(~np.isnan(trace.values), 1)
    is_alone = is_valid[1:-1] & ~is_valid[:-2] & ~is_valid[2:]  # a line would not show these
    axes.plot(trace.seconds, trace.values, color=color, alpha=alpha)
    axes.plot(trace.seconds[is_alone], trace.values[is_alone], ".", color=color, markersize=3)
    return bool(is_valid.any())


def _draw_marks(axes: Axes, marks: Marks) -> None:
    _name_row(axes, marks.annotator, f"n = {marks.total:,}")
    axes.set_axis_off()
    axes.set_ylim(0, 1)
    axes.vlines(marks.ticks, 0, 0.14, color="#9aa0a6", linewidth=1.2, snap=False)
    for labels, color, weight in ((marks.usual, _QUIET, "normal"), (marks.unusual, _UNUSUAL, "bold")):
        for seconds, text in labels:
            axes.text(seconds, 0.25, printable(text), ha="center", color=color, weight=weight)
    for seconds, text in marks.texts:
        axes.text(seconds, 0.64, printable(text), color=_TEXT)


def time_ticks(span: tuple[float, float], most: int) -> tuple[list[float], list[str]]:
    """At round times of the clock, written as -f and -t take them."""
    least = (span[1] - span[0]) / most
    unit = _CLOCK_STEPS[-1] if least > _CLOCK_STEPS[-1] else 1
    power = 10.0 ** math.floor(math.log10(least / unit))
    steps = _CLOCK_STEPS if 1 <= least <= _CLOCK_STEPS[-1] else [unit * power * n for n in (1, 2, 5, 10)]
    step = next((step for step in steps if step >= least), steps[-1])
    ticks = [n * step for n in range(math.ceil(span[0] / step - 1e-6), math.floor(span[1] / step + 1e-6) + 1)]
    digits = max(-math.floor(math.log10(step) + 1e-6), 0)
    return ticks, [_elapsed(tick, digits, span[1] >= 3600) for tick in ticks]


def _elapsed(seconds: float, digits: int, with_hours: bool) -> str:
    whole, point, fraction = f"{seconds:.{digits}f}".partition(".")
    minutes, second = divmod(int(whole), 60)
    head = f"{minutes // 60}:{minutes % 60:02}" if with_hours else minutes
    return f"{head}:{second:02}{point}{fraction}"
