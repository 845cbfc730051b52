"""sortann: a file's annotations, or those of a span, put in order."""

import math
from typing import NamedTuple

from wfdbd.annotations.annotators import Annotators
from wfdbd.annotations.request import WriteRequest
from wfdbd.annotations.sources import annotation_target, load_annotations, resolution_of, resolved_target
from wfdbd.annotations.starts import Start, header_for
from wfdbd.annotations.writer import SharedWriter
from wfdbd.records.library import Library
from wfdbd_protocol.annotation_results import CloseResult
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import NOTQRS


class SortPlan(NamedTuple):
    source: str
    request: WriteRequest | None  # None if the source is in order and no copy is wanted
    start: int | None = None
    stop: int | None = None

    def unchanged(self) -> CloseResult:
        return {"file": self.source, "count": None, "published": False, "warnings": []}


def plan_sort(
    annotators: Annotators,
    annotator: str,
    *,
    output: str | None,
    directory: str | None,
    start: int | None,
    stop: int | None,
    rate: float,
    owner: int,
) -> SortPlan:
    """Which file is sorted into which. `start` and `stop` count `rate` a second."""
    start = start or None  # from the very beginning, negative times included
    is_span = start is not None or stop is not None
    if is_span and output in (None, annotator):
        raise BadRequest("sorting a span needs another annotator for its output, or the rest would be lost")
    source = annotators.find(annotator)
    library = annotators.record.library
    if output is None and _is_in_order(source, library):
        return SortPlan(source, None)
    path = annotation_target(annotators.record, output or annotator, directory)
    if output is None and resolved_target(source) != path and library.find(path):
        source = path  # as an edit does; a sorted copy of the other file would replace this one's work
        if _is_in_order(source, library):
            return SortPlan(source, None)
    return SortPlan(
        source, WriteRequest(path, output or annotator, annotators, "w", rate, owner), start, stop
    )


def _is_in_order(path: str, library: Library) -> bool:
    annotations = load_annotations(path, library).annotations
    return annotations == annotations.canonical()


def write_sorted(writer: SharedWriter, plan: SortPlan) -> CloseResult:
    """`writer` is that of `plan.request.path`."""
    return writer.write_whole(lambda: _excerpt(plan))


def _excerpt(plan: SortPlan) -> Start:
    request = plan.request
    assert request
    record = request.annotators.record
    file = load_annotations(plan.source, record.library)
    resolution = resolution_of(file, record)

    # As in WFDB's sortann, the bounds go to the nearest tick; the annotations are not rounded to samples.
    def nearest_tick(time: int) -> float:
        return float(math.floor(time * resolution / request.rate + 0.5))

    kept = file.annotations
    if plan.start is not None:
        kept = kept.take(kept.time >= nearest_tick(plan.start))
    if plan.stop is not None:
        kept = kept.take(kept.time < nearest_tick(plan.stop))
    ordered, warnings = kept.canonical(), list(file.warnings)
    if lost := int((kept.anntyp != NOTQRS).sum()) - len(ordered):
        warnings.append(f"{lost} of the annotations gave way to later ones with the same time, num and chan")
    return Start(header_for(request, resolution, file.preamble), ordered, warnings)
