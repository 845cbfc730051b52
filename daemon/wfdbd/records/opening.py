"""From a record's name to a record."""

import os
from collections.abc import Iterator

from wfdbd.formats.model import DEFAULT_FREQUENCY, PIPE, Header, Signal
from wfdbd.records.headers import file_name_of, find_source
from wfdbd.records.library import Library
from wfdbd.records.record import Record, Source
from wfdbd.records.segmented import SegmentedRecord
from wfdbd.records.single import SingleRecord

PIPE_RECORD = "16"
_SIGNAL_ENDINGS = ("dat", "mat", "hea", "edf")


def find_header(name: str, library: Library) -> Source:
    source = find_source(name, library) or _built_in(name)
    if source is None:
        error = library.missing(f"record {name}", file_name_of(name))
        raise type(error)(f"{error}{_hint(name, library)}")
    return source


def _hint(name: str, library: Library) -> str:
    stem = os.path.splitext(name)[0]
    for file, meant in ((f"{name}.edf", f"{name}.edf"), (f"{stem}.hea", stem)):
        if library.find(file):
            return f"; did you mean {meant}?"
    return "; it is a folder, so name a record inside it" if os.path.isdir(library.find(name) or "") else ""


def open_record(name: str, library: Library, stdin: str | None = None) -> Record:
    name = name.removesuffix(".hea")
    source = find_header(name, library)
    if source.header.segments:
        return SegmentedRecord(name, source, library)
    return SingleRecord(name, source, library, stdin)


def open_without_header(name: str, library: Library) -> Record:
    """A record of which only annotations exist, or are about to."""
    name = name.removesuffix(".hea")
    path = next(library.candidates(f"{name}.hea"), f"{name}.hea")
    warning = f"record {name} has no header; its times are taken to be at {DEFAULT_FREQUENCY:g} Hz"
    return SingleRecord(name, Source(Header(name, 0, warnings=(warning,)), path, None), library)


def annotation_candidates(name: str, library: Library) -> Iterator[tuple[str, str]]:
    """The ending and the path of each file that is named as the record's annotation files are."""
    for stem in library.candidates(name):
        directory, base = os.path.split(stem)
        if not library.access.may_read(directory):
            continue
        try:
            with os.scandir(directory) as entries:
                found = [entry.name for entry in entries if entry.name.startswith(f"{base}.")]
        except OSError:  # a directory on the path need not exist
            continue
        for file in sorted(found):
            ending, path = file[len(base) + 1 :], os.path.join(directory, file)
            if ending not in _SIGNAL_ENDINGS and "." not in ending and library.access.may_read(path):
                yield ending, path


def _built_in(name: str) -> Source | None:
    """WFDB installs a header for pipes, which scripts rely on without having it."""
    if name != PIPE_RECORD:
        return None
    signals = tuple(Signal(PIPE, 16, name=f"record {name}, signal {index}") for index in range(2))
    return Source(Header(name, 2, signals=signals), f"<record {name}>", None)
