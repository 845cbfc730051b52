"""Loading and publishing a record's annotation files."""

import os

from wfdbd.annotations.annotators import annotation_name
from wfdbd.formats.annotation_file import AnnotationFile, decode_annotations
from wfdbd.records.library import Library
from wfdbd.records.record import Record
from wfdbd.storage.publishing import Staging
from wfdbd_protocol.errors import BadRequest

_BYTES_FOR_EACH = 20  # generous: most annotations take two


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
    return resolved_target(record.library.output_path(name, directory))


def resolved_target(path: str) -> str:
    """One name for each file that is written, however its folder was reached."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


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
