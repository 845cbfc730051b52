"""Drawing a record."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from wfdbd_client.flavours import F, operation
from wfdbd_client.record.annotations import AnnotationMethods
from wfdbd_client.record.samples import SampleMethods
from wfdbd_client.record.settings import SettingsMethods
from wfdbd_client.samples import Signals
from wfdbd_client.times import Time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wfdbd_client.plotting.source import Source


class PlotMethods(SettingsMethods[F], SampleMethods[F], AnnotationMethods[F]):
    @operation
    async def plot(
        self,
        start: Time | None = None,
        stop: Time | None = None,
        *,
        signals: Signals = None,
        annotators: str | Iterable[str] | None = None,
        over: Source | None = None,
        over_start: Time | None = None,
        ecg: Signals = None,
        width: int = 1200,
        height: int | None = None,
        figure: Figure | None = None,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> Figure:
        """Draw a span in physical units, and return the matplotlib figure. The cursor does not move.

        A notebook shows it. In a script, call `plt.show()` or its `savefig`, and `plt.close` it when done.
        Each signal is at its own rate or, after `setifreq`, at that rate. A long span shows the least and
        greatest sample at each point, so no spike is lost. The figure's `axes` are the signals' in order,
        and then the annotators'; their x is in seconds from the record's start.

        Args:
            start: A sample number or any other time. By default 0 or, without `stop`, where the signals
                are first stored.
            stop: The end, which is not included; `"e"` is the record's. By default after 10 seconds or
                500 samples, whichever is longer.
            signals: Names or indexes. By default the first 32.
            annotators: Annotation files to show above the signals, such as `["atr"]`.
            over: Another open record, whose signals are drawn on top of those of the same names.
            over_start: The time in this record at which `over` begins. By default their clocks say.
            ecg: The signals to draw on ECG paper (0.04 s by 0.1 mV) if the span is short enough to read
                it; `[]` for none. By default those that are voltages and are named as ECG leads are.
            width: In pixels, at 100 to the inch.
            height: In pixels. By default, to suit the signals.
            figure: A figure to clear and draw on, in place of a new one of pyplot's. A server or a thread
                should pass `matplotlib.figure.Figure()`.
            on_progress: Called with the rows read so far, and the rows in all.
        """
        from wfdbd_client.plotting.needs import check_matplotlib, figure_or_new

        check_matplotlib()
        from wfdbd_client.plotting.drawing import draw
        from wfdbd_client.plotting.picture import Request, read_picture

        indexes, _ = self._choose(signals)
        ecg_indexes, _ = self._choose(ecg)
        names = [annotators] if isinstance(annotators, str) else list(annotators or ())
        request = Request(start, stop, indexes, names, over, over_start, ecg_indexes, width, height)
        picture = await read_picture(
            self, request, lambda message: self._session.warn([message]), on_progress
        )
        figure = figure_or_new(figure)
        draw(figure, picture, width, height)
        return figure
