"""A picture of a filter: its gain over all frequencies, its passband close up, and its coefficients."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

_POINTS_FOR_EACH_TAP, _FEWEST_POINTS = 8, 1 << 13
_LOWEST_DECIBELS = -100
_COLOUR = "#1f5fa8"


def draw_response(figure: Figure, coefficients: NDArray[np.float64], rate: float, description: str) -> None:
    points = max(1 << (_POINTS_FOR_EACH_TAP * len(coefficients)).bit_length(), _FEWEST_POINTS)
    frequencies = np.fft.rfftfreq(points, 1 / rate)
    decibels = 20 * np.log10(np.maximum(np.abs(np.fft.rfft(coefficients, points)), 1e-12))
    top = float(decibels.max())

    figure.clear()
    figure.set_size_inches(10, 7)
    figure.set_layout_engine("constrained")
    figure.suptitle(f"{description}: {len(coefficients)} taps at {rate:g} Hz", weight="bold")
    grid = figure.add_gridspec(2, 2)
    whole = figure.add_subplot(grid[0, :])
    _draw(whole, frequencies, decibels, "Frequency (Hz)", "Gain (dB)")
    whole.set(xlim=(0, rate / 2), ylim=(top + _LOWEST_DECIBELS, top + 5))

    # A high-pass edge is a sliver of the picture above, so this one is logarithmic.
    close = figure.add_subplot(grid[1, 0])
    _draw(close, frequencies[1:], decibels[1:], "Frequency (Hz)", "Gain, close up (dB)")
    close.set(xscale="log", xlim=(frequencies[1], rate / 2), ylim=(top - 3, top + 0.5))

    seconds = (np.arange(len(coefficients)) - len(coefficients) // 2) / rate
    _draw(
        figure.add_subplot(grid[1, 1]),
        seconds,
        coefficients,
        "Time from the output sample (s)",
        "Coefficient",
    )


def _draw(axes: Axes, x: NDArray[np.floating], y: NDArray[np.floating], x_label: str, y_label: str) -> None:
    axes.plot(x, y, color=_COLOUR, linewidth=1, marker="o" if len(x) < 50 else None)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="0.88")
