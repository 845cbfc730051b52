"""What a new draft starts from: nothing, or a file to edit."""

import dataclasses
import os
from typing import NamedTuple

from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.labels import renamings
from wfdbd.annotations.request import WriteRequest
from wfdbd.annotations.sources import load_annotations
from wfdbd.formats.annotation_file import AnnotationFile, Preamble
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd_protocol.errors import BadRecord, NotFound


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
    record = request.annotators.record
    return DraftHeader(
        path=request.path,
        record=record.name,
        annotator=request.annotator,
        owner=request.owner,
        sort=request.sort,
        resolution=resolution,
        preamble=preamble,
        mode=request.mode,
        frame_rate=record.header.frequency,
    )


def _empty(request: WriteRequest, warnings: list[str]) -> Start:
    preamble = request.wishes
    # Without a note, readers take the times for frames.
    if request.afreq_is_set or request.rate != request.annotators.record.header.frequency:
        preamble = dataclasses.replace(preamble, resolution=request.rate)
    return Start(header_for(request, request.rate, preamble), None, warnings)


def _edit(request: WriteRequest, source: str) -> Start:
    file = load_annotations(source, request.annotators.record.library)
    start = edit_of(header_for(request, request.rate, request.wishes), source, file)
    start.warnings.extend(renamings(request.wishes.labels, file, source))
    read = request.annotators.locate(request.annotator)
    if read is not None and os.path.realpath(read) != os.path.realpath(source):
        start.warnings.append(f"editing {source}, though this session has been reading {read}")
    return start


def edit_of(header: DraftHeader, source: str, file: AnnotationFile) -> Start:
    """The file gains the header's labels and notes. It keeps its resolution, unless the header's is finer."""
    old = file.preamble.resolution or header.frame_rate
    if old is None:
        raise BadRecord(
            f"{source} counts frames, and the journal does not say how many make a second; "
            "save under another name instead"
        )
    resolution, wishes = max(old, header.resolution), header.preamble
    new_notes = [note for note in wishes.notes if note not in file.preamble.notes]
    preamble = Preamble(
        file.preamble.resolution if resolution == old else resolution,
        {**file.preamble.labels, **wishes.labels},
        (*file.preamble.notes, *new_notes),
    )
    base = dataclasses.replace(file.annotations, time=rescale_times(file.annotations.time, old, resolution))
    header = header._replace(resolution=resolution, preamble=preamble, source=source)
    return Start(header, base, list(file.warnings))
