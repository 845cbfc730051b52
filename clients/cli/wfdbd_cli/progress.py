"""Progress bars, shown only on a terminal and only once the work has taken a while."""

import sys
from typing import Any, Self

_DELAY_SECONDS = 0.5


class Progress:
    def __init__(self, label: str, unit: str | None = None, wanted: bool = True) -> None:
        """Without a `unit`, the bar gives only the fraction and the time left."""
        self.is_shown = wanted and sys.stderr.isatty()
        self._label = label
        self._unit = unit
        self._bar: Any = None

    def update(self, done: int, total: int | None, note: str = "") -> None:
        if not self.is_shown or not total:
            return
        if self._bar is None:
            from tqdm import tqdm

            plain = "{l_bar}{bar}| {elapsed}<{remaining}"
            style = (
                {"unit": f" {self._unit}", "unit_scale": total >= 10**6}
                if self._unit
                else {"bar_format": plain}
            )
            self._bar = tqdm(
                desc=self._label, total=total, initial=done, delay=_DELAY_SECONDS, leave=False, **style
            )
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar is not None:
            self._bar.close()
