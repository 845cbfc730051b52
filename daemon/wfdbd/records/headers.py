"""Finding and loading the file that describes a record."""

import os
from typing import NamedTuple

from wfdbd.formats import endings
from wfdbd.formats.edf import FIXED_BYTES, EdfHeader, edf_header_size, is_edf, read_edf_header
from wfdbd.formats.header import parse_header
from wfdbd.formats.model import Header
from wfdbd.records.library import Library
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile, changed
from wfdbd.storage.probes import Rewritable, Stripe
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.limits import Limits

_COUNT = Stripe(236, 8)  # of data records, in an EDF header


class HeaderFile(NamedTuple):
    """A header, and where it came from."""

    header: Header
    location: str
    file: PinnedFile | None  # None where the header is built in or assumed
    edf: EdfHeader | None = None

    @property
    def is_edf(self) -> bool:
        return self.edf is not None


def find_header_file(name: str, snapshot: Snapshot, beside: str | None = None) -> HeaderFile | None:
    library = snapshot.library
    may_have_header = beside is not None or not _is_lone_local_edf(name, library)
    if may_have_header and (location := snapshot.find(name + endings.HEADER, beside)):
        file, data = snapshot.load(location, library.limits.header_bytes)
        return HeaderFile(parse_header(data, location, library.limits), location, file)
    if "." not in os.path.basename(name):
        return None
    location = snapshot.find(name, beside)
    if location is None or library.storage.is_folder(location):
        return None
    return _edf_header_file(location, snapshot)


def _is_lone_local_edf(name: str, library: Library) -> bool:
    """No server along the path is asked for the header of such a file, which must open offline too."""
    if not endings.is_edf_name(name):
        return False
    storage, headers = library.storage, library.candidates(name + endings.HEADER)
    local = [location for location in headers if not storage.is_remote(location)]
    if len(local) in (0, len(headers)) or any(map(storage.exists, local)):
        return False
    found = library.find(name)
    return found is not None and not storage.is_remote(found)


def _edf_header_file(location: str, snapshot: Snapshot) -> HeaderFile | None:
    limits, store = snapshot.library.limits, snapshot.library.storage.store_of(location)
    if store.has_exact_versions or snapshot.has(location, may_grow=False):  # as an earlier release pinned it
        file = snapshot.pin(location)
        edf = edf_header_of(file, limits)
        return None if edf is None else HeaderFile(edf.raw, location, file, edf)
    # The header says what a recorder may rewrite, so it is read before the file is pinned, and again after.
    try:
        fixed_part, version = store.read(location, 0, FIXED_BYTES)
        size = _edf_header_size(bytes(fixed_part), location, limits)
        if size is None:
            return None
        data = bytes(store.read(location, 0, size)[0])
        edf = read_edf_header(data, os.path.basename(location), location, limits, version.size)
    except WfdbdError:
        if snapshot.has(location, may_grow=True):
            snapshot.pin(location, may_grow=True)  # if it has changed, that is the cause
        raise
    file = snapshot.pin(location, True, _rewritable(edf, snapshot.is_raw))
    if _without_count(bytes(file.read(0, size))) != _without_count(data):
        raise changed(location)
    return HeaderFile(edf.raw, location, file, edf)


def _rewritable(edf: EdfHeader, is_raw: bool) -> Rewritable:
    """Recorders count the data records later, and some put in all their annotations as they close."""
    each = edf.format // 8
    annotations = [
        Stripe(edf.size + own.start * each, (own.stop - own.start) * each, edf.record_bytes)
        for own in edf.annotation_columns
    ]
    return Rewritable((_COUNT,) if is_raw else (_COUNT, *annotations))


def _without_count(header: bytes) -> bytes:
    return header[: _COUNT.start] + header[_COUNT.start + _COUNT.size :]


def _edf_header_size(fixed_part: bytes, location: str, limits: Limits) -> int | None:
    """None if neither its name nor its first bytes say that it is EDF."""
    if not is_edf(fixed_part) and not endings.is_edf_name(location):
        return None
    return edf_header_size(fixed_part, location, limits)


def edf_header_of(file: PinnedFile, limits: Limits) -> EdfHeader | None:
    location = file.location
    size = _edf_header_size(bytes(file.read(0, FIXED_BYTES)), location, limits)
    if size is None:
        return None
    return read_edf_header(bytes(file.read(0, size)), os.path.basename(location), location, limits, file.size)
