"""Loading a record's annotation files, and naming those that are written."""

import contextlib
import functools
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import BinaryIO, TypeVar

from wfdbd.annotations.annotators import annotation_name, edf_is_read_only, is_signal_file
from wfdbd.formats import endings
from wfdbd.formats.annotation_file import AnnotationFile
from wfdbd.formats.annotation_index import AnnotationIndex, count_if_sound, index_annotations
from wfdbd.formats.annotation_mit import Read
from wfdbd.formats.edf import is_edf
from wfdbd.records.library import Library
from wfdbd.records.record import Record
from wfdbd.storage.pinned import PinnedFile, Shrunk
from wfdbd.storage.stores import check_size
from wfdbd_protocol.errors import BadRequest, Stale

T = TypeVar("T")

_BYTES_FOR_EACH = 20  # generous: most annotations take two
_EDF_MARK_BYTES = 8
_TRIES = 3


def _parsed(path: str, library: Library, parse: Callable[[Read, int, str, int], T], most: int) -> T:
    """It is all of one version of the file. One that another program rewrites meanwhile is read again."""
    for _ in range(_TRIES):
        with contextlib.suppress(Stale, Shrunk), _opened(path, library) as file:
            if is_edf(file.read(_EDF_MARK_BYTES)):
                raise edf_is_read_only(path)
            size, limits = file.seek(0, os.SEEK_END), library.limits
            check_size(path, size, max(limits.annotations * _BYTES_FOR_EACH, limits.header_bytes))
            return parse(functools.partial(_read_part, file), size, path, most)
    raise Stale(f"{path} kept changing while it was read; try again once its writer has finished")


def _opened(path: str, library: Library) -> AbstractContextManager[BinaryIO]:
    store = library.storage.store_of(path)
    if store.is_remote:  # it compares versions by itself, and pinning would cost requests
        return store.open(path)
    return PinnedFile.pin(store, path, may_grow=True).open()


def _read_part(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    data = file.read(count)
    while len(data) < count and (more := file.read(count - len(data))):  # some mounts give less
        data += more
    return data


def load_index(path: str, library: Library, most: int | None = None) -> AnnotationIndex:
    """More than `most` annotations, or than the limit, are refused before any is kept."""
    return _parsed(path, library, index_annotations, most or library.limits.annotations)


def load_annotations(path: str, library: Library) -> AnnotationFile:
    return load_index(path, library).whole()


def count_annotations(path: str, library: Library) -> int | None:
    """None for a file that does not read as annotations without a fault."""
    return _parsed(path, library, count_if_sound, library.limits.annotations)


def resolution_of(file: AnnotationFile | AnnotationIndex, record: Record) -> float:
    """How many of the file's ticks make a second."""
    return file.preamble.resolution or record.header.frequency


def annotation_target(record: Record, annotator: str, directory: str | None) -> str:
    """Where an annotator is written."""
    name = annotation_name(record, annotator)
    if f".{annotator}" == endings.HEADER or is_signal_file(record, name):
        raise BadRequest(f"annotator {annotator!r} would overwrite the record's own file {name}")
    return resolved_target(record.library.output_path(name, directory))


def resolved_target(path: str) -> str:
    """One name for each file that is written, however its folder was reached."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)
