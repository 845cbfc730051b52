"""What any picture needs first. Importing this does not import matplotlib."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_matplotlib() -> None:
    if not importlib.util.find_spec("matplotlib"):
        raise ImportError("plot needs matplotlib: pip install matplotlib, or wfdbd with its extra [plot]")


def figure_or_new(figure: Figure | None) -> Figure:
    """pyplot is imported only for a caller who brings no figure."""
    if figure is not None:
        return figure
    from wfdbd_client.plotting.figures import new_figure

    return new_figure()
