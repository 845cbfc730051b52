"""Finding, loading and publishing a record's annotation files."""

import os
import re
from collections.abc import Sequence

from wfdbd.formats.annotation_file import AnnotationFile, decode_annotations
from wfdbd.records.library import Library
from wfdbd.records.opening import annotation_candidates
from wfdbd.records.record import Record
from wfdbd.records.staging import Staging
from wfdbd_protocol.errors import BadRequest

_BYTES_FOR_EACH = 20  # generous: most annotations take two


def annotation_name(record: Record, annotator: str) -> str:
    if not re.fullmatch(r"[^/\s\x00-\x1f\x7f-\x9f]{1,100}", annotator):
        raise BadRequest(f"annotator {annotator!r} must be a short name without slashes or spaces")
    return f"{record.name}.{annotator}"


def find_annotations(record: Record, annotator: str, first: Sequence[str] = ()) -> str:
    """Looks in `first`, along the path, and beside the header."""
    name, library = annotation_name(record, annotator), record.library
    beside = os.path.join(record.directory, os.path.basename(name))
    path = library.find(name, first) or (library.find(beside) if os.path.isabs(beside) else None)
    if path is None:
        error = library.missing(f"annotator {annotator} of record {record.name}", name, first)
        others = ", ".join(dict.fromkeys(other for other, _ in annotation_candidates(record.name, library)))
        raise type(error)(f"{error}; the record's other files end in {others}") if others else error
    return path


def hidden_edit(record: Record, annotator: str, path: str) -> list[str]:
    """A warning if `path` hides a file in the output, which comes last so that it shadows no reference."""
    output = record.library.access.output
    edit = output and record.library.find(os.path.join(output, annotation_name(record, annotator)))
    if edit and os.path.realpath(edit) != os.path.realpath(path):
        return [f"reading {path}, not {edit}; to read that one, work in its folder or pass it as directory"]
    return []


def load_annotations(path: str, library: Library) -> AnnotationFile:
    limits = library.limits
    data, _ = library.access.read(path, max(limits.annotations * _BYTES_FOR_EACH, limits.header_bytes))
    return decode_annotations(data, path, limits)


def resolution_of(file: AnnotationFile, record: Record) -> float:
    """How many of the file's ticks make a second."""
    return file.preamble.resolution or record.header.frequency


def annotation_target(record: Record, annotator: str, directory: str | None) -> str:
    """Where an annotator is written."""
    name = annotation_name(record, annotator)
    own_files = {os.path.basename(signal.file) for signal in record.signals}
    if annotator == "hea" or os.path.basename(name) in own_files:
        raise BadRequest(f"annotator {annotator!r} would overwrite the record's own file {name}")
    folder, base = os.path.split(record.library.output_path(name, directory))
    return os.path.join(os.path.realpath(folder), base)  # one name for each file, however it was reached


def publish_file(path: str, data: bytes, token: str, library: Library) -> None:
    directory, name = os.path.split(path)
    staging = Staging(directory, token, library.access)
    staging.clear()
    try:
        staging.write(name, data)
        with staging.publishing(name) as publication:
            publication.put(name, name)
    finally:
        staging.clear()
