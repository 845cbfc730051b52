"""Saving a matplotlib figure as a command's output."""

from __future__ import annotations

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from wfdbd_cli.console import UsageError, warn
from wfdbd_client.plotting.needs import check_matplotlib
from wfdbd_protocol.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("png", "svg")


@contextlib.contextmanager
def new_figure(output: str | None) -> Iterator[Figure]:
    """To be drawn on and saved within the block. An `output` that cannot be written is refused first."""
    if output is not None:
        _kind_of(output)
        if not Path(output).parent.is_dir():
            raise UsageError(f"cannot write {output}: there is no directory {Path(output).parent}")
    try:
        check_matplotlib()
    except ImportError as error:
        raise UsageError(str(error)) from None
    # A notebook's shell inherits a backend that this Python may lack, and a file needs none.
    os.environ.pop("MPLBACKEND", None)
    import matplotlib.style
    from matplotlib.figure import Figure

    # The same picture whatever the user's matplotlibrc says, and an SVG whose text stays text.
    with matplotlib.style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "wfdbd"}]):
        yield Figure()


def save(figure: Figure, output: str) -> None:
    """Prints the file's name."""
    file, kind = io.BytesIO(), _kind_of(output)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(file, format=kind, metadata={"Date": None})
    for warning in caught:
        message = str(warning.message)
        if "missing from font" not in message:
            warn(message)
        elif kind == "png":
            warn("the font lacks some characters, which show as boxes; an SVG keeps them")
    Path(output).write_bytes(file.getvalue())
    print(printable(output))


def _kind_of(output: str) -> str:
    kind = Path(output).suffix[1:].lower()
    if kind not in _KINDS:
        raise UsageError(f"the output must end in .png or .svg, and {output!r} does not")
    return kind
