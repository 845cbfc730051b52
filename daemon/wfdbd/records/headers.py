"""Finding and loading the file that describes a record."""

import os
from typing import NamedTuple

from wfdbd.formats import endings
from wfdbd.formats.edf import FIXED_BYTES, EdfHeader, edf_header_size, is_edf, read_edf_header
from wfdbd.formats.header import parse_header
from wfdbd.formats.model import Header
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile
from wfdbd_protocol.limits import Limits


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
    if location := snapshot.find(name + endings.HEADER, beside):
        file, data = snapshot.load(location, library.limits.header_bytes)
        return HeaderFile(parse_header(data, location, library.limits), location, file)
    if "." not in os.path.basename(name):
        return None
    location = snapshot.find(name, beside)
    if location is None or library.storage.is_folder(location):
        return None
    return _edf_header_file(location, snapshot)


def _edf_header_file(location: str, snapshot: Snapshot) -> HeaderFile | None:
    file = snapshot.pin(location)
    edf = edf_header_of(file, snapshot.library.limits)
    return None if edf is None else HeaderFile(edf.raw, location, file, edf)


def edf_header_of(file: PinnedFile, limits: Limits) -> EdfHeader | None:
    """None if neither its name nor its first bytes say that it is EDF."""
    location = file.location
    fixed_part = bytes(file.read(0, FIXED_BYTES))
    if not is_edf(fixed_part) and not endings.is_edf_name(location):
        return None
    data = bytes(file.read(0, edf_header_size(fixed_part, location, limits)))
    return read_edf_header(data, os.path.basename(location), location, limits, file.size)
