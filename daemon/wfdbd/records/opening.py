"""From a record's name to a record."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from wfdbd.formats import endings
from wfdbd.formats.model import DEFAULT_FREQUENCY, PIPE, Header, Signal
from wfdbd.records.context import ReadContext
from wfdbd.records.edf import EdfRecord
from wfdbd.records.edf_file import EdfFile
from wfdbd.records.headers import HeaderFile, find_header_file
from wfdbd.records.library import Library
from wfdbd.records.passing import is_passing
from wfdbd.records.patience import tries
from wfdbd.records.record import Record
from wfdbd.records.recording import is_unfinished
from wfdbd.records.remote_lists import annotators_in
from wfdbd.records.segmented import SegmentedRecord
from wfdbd.records.single import SingleRecord
from wfdbd.records.snapshot import SavedFile, Snapshot
from wfdbd.storage.pinned import changed
from wfdbd.storage.store import Refused, RemoteFailure, Unreachable
from wfdbd.storage.stores import Storage, is_local
from wfdbd_protocol.errors import Cancelled, Stale, WfdbdError

PIPE_RECORD = "16"
_SECONDS_TO_PUBLISH = 1.0


def open_record(
    name: str,
    library: Library,
    stdin: str | None = None,
    saved: Sequence[SavedFile] | None = None,
    raw: bool = False,
) -> Record:
    """With the `saved` files of an open record, it gives that same record or raises Stale."""
    if library.storage.is_remote(name):
        name = name.removesuffix("?download")  # as the links on PhysioNet's pages end
    name = name.removesuffix(endings.HEADER)
    if saved is None:
        return _opened_between_changes(name, library, stdin, raw)
    snapshot = Snapshot(library, saved, raw)
    found = _header_file(name, snapshot)
    if found.file and all(file.location != found.location for file in saved):
        raise changed(found.location)
    record = _record_of(name, found, snapshot, stdin)
    record.check_header(ReadContext())
    return record


def _opened_between_changes(name: str, library: Library, stdin: str | None, raw: bool) -> Record:
    """A record's files may be replaced just as it is opened, as when a live one is compressed."""
    for _ in tries(_SECONDS_TO_PUBLISH):
        snapshot = Snapshot(library, is_raw=raw)
        found = _header_file(name, snapshot)
        if not is_local(found.location):
            return _record_of(name, found, snapshot, stdin)
        with contextlib.suppress(Stale):
            record = _record_of(name, found, snapshot, stdin)
            if not _is_being_replaced(record):
                return record
    snapshot = Snapshot(library, is_raw=raw)
    return _record_of(name, _header_file(name, snapshot), snapshot, stdin)


def _is_being_replaced(record: Record) -> bool:
    """It may say so by raising Stale."""
    has_second_names = is_passing(record.header)
    if has_second_names and record.is_live:
        return True
    if has_second_names or record.unreadable_files() or (record.is_to_be_compressed and not record.is_live):
        record.check_header(ReadContext())
    return False


def record_in(name: str, snapshot: Snapshot, acknowledged: int | None) -> Record:
    """The frames of a live record that are `acknowledged` may be ahead of its header."""
    return _record_of(name, _header_file(name, snapshot), snapshot, None, acknowledged)


def _record_of(
    name: str, found: HeaderFile, snapshot: Snapshot, stdin: str | None, acknowledged: int | None = None
) -> Record:
    if found.header.segments:
        return SegmentedRecord(name, found, snapshot)
    if found.edf and found.file and not snapshot.is_raw:
        return EdfRecord(name, found, EdfFile(found.file, found.edf), snapshot)
    if acknowledged is None and not is_unfinished(found.location):
        return SingleRecord(name, found, snapshot, stdin)
    # Until the header counts some frames it lacks the initial values, on which padding depends.
    frames = max(found.header.length, acknowledged or 0) if found.header.length else 0
    return SingleRecord(name, found, snapshot, stdin, frames)


def read_header(name: str, library: Library) -> Header:
    return _header_file(name, Snapshot(library)).header


def _header_file(name: str, snapshot: Snapshot) -> HeaderFile:
    found = find_header_file(name, snapshot) or _built_in(name)
    if found is None:
        error = snapshot.library.missing(f"record {name}", endings.header_name(name))
        with contextlib.suppress(RemoteFailure):  # it is known to be missing, whatever else may be there
            error = type(error)(f"{error}{_hint(name, snapshot.library)}")
        raise error
    return found


def _hint(name: str, library: Library) -> str:
    for ending in endings.EDF:
        if library.find(name + ending):
            return f"; did you mean {name}{ending}?"
    stem = os.path.splitext(name)[0]
    if library.find(stem + endings.HEADER):
        return f"; did you mean {stem}?"
    location = library.find(name)
    if location and library.storage.is_folder(location):
        return "; it is a folder, so name a record inside it"
    table = name if endings.is_table_name(name) else f"{name}.csv"
    if library.find(table):
        return f"; {table} is a table, which `wfdbd convert` or `wd.convert` makes into a record"
    return ""


def _built_in(name: str) -> HeaderFile | None:
    """WFDB installs a header for pipes, which scripts rely on without having it."""
    if name != PIPE_RECORD:
        return None
    signals = tuple(Signal(PIPE, 16, name=f"record {name}, signal {index}") for index in range(2))
    return HeaderFile(Header(name, 2, signals=signals), f"<record {name}>", None)


def open_without_header(name: str, library: Library, raw: bool = False) -> Record:
    """A record of which only annotations exist, or are about to."""
    name = name.removesuffix(endings.HEADER)
    expected = [*library.candidates(name + endings.HEADER), name + endings.HEADER][0]
    warning = f"record {name} has no header; its times are taken to be at {DEFAULT_FREQUENCY:g} Hz"
    assumed = HeaderFile(Header(name, 0, warnings=(warning,)), expected, None)
    return SingleRecord(name, assumed, Snapshot(library, is_raw=raw))


def annotation_candidates(name: str, library: Library, only_local: bool = False) -> Iterator[tuple[str, str]]:
    """The ending and the location of each file that is named as the record's annotation files are."""
    storage = library.storage
    for stem in library.candidates(name):
        if only_local and storage.is_remote(stem):
            continue
        folder, base = os.path.split(stem)
        try:
            files = _files_named_after(base, folder, storage)
        except (Unreachable, Cancelled):
            raise
        except WfdbdError:  # a folder on the path need not exist, nor be served
            continue
        for file in sorted(filter(endings.may_hold_annotations, files)):
            ending, location = file.removeprefix(f"{base}."), os.path.join(folder, file)
            if "." not in ending and storage.may_read(location):
                yield ending, location


def _files_named_after(base: str, folder: str, storage: Storage) -> list[str]:
    if storage.can_list(folder):
        return [entry.name for entry in storage.entries(folder) if entry.name.startswith(f"{base}.")]
    files = []
    for annotator in annotators_in(storage.settle(folder), storage):
        with contextlib.suppress(Refused):  # a bucket says that of whatever it does not have
            if storage.exists(f"{folder}/{base}.{annotator}"):
                files.append(f"{base}.{annotator}")
    return files
