"""Finding and loading the file that describes a record."""

import os
from collections.abc import Sequence

from wfdbd.formats.edf import edf_header_size, is_edf, parse_edf_header
from wfdbd.formats.header import parse_header
from wfdbd.records.library import Library
from wfdbd.records.record import Source
from wfdbd.storage.os_errors import doing

_EDF_ENDINGS = (".edf", ".bdf", ".rec")
_EDF_FIXED_PART = 256


def find_source(name: str, library: Library, first: Sequence[str] = ()) -> Source | None:
    if path := library.find(f"{name}.hea", first):
        data, fingerprint = library.access.read(path, library.limits.header_bytes)
        return Source(parse_header(data, path, library.limits), path, fingerprint)
    if "." in os.path.basename(name) and (path := library.find(name, first)) and not os.path.isdir(path):
        return _edf_source(path, library)
    return None


def file_name_of(name: str) -> str:
    """The file that a record of this name is expected in."""
    return name if name.lower().endswith(_EDF_ENDINGS) else f"{name}.hea"


def _edf_source(path: str, library: Library) -> Source | None:
    descriptor, fingerprint = library.access.open(path)
    with doing(f"read {path}"), open(descriptor, "rb") as file:
        data = file.read(_EDF_FIXED_PART)
        if not is_edf(data) and not path.lower().endswith(_EDF_ENDINGS):
            return None
        data += file.read(edf_header_size(data, path, library.limits) - len(data))
    header = parse_edf_header(data, os.path.basename(path), path, library.limits)
    return Source(header, path, fingerprint, is_edf=True)
