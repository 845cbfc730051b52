"""The samples of each append, in the light of those before."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from wfdbd_client.samples import INVALID
from wfdbd_client.writing import frames as shapes
from wfdbd_client.writing.frames import Array, Meaning
from wfdbd_client.writing.time_index import Timeline, has_times, with_gaps
from wfdbd_protocol.writing_results import WriterResult

_MIXED = (
    "this writer was given both floats, which are physical, and integers, which are digital and so are not "
    "multiplied by the gain; if all are physical, create it with physical=True"
)


class Append(NamedTuple):
    frames: Array
    warnings: list[str]
    timeline: Timeline | None  # as it is afterwards, if the frames belong at one place only


class Appends:
    """One writer's."""

    def __init__(self, opened: WriterResult, meaning: Meaning) -> None:
        signals = opened["signals"]
        self._names = [signal["name"] for signal in signals]
        self._widths = [signal["spf"] for signal in signals]
        self._meaning = meaning
        self._timeline = Timeline(
            opened["frequency"] * self._widths[0], opened["base_time"], opened["base_date"]
        )
        is_scaled = any(signal["gain"] not in (None, 1) or signal["baseline"] for signal in signals)
        self._watches_types = is_scaled and meaning.physical is None
        self._was_physical: bool | None = None

    def prepared(self, samples: Any, length: int) -> Append:
        """To follow so many frames."""
        if shapes.is_series(samples):
            if has_times(samples.index):
                samples = samples.to_frame()
            elif any(label in self._names for label in samples.index[: len(self._names)]):
                samples = samples.to_frame().T.reset_index(drop=True)  # a row of a data frame
        if not (shapes.is_data_frame(samples) and has_times(samples.index)):
            return Append(shapes.frames_of(samples, self._names, self._widths, self._meaning), [], None)
        signals, warnings = (
            shapes.signals_of(shapes.in_order(list(samples.items()), self._names)),
            list[str](),
        )
        rows, timeline = self._timeline.placing(samples.index, length * self._widths[0])
        frames = shapes.interleaved(with_gaps(signals, rows, warnings), self._widths, self._meaning)
        return Append(frames, warnings, timeline)

    def note_stored(self, append: Append) -> list[str]:
        """Returns its warnings."""
        if append.timeline:
            self._timeline = append.timeline
        is_physical = append.frames.dtype.kind == "f"
        if not self._watches_types or is_physical == self._was_physical or self._is_all_gaps(append.frames):
            return append.warnings
        if self._was_physical is None:
            self._was_physical = is_physical
            return append.warnings
        self._watches_types = False
        return [*append.warnings, _MIXED]

    def _is_all_gaps(self, frames: Array) -> bool:
        invalid = INVALID if self._meaning.invalid is None else self._meaning.invalid
        return bool(np.all(np.isnan(frames) if frames.dtype.kind == "f" else frames == invalid))
