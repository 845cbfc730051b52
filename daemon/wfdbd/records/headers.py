"""Finding and loading the file that describes a record."""

import os
from typing import NamedTuple

from wfdbd.formats import endings
from wfdbd.formats.edf import edf_header_size, is_edf, parse_edf_header
from wfdbd.formats.header import parse_header
from wfdbd.formats.model import Header
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile

_EDF_FIXED_PART = 256


class HeaderFile(NamedTuple):
    """A header, and where it came from."""

    header: Header
    location: str
    file: PinnedFile | None  # None where the header is built in or assumed
    is_edf: bool = False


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
    limits, file = snapshot.library.limits, snapshot.pin(location)
    fixed_part = bytes(file.read(0, _EDF_FIXED_PART))
    if not is_edf(fixed_part) and not endings.is_edf_name(location):
        return None
    data = bytes(file.read(0, edf_header_size(fixed_part, location, limits)))
    header = parse_edf_header(data, os.path.basename(location), location, limits)
    return HeaderFile(header, location, file, is_edf=True)
