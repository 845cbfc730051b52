"""Drawing a picture on a matplotlib figure.

rcParams belong to the whole process, so each colour and size is given here instead.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wfdbd_client.plotting import layout
from wfdbd_client.plotting.levels import Levels
from wfdbd_client.plotting.marks import Marks, shortened
from wfdbd_client.plotting.paper import Lines, Paper
from wfdbd_client.plotting.picture import Panel, Picture
from wfdbd_client.plotting.time_axis import TimeFormatter, TimeLocator
from wfdbd_client.plotting.traces import Trace
from wfdbd_protocol.text import printable

_INK, _OVER, _UNUSUAL, _COMMENT, _QUIET = "#1b3a5c", "#e8710a", "#c5221f", "#137333", "#5f6368"
_UNDER = "#6a8bb0"  # paler than the ink, so that its noise does not drown a trace that is drawn over it
_LABELLED_BAR = "#8fcba1"  # pale enough to write on
_EDGE, _GRID, _FINE_PAPER, _HEAVY_PAPER = "#9aa0a6", "#e8eaed", "#fbe3e3", "#f0b0b0"
_FONT_POINTS = 9
# A dollar sign in a header is a dollar sign, and no header goes through TeX.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False, "size": _FONT_POINTS}

# The least distances, in pixels.
_TIME_TICK_SPACING, _VALUE_TICK_SPACING, _GUIDE_SPACING = 100, 28, 25
_NAME_INDENT = 10  # pixels
_NAME_LETTERS, _DETAIL_LETTERS, _RECORD_LETTERS = 11, 13, 40  # on a line
_VALUE_MARGIN = 0.05  # of a trace's range, above it and below


def draw(figure: Figure, picture: Picture, width: int, height: int | None) -> None:
    """Replaces what the figure held. Its axes are the panels in order, and then the strips."""
    pixels = layout.inner_width(width)
    papers = [
        Paper.under(each.units, picture.span, pixels) if each.is_ecg else None for each in picture.panels
    ]
    height, panel_heights = _heights(picture, papers, height)
    figure.clear()
    figure.set(dpi=layout.DPI, facecolor="white", layout_engine="none")
    figure.set_size_inches(width / layout.DPI, height / layout.DPI)

    def add_row(top: float, size: float) -> Axes:
        box = layout.LEFT / width, 1 - (top + size) / height, pixels / width, size / height
        first = figure.axes[0] if figure.axes else None
        return figure.add_axes(box, sharex=first, xlim=picture.span, facecolor="white")

    guides = _guides(picture.strips, pixels)
    top: float = layout.TOP + sum(map(_strip_height, picture.strips))
    for panel, paper, size in zip(picture.panels, papers, panel_heights, strict=True):
        _draw_panel(add_row(top + layout.SPACE, size), panel, paper, guides, size)
        top += layout.SPACE + size
    _label_times(figure.axes[-1], pixels)
    top = layout.TOP
    for strip in picture.strips:
        axes = add_row(top, _strip_height(strip))
        if isinstance(strip, Levels):
            _draw_levels(axes, strip)
        else:
            _draw_marks(axes, strip)
        top += _strip_height(strip)
    _draw_heading(figure, picture, width, height)


def _strip_height(strip: Marks | Levels) -> int:
    return layout.levels_height(len(strip.levels)) if isinstance(strip, Levels) else layout.STRIP


def _heights(picture: Picture, papers: Sequence[Paper | None], height: int | None) -> tuple[int, list[float]]:
    """The picture's and each panel's. A height that was asked for is shared out evenly."""
    count = len(picture.panels)
    around = layout.height_around(count, 0) + sum(map(_strip_height, picture.strips))
    if height is None:
        usual = layout.usual_panel_height(count)
        wanted: list[float] = []
        for panel, paper in zip(picture.panels, papers, strict=True):
            values = _value_range(panel)
            wanted.append(paper.height_for(*values, usual) if paper and values else usual)
        if around + sum(wanted) <= layout.MOST_PIXELS:
            return round(around + sum(wanted)), wanted
        height = layout.MOST_PIXELS
    return height, [(height - around) / count] * count


def _value_range(panel: Panel) -> tuple[float, float] | None:
    """With a margin. None if there is no valid sample."""
    values = np.concatenate([trace.values for trace in (panel.trace, panel.over) if trace])
    valid = values[np.isfinite(values)]
    if not len(valid):
        return None
    low, high = float(valid.min()), float(valid.max())
    margin = (high - low) * _VALUE_MARGIN
    return low - margin, high + margin


def _guides(strips: Sequence[Marks | Levels], pixels: int) -> list[float]:
    """The times of the first annotator, to be drawn down through the panels if they are few enough."""
    if strips and strips[0].total * _GUIDE_SPACING <= pixels:
        return list(strips[0].ticks)
    return []


def _draw_heading(figure: Figure, picture: Picture, width: int, height: int) -> None:
    middle = 1 - layout.TOP / 2 / height
    record = shortened(printable(picture.record), _RECORD_LETTERS)
    if picture.is_filtered:
        record += " (filtered)"
    title = f"{record},  from {picture.clock}" if picture.clock else record
    style: dict[str, Any] = {**_LITERAL, "size": _FONT_POINTS + 2}
    figure.text(layout.LEFT / width, middle, title, color="black", weight="bold", va="center", **style)
    if picture.over:
        legend = figure.legend(
            [Line2D([], [], color=color, linewidth=2) for color in (_UNDER, _OVER)],
            [record, shortened(printable(picture.over), _RECORD_LETTERS)],
            loc="center right",
            bbox_to_anchor=(1 - layout.RIGHT / width, middle),
            ncols=2,
            frameon=False,
        )
        for text in legend.get_texts():
            text.set(color="black", **_LITERAL)


def _label_times(axes: Axes, pixels: int) -> None:
    """The rows share their ticks, and only these axes label them."""
    locator = TimeLocator(pixels // _TIME_TICK_SPACING)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(TimeFormatter(locator))
    axes.tick_params(labelbottom=True)
    axes.set_xlabel("time from the record's start", color=_QUIET, **_LITERAL)


def _name_row(axes: Axes, name: str, detail: str) -> None:
    """In the left margin: the name above the row's middle, and the detail below."""
    points = (_NAME_INDENT - layout.LEFT) * 72 / layout.DPI
    style = {"xycoords": "axes fraction", "textcoords": "offset points", **_LITERAL}
    name = textwrap.fill(printable(name), _NAME_LETTERS, max_lines=2, placeholder="…")
    detail = shortened(printable(detail), _DETAIL_LETTERS)
    axes.annotate(name, (0, 0.5), (points, 0), va="bottom", color="black", weight="bold", **style)
    axes.annotate(detail, (0, 0.5), (points, -1), va="top", color=_QUIET, **style)


def _draw_panel(
    axes: Axes, panel: Panel, paper: Paper | None, guides: Sequence[float], height: float
) -> None:
    _name_row(axes, panel.name, panel.units)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_EDGE)
    axes.tick_params(colors=_QUIET, labelsize=_FONT_POINTS, labelbottom=False)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 7))
    axes.set_axisbelow(True)

    if panel.over:
        _draw_trace(axes, panel.trace, _UNDER)
        _draw_trace(axes, panel.over, _OVER, alpha=0.9, points=1.4)
    else:
        _draw_trace(axes, panel.trace, _INK)
    down = axes.get_xaxis_transform()
    axes.vlines(guides, 0, 1, transform=down, color=_QUIET, alpha=0.6, linewidth=0.6, linestyle=":", zorder=1)

    values = _value_range(panel)
    lines = None
    if paper and values:
        limits = paper.limits_for(*values, height)
        lines = paper.lines(limits, height)
        axes.set_ylim(limits)
    if lines:
        _draw_paper(axes, *lines)
    else:
        axes.grid(color=_GRID, linestyle="-", linewidth=0.8)

    if values:
        most_steps = min(max(int(height) // _VALUE_TICK_SPACING, 3), 7)
        steps = [1, 5, 10] if lines and len(lines[1].heavy) > 2 else [1, 2, 5, 10]  # on the heavy lines
        axes.yaxis.set_major_locator(MaxNLocator(most_steps, steps=steps))
    else:
        axes.set_yticks([])
        middle = {"transform": axes.transAxes, "ha": "center", "va": "center", **_LITERAL}
        axes.text(0.5, 0.5, "no valid samples", color=_QUIET, **middle)


def _draw_paper(axes: Axes, times: Lines, voltages: Lines) -> None:
    """As collections of lines: so many of matplotlib's ticks would take seconds to draw."""
    axes.grid(False)
    down, across = axes.get_xaxis_transform(), axes.get_yaxis_transform()
    for seconds, values, color in (
        (times.fine, voltages.fine, _FINE_PAPER),
        (times.heavy, voltages.heavy, _HEAVY_PAPER),
    ):
        axes.vlines(seconds, 0, 1, transform=down, color=color, linewidth=0.72, zorder=0)
        axes.hlines(values, 0, 1, transform=across, color=color, linewidth=0.72, zorder=0)


def _draw_trace(axes: Axes, trace: Trace, color: str, alpha: float = 1, points: float = 0.8) -> None:
    axes.plot(trace.seconds, trace.values, "-", color=color, alpha=alpha, linewidth=points)
    is_valid = np.pad(~np.isnan(trace.values), 1)
    is_alone = is_valid[1:-1] & ~is_valid[:-2] & ~is_valid[2:]  # a line would not show these
    if is_alone.any():
        axes.plot(trace.seconds[is_alone], trace.values[is_alone], ".", color=color, markersize=3)


def _draw_marks(axes: Axes, marks: Marks) -> None:
    """From the bottom up: ticks, symbols and texts."""
    _name_row(axes, marks.annotator, f"n = {marks.total:,}")
    axes.set_axis_off()
    axes.set_ylim(0, 1)
    axes.vlines(marks.ticks, 0, 0.14, color=_EDGE, linewidth=1.2, snap=False)
    # Unlike plain text, an annotation is hidden once its point is zoomed out of the axes.
    for seconds, text in marks.usual:
        axes.annotate(printable(text), (seconds, 0.25), ha="center", color=_QUIET, **_LITERAL)
    for seconds, text in marks.unusual:
        axes.annotate(
            printable(text), (seconds, 0.25), ha="center", color=_UNUSUAL, weight="bold", **_LITERAL
        )
    for seconds, text in marks.texts:
        axes.annotate(printable(text), (seconds, 0.64), color=_COMMENT, **_LITERAL)


def _draw_levels(axes: Axes, strip: Levels) -> None:
    """Under a heading. A level's y is its number, counted from the top."""
    axes.set_axis_off()
    top = -0.5 - layout.LEVELS_HEADING / layout.LEVEL
    axes.set_ylim(top + _strip_height(strip) / layout.LEVEL, top)
    across = axes.get_yaxis_transform()
    small: dict[str, Any] = {**_LITERAL, "size": _FONT_POINTS - 1, "va": "center_baseline"}
    margin: dict[str, Any] = {"xycoords": across, "textcoords": "offset points", **small}
    heading = f"{shortened(printable(strip.annotator), _RECORD_LETTERS)},  n = {strip.total:,}"
    indent = (_NAME_INDENT - layout.LEFT) * 72 / layout.DPI
    axes.annotate(heading, (0, -1), (indent, 0), color="black", weight="bold", **margin)
    axes.hlines(range(len(strip.levels)), 0, 1, transform=across, color=_GRID, linewidth=0.72, zorder=0)
    times, old_levels, new_levels = np.reshape(strip.steps, (-1, 3)).T
    axes.vlines(times, old_levels, new_levels, color=_EDGE, linewidth=0.5, zorder=1)
    for number, level in enumerate(strip.levels):
        axes.annotate(printable(level.name), (0, number), (-4, 0), ha="right", color=_COMMENT, **margin)
        bars = [(start, stop - start) for start, stop in level.bars]
        color, half = (_LABELLED_BAR, 0.42) if level.labels else (_COMMENT, 0.25)
        # The edge keeps the shortest bar in sight.
        axes.broken_barh(bars, (number - half, 2 * half), color=color, linewidth=0.72, zorder=2)
        for seconds, text in level.labels:
            axes.annotate(
                printable(text), (seconds, number), (2, 0), textcoords="offset points", color="black", **small
            )
