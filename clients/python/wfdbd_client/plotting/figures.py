"""Figures that pyplot knows, so that `plt.show()` and notebooks show them."""

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then each figure that pyplot still has: so this one twice."""

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> None:
        """IPython calls this as it shows an object. None leaves the showing to it."""
        if matplotlib.get_backend().endswith("inline"):
            pyplot.close(self)


def new_figure() -> Figure:
    return pyplot.figure(FigureClass=_ShownOnce)
