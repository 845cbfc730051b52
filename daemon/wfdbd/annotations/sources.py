"""Loading a record's annotation files, and naming those that are written."""

import contextlib
import os
from collections.abc import Iterator

from wfdbd.annotations.annotators import annotation_name, edf_is_read_only, is_signal_file
from wfdbd.formats.annotation_file import AnnotationFile
from wfdbd.formats.annotation_index import AnnotationIndex, count_if_sound, index_annotations
from wfdbd.formats.annotation_mit import Read
from wfdbd.formats.edf import is_edf
from wfdbd.records.library import Library
from wfdbd.records.record import Record
from wfdbd.storage.stores import check_size
from wfdbd_protocol.errors import BadRequest

_BYTES_FOR_EACH = 20  # generous: most annotations take two
_EDF_MARK_BYTES = 8


@contextlib.contextmanager
def _opened(path: str, library: Library) -> Iterator[tuple[Read, int]]:
    """A way to read the file in parts, and its size."""
    limits = library.limits
    most = max(limits.annotations * _BYTES_FOR_EACH, limits.header_bytes)
    with library.storage.store_of(path).open(path) as file:
        if is_edf(file.read(_EDF_MARK_BYTES)):
            raise edf_is_read_only(path)
        size = file.seek(0, os.SEEK_END)
        check_size(path, size, most)

        def read(offset: int, count: int) -> bytes:
            file.seek(offset)
            data = file.read(count)
            while len(data) < count and (more := file.read(count - len(data))):  # some mounts give less
                data += more
            return data

        yield read, size


def load_index(path: str, library: Library, most: int | None = None) -> AnnotationIndex:
    """More than `most` annotations, or than the limit, are refused before any is kept."""
    with _opened(path, library) as (read, size):
        return index_annotations(read, size, path, most or library.limits.annotations)


def load_annotations(path: str, library: Library) -> AnnotationFile:
    return load_index(path, library).whole()


def count_annotations(path: str, library: Library) -> int | None:
    """None for a file that does not read as annotations without a fault."""
    with _opened(path, library) as (read, size):
        return count_if_sound(read, size, path, library.limits.annotations)


def resolution_of(file: AnnotationFile | AnnotationIndex, record: Record) -> float:
    """How many of the file's ticks make a second."""
    return file.preamble.resolution or record.header.frequency


def annotation_target(record: Record, annotator: str, directory: str | None) -> str:
    """Where an annotator is written."""
    name = annotation_name(record, annotator)
    if annotator == "hea" or is_signal_file(record, name):
        raise BadRequest(f"annotator {annotator!r} would overwrite the record's own file {name}")
    return resolved_target(record.library.output_path(name, directory))


def resolved_target(path: str) -> str:
    """One name for each file that is written, however its folder was reached."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)
