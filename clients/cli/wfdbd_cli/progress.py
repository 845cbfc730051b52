"""Progress bars, shown only on a terminal and only once the work has taken a while."""

import sys
from typing import Any, Self

BYTES = "B"

_DELAY_SECONDS = 0.5
_ABBREVIATED_FROM = 1_000_000
_WITHOUT_COUNTS = "{l_bar}{bar}| {elapsed}<{remaining}"


class Progress:
    def __init__(self, label: str, unit: str | None = None, wanted: bool = True) -> None:
        """Without a `unit`, the bar gives only the fraction and the time left."""
        self.is_shown = wanted and sys.stderr.isatty()
        self.unit = unit  # may change until the first update
        self._label = label
        self._bar: Any = None  # tqdm's, which has no types

    def update(self, done: int, total: int | None, note: str = "") -> None:
        if not self.is_shown or not total:
            return
        if self._bar is None:
            self._start(done, total)
        self._bar.total = total  # a fetch only estimates it at first
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def _start(self, done: int, total: int) -> None:
        from tqdm import tqdm

        if self.unit == BYTES:
            style = {"unit": BYTES, "unit_scale": True}
        elif self.unit:
            style = {"unit": f" {self.unit}", "unit_scale": total >= _ABBREVIATED_FROM}
        else:
            style = {"bar_format": _WITHOUT_COUNTS}
        self._bar = tqdm(
            desc=self._label, total=total, initial=done, delay=_DELAY_SECONDS, leave=False, **style
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar is not None:
            self._bar.close()
