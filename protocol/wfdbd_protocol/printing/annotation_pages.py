"""Pages of annotations, and which of them rdann prints."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_protocol.arrays import unpack_array
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import BEAT_CODES
from wfdbd_protocol.printing.layouts import AnnotationChoice, AnnotationLayout

_COLUMNS = {"time": "<i8", "anntyp": "|u1", "subtyp": "|i1", "chan": "|u1", "num": "|i1"}
_EDF_COLUMNS = {"onset": "<f8", "duration": "<f8"}


class Page(NamedTuple):
    time: NDArray[np.int64]  # at the layout's frequency
    anntyp: NDArray[np.uint8]
    subtyp: NDArray[np.int8]
    chan: NDArray[np.uint8]
    num: NDArray[np.int8]
    aux: list[bytes | None]
    duration: NDArray[np.float64] | None  # of EDF+ annotations

    @classmethod
    def from_wire(cls, wire: Mapping[str, Any], frequency: float) -> "Page":
        """From what `getann` gave."""
        aux = wire.get("aux")
        if not isinstance(aux, list) or not set(map(type, aux)) <= {bytes, type(None)}:
            raise BadRequest("a page's aux must be a list of bytes or nil")
        arrays = {}
        for name, dtype in (_COLUMNS | _EDF_COLUMNS if "duration" in wire else _COLUMNS).items():
            array = arrays[name] = unpack_array(wire.get(name), name)
            if array.dtype != dtype or array.shape != (len(aux),):
                raise BadRequest(f"a page's {name} must be an array of {dtype}, as long as its aux")
        if "onset" in arrays:  # which is finer than a session's rate can be
            arrays["time"] = np.rint(arrays.pop("onset") * frequency).astype(np.int64)
        return cls(aux=aux, duration=arrays.pop("duration", None), **arrays)

    def where(self, is_wanted: NDArray[np.bool_]) -> "Page":
        if is_wanted.all():
            return self
        return Page(
            self.time[is_wanted],
            self.anntyp[is_wanted],
            self.subtyp[is_wanted],
            self.chan[is_wanted],
            self.num[is_wanted],
            list(itertools.compress(self.aux, is_wanted.tolist())),
            None if self.duration is None else self.duration[is_wanted],
        )


def rescaled(times: NDArray[np.int64], source: float, target: float) -> NDArray[np.int64]:
    """Times at another rate. Ties fall as in WFDB's rdann, which is not always as in its getann."""
    return times if source == target else np.floor(times * target / source + 0.5).astype(np.int64)


def chosen_pages(
    wire_pages: Iterable[Mapping[str, Any]], layout: AnnotationLayout, choice: AnnotationChoice
) -> Iterator[Page]:
    """None of them is empty."""
    pages: Iterable[Page] = (
        _within(Page.from_wire(wire, layout.frequency), layout, choice) for wire in wire_pages
    )
    first, last = _Count.of(choice.first), _Count.of(choice.last)
    if first or last:
        pages = _counted(pages, first, last)
    return (page for page in (_matching(page, choice) for page in pages) if page.aux)


def _within(page: Page, layout: AnnotationLayout, choice: AnnotationChoice) -> Page:
    """Several ticks round to one sample, so more was read. EDF+ annotations are chosen as they are read."""
    if page.duration is not None:
        return page
    if isinstance(choice.first, int):
        page = page.where(rescaled(page.time, layout.frequency, layout.sample_rate) >= choice.first)
    if isinstance(choice.last, int):
        page = page.where(rescaled(page.time, layout.frequency, layout.sample_rate) <= choice.last)
    return page


class _Count(NamedTuple):
    kind: str
    number: int

    @classmethod
    def of(cls, bound: int | str | None) -> "_Count | None":
        return cls(bound[0], int(bound[1:])) if isinstance(bound, str) else None


def _counted(pages: Iterable[Page], first: _Count | None, last: _Count | None) -> Iterator[Page]:
    """Those within the bounds. Numbering begins where reading does."""
    seen = beats = 0  # in the pages before this one
    skipped_beats = 0  # before the first bound
    for page in pages:
        rows = np.arange(len(page.aux))
        is_beat = np.isin(page.anntyp, list(BEAT_CODES))
        beats_before = beats + np.cumsum(is_beat) - is_beat
        # Each row's number, by the kind of count.
        numbers = {"a": seen + rows, "b": beats_before, "#": beats_before}
        begin, end = 0, len(rows)
        if first:
            begin = int(numbers[first.kind].searchsorted(first.number))
        skipped_beats += int(is_beat[:begin].sum())
        if last and last.kind == "#":
            end = int(beats_before.searchsorted(skipped_beats + max(last.number, 1)))
        elif last and last.number:
            end = int(numbers[last.kind].searchsorted(last.number))
        yield page.where((rows >= begin) & (rows < end))
        if end < len(rows):
            return
        seen += len(rows)
        beats += int(is_beat.sum())


def _matching(page: Page, choice: AnnotationChoice) -> Page:
    for field in ("subtyp", "chan", "num"):
        if (value := getattr(choice, field)) is not None:
            page = page.where(getattr(page, field).view(np.uint8) == value)
    return page.where(np.isin(page.anntyp, choice.codes)) if choice.codes else page
