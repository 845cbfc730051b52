"""Filters: asking for one, and looking at what was designed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from wfdbd_client.plotting.needs import check_matplotlib, figure_or_new
from wfdbd_protocol.errors import BadRequest

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray

FREQUENCY_OPTIONS = ("lowpass", "highpass", "bandpass", "notch")


def wire_frequencies(value: Any) -> object:
    """One frequency or several, from a tuple, an array or the like. The engine judges the values."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(map(wire_frequencies, value))
    return value


def wire_coefficients(coefficients: Any) -> list[float] | None:
    if coefficients is None:
        return None
    if isinstance(coefficients, str):
        raise BadRequest(
            f"coefficients must be numbers, not {coefficients!r:.80}; a record's name goes in `name`"
        )
    try:
        return list(map(float, coefficients))
    except (TypeError, ValueError):
        raise BadRequest(
            "coefficients must be one sequence of numbers: a FIR filter's b, without a"
        ) from None


class Filter(NamedTuple):
    """A record's filter as it applies to the signals of one rate.

    Attributes:
        frequency: Their samples a second.
        signals: Their names.
        description: What is applied to them, in words; empty if they pass unchanged.
        coefficients: The taps, centred on each sample. The last weighs the newest.
    """

    frequency: float
    signals: tuple[str, ...]
    description: str
    coefficients: NDArray[np.float64]

    def response(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        """The gain at each of these `frequencies`, in Hz. 1 passes unchanged, and 0.00316 is 50 dB down."""
        import numpy as np

        wanted = np.asarray(frequencies, np.float64)
        phases = -2j * np.pi / self.frequency * np.arange(len(self.coefficients))
        gains = [abs(np.exp(phases * each) @ self.coefficients) for each in wanted.ravel()]
        return np.reshape(gains, wanted.shape)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the gain in decibels against frequency, and the coefficients. Returns the matplotlib figure.

        Args:
            figure: A figure to clear and draw on, in place of a new one of pyplot's.
        """
        check_matplotlib()
        from wfdbd_client.plotting.response import draw_response

        figure = figure_or_new(figure)
        draw_response(figure, self.coefficients, self.frequency, self.description or "no filter")
        return figure

    def __repr__(self) -> str:
        what = f"{self.description}; {len(self.coefficients)} taps" if self.description else "unchanged"
        return f"<Filter of {', '.join(self.signals)} at {self.frequency:g} Hz: {what}>"
