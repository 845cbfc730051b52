"""What a new draft starts from: nothing, or a file to edit."""

import dataclasses
import os
from typing import NamedTuple

from wfdbd.annotations.draft import DraftHeader
from wfdbd.annotations.request import WriteRequest
from wfdbd.annotations.sources import load_annotations, resolution_of
from wfdbd.formats.annotation_file import Preamble
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd_protocol.errors import NotFound


class Start(NamedTuple):
    header: DraftHeader
    base: Annotations | None  # what the file holds before any is put
    warnings: list[str]


def start_for(request: WriteRequest) -> Start:
    if request.mode != "a":
        return _empty(request, [])
    source = file_to_edit(request)
    if source is None:
        return _empty(request, [f"{os.path.basename(request.path)} did not exist, so it is new"])
    return _edit(request, source)


def file_to_edit(request: WriteRequest) -> str | None:
    """The target if it exists, or else the file that the session reads."""
    annotators = request.annotators
    source = annotators.record.library.find(request.path) or annotators.locate(request.annotator)
    if source is None:
        error = annotators.missing(request.annotator)
        if not isinstance(error, NotFound):
            raise error
    return source


def header_for(request: WriteRequest, resolution: float, preamble: Preamble) -> DraftHeader:
    record = request.annotators.record.name
    return DraftHeader(
        request.path, record, request.annotator, request.owner, request.sort, resolution, preamble
    )


def _empty(request: WriteRequest, warnings: list[str]) -> Start:
    preamble = request.wishes
    # Without a note, readers take the times for frames.
    if request.afreq_is_set or request.rate != request.annotators.record.header.frequency:
        preamble = dataclasses.replace(preamble, resolution=request.rate)
    return Start(header_for(request, request.rate, preamble), None, warnings)


def _edit(request: WriteRequest, source: str) -> Start:
    """The file keeps its own resolution, unless the session's is finer."""
    record, wishes = request.annotators.record, request.wishes
    file = load_annotations(source, record.library)
    old = resolution_of(file, record)
    resolution = max(old, request.rate)
    new_notes = [note for note in wishes.notes if note not in file.preamble.notes]
    preamble = Preamble(
        file.preamble.resolution if resolution == old else resolution,
        {**file.preamble.labels, **wishes.labels},
        (*file.preamble.notes, *new_notes),
    )
    base = dataclasses.replace(file.annotations, time=rescale_times(file.annotations.time, old, resolution))
    warnings = list(file.warnings)
    read = request.annotators.locate(request.annotator)
    if read is not None and os.path.realpath(read) != os.path.realpath(source):
        warnings.append(f"editing {source}, though this session has been reading {read}")
    return Start(header_for(request, resolution, preamble), base, warnings)
