"""What a new annotation writer starts from: nothing, a file to edit, or a file to sort."""

import dataclasses
import os
from typing import NamedTuple

from wfdbd.annotations.annotators import Annotators
from wfdbd.annotations.draft import Beginning, Opening
from wfdbd.annotations.sources import load_annotations, resolution_of
from wfdbd.formats.annotation_file import Preamble
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd.records.record import Record
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import NotFound


class Target(NamedTuple):
    """The file to be written, for whom, and what they want in its preamble."""

    path: str
    annotator: str
    view: View
    owner: int
    sort: bool = True
    wishes: Preamble = Preamble()

    def opening(self, resolution: float, preamble: Preamble) -> Opening:
        name = self.view.record.name
        return Opening(self.path, name, self.annotator, self.owner, self.sort, resolution, preamble)


def fresh(target: Target) -> Beginning:
    view = target.view
    rate = view.annotation_rate
    # Without a note, readers take the times for frames.
    noted = view.settings.afreq or rate != view.record.header.frequency
    preamble = dataclasses.replace(target.wishes, resolution=rate if noted else None)
    return Beginning(target.opening(rate, preamble), None, [])


def edited(target: Target) -> Beginning:
    """The file keeps its own resolution, unless the session's is finer."""
    record, wishes = target.view.record, target.wishes
    try:
        source = record.library.find(target.path) or Annotators(record).find(target.annotator)
    except NotFound:
        return fresh(target)._replace(
            warnings=[f"{os.path.basename(target.path)} did not exist, so it is new"]
        )
    file = load_annotations(source, record.library)
    old = resolution_of(file, record)
    resolution = max(old, target.view.annotation_rate)
    preamble = Preamble(
        file.preamble.resolution if resolution == old else resolution,
        {**file.preamble.labels, **wishes.labels},
        (*file.preamble.notes, *(note for note in wishes.notes if note not in file.preamble.notes)),
    )
    base = dataclasses.replace(file.annotations, time=rescale_times(file.annotations.time, old, resolution))
    return Beginning(target.opening(resolution, preamble), base, list(file.warnings))


def is_canonical(path: str, record: Record) -> bool:
    annotations = load_annotations(path, record.library).annotations
    return annotations == annotations.canonical()


def excerpt(target: Target, source: str, start: int | None, stop: int | None) -> Beginning:
    """The annotations of `source` in a span of the session's time, at their own resolution."""
    record = target.view.record
    file = load_annotations(source, record.library)
    resolution = resolution_of(file, record)
    kept: Annotations = file.annotations
    # As in WFDB's sortann, the bounds go to the nearest tick; the annotations are not rounded to samples.
    if start is not None:
        kept = kept.take(kept.time >= (start * resolution / target.view.rate + 0.5) // 1)
    if stop is not None:
        kept = kept.take(kept.time < (stop * resolution / target.view.rate + 0.5) // 1)
    return Beginning(target.opening(resolution, file.preamble), kept, list(file.warnings))
