"""EDF+ annotations as columns: comments, each with its exact onset and a duration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.annotations import Annotations
from wfdbd.formats.edf_lists import Event
from wfdbd_protocol.annotation_results import AnnotationColumns
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.labels import NOTE

TICKS_A_SECOND = 1e7  # the finest that EDF+ writers use
_LAST_CHAN = 255


@dataclass(frozen=True, eq=False)
class EdfAnnotations(Annotations):
    """`aux` is UTF-8 of any length, and `chan` numbers the file's annotation channels."""

    onset: NDArray[np.float64]  # seconds from the record's first sample
    duration: NDArray[np.float64]  # seconds; NaN where there is none

    @classmethod
    def of(cls, events: Sequence[Event], channels: Sequence[int], shift: float) -> "EdfAnnotations":
        """In order of time, which counts ticks from `shift` seconds before the events' own zero."""
        onsets = np.array([event.onset for event in events], np.float64)
        ticks = np.rint((onsets + shift) * TICKS_A_SECOND).astype(np.int64)
        count = len(events)
        unsorted = cls(
            time=ticks,
            anntyp=np.full(count, NOTE, np.uint8),
            subtyp=np.zeros(count, np.int8),
            chan=np.minimum(channels, _LAST_CHAN).astype(np.uint8),
            num=np.zeros(count, np.int8),
            aux=np.fromiter((event.text.encode() for event in events), object, count),
            onset=ticks / TICKS_A_SECOND,
            duration=np.array([event.duration for event in events], np.float64),
        )
        return unsorted.take(np.argsort(ticks, kind="stable"))

    def take(self, index: slice | NDArray[Any]) -> "EdfAnnotations":
        return EdfAnnotations(**{name: column[index] for name, column in vars(self).items()})

    @classmethod
    def concatenate(cls, parts: Iterable[Annotations]) -> "EdfAnnotations":
        joined = list(parts) or [cls.of([], [], 0)]
        return cls(
            **{name: np.concatenate([vars(part)[name] for part in joined]) for name in vars(joined[0])}
        )

    def to_wire(self) -> AnnotationColumns:
        return {**super().to_wire(), "onset": pack_array(self.onset), "duration": pack_array(self.duration)}
