"""The records of a database: all under a folder, or those that a RECORDS list names."""

import os
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from wfdbd.formats import endings
from wfdbd.formats.edf import FIXED_BYTES, edf_header_size, read_edf_header
from wfdbd.formats.header import parse_header
from wfdbd.formats.model import NO_FILE, Header
from wfdbd.records.library import Library
from wfdbd_protocol.errors import NotFound, WfdbdError
from wfdbd_protocol.results import RecordList
from wfdbd_protocol.text import decode_lines

LIST_NAME = "RECORDS"
LONGEST_LIST = 256 << 20
_SEGMENT_COUNT = re.compile(rb"/\d+\s")


class ListedRecord(NamedTuple):
    """A record named relative to the database, the segments that it owns, or why it was not listed."""

    name: str
    segments: tuple[str, ...] = ()
    error: str | None = None


class Database(NamedTuple):
    source: str  # a folder, or a list of records
    folder: str  # what the records' names are relative to

    @classmethod
    def at(cls, location: str, library: Library) -> "Database":
        storage = library.storage
        storage.check_read(location)
        if storage.is_folder(location):
            return cls(storage.resolve(location), storage.resolve(location))
        if not storage.exists(location):
            error = library.missing("the database", location)
            if isinstance(error, NotFound):
                raise NotFound(f"{location} is neither a directory nor a list of records")
            raise error
        folder = storage.resolve(os.path.dirname(location))
        return cls(os.path.join(folder, os.path.basename(location)), folder)


class Listing:
    """Yields segments too, when it meets them: only the whole listing tells who owns them.

    `passes_over` is asked about each folder that a walk comes upon, by its resolved location.
    """

    def __init__(
        self, database: Database, library: Library, passes_over: Callable[[str], bool] = lambda folder: False
    ) -> None:
        self._database = database
        self._storage = library.storage
        self._limits = library.limits
        self._passes_over = passes_over

    def __iter__(self) -> Iterator[ListedRecord]:
        source, folder = self._database
        if source == folder:
            return self._walk("", ())
        return self._listed(os.path.basename(source), ())

    def _location(self, name: str) -> str:
        return os.path.join(self._database.folder, name)

    def _has_header(self, record: str) -> bool:
        return self._storage.exists(self._location(record + endings.HEADER))

    def _walk(self, folder: str, above: tuple[str, ...]) -> Iterator[ListedRecord]:
        """`above` are the folders that led here, so that a loop of links ends."""
        resolved = self._storage.resolve(self._location(folder))
        if resolved in above or (above and self._passes_over(resolved)):
            return
        for entry in self._storage.entries(self._location(folder)):
            name = os.path.join(folder, entry.name)
            if entry.name.startswith("."):
                continue
            if entry.is_folder:
                yield from _or_failure(name, self._walk(name, (*above, resolved)))
            elif name.endswith(endings.HEADER):
                yield from self._record(name.removesuffix(endings.HEADER))
            elif endings.is_edf_name(name) and self._is_edf_record(name):
                yield ListedRecord(name)

    def _is_edf_record(self, edf: str) -> bool:
        return not self._is_described_elsewhere(edf) and not self._holds_annotations_alone(edf)

    def _holds_annotations_alone(self, edf: str) -> bool:
        """A hypnogram is another record's annotation file."""
        location, limits = self._location(edf), self._limits
        try:
            size = edf_header_size(self._storage.read_start(location, FIXED_BYTES), location, limits)
            found = read_edf_header(self._storage.read_start(location, size), edf, location, limits)
        except WfdbdError:  # opening the record will say what is wrong with it
            return False
        return bool(found.annotation_columns) and not found.signal_columns

    def _is_described_elsewhere(self, edf: str) -> bool:
        """PhysioNet gives some EDF files a WFDB header too, under which they are listed instead."""
        if self._has_header(edf):
            return True
        location = self._location(os.path.splitext(edf)[0] + endings.HEADER)
        try:
            header = parse_header(
                self._storage.read_all(location, self._limits.header_bytes), location, self._limits
            )
        except WfdbdError:
            return False
        return any(os.path.basename(signal.file) == os.path.basename(edf) for signal in header.signals)

    def _listed(self, list_name: str, above: tuple[str, ...]) -> Iterator[ListedRecord]:
        location = self._location(list_name)
        resolved = self._storage.resolve(location)
        if resolved in above:
            return
        for number, text in listed_names(self._storage.read_all(location, LONGEST_LIST)):
            if "\0" in text:
                error = f"{location}, line {number}: this is not a name"
                yield ListedRecord(f"{list_name}:{number}", error=error)
                continue
            name = os.path.relpath(os.path.join(os.path.dirname(location), text), self._database.folder)
            yield from _or_failure(name, self._named(name, (*above, resolved)))

    def _named(self, name: str, above: tuple[str, ...]) -> Iterator[ListedRecord]:
        """What a line of a list stands for: a record, another list, or a folder."""
        location, record = self._location(name), name.removesuffix(endings.HEADER)
        if self._storage.is_folder(location) and not self._has_header(record):
            nested = os.path.join(name, LIST_NAME)
            if self._storage.exists(self._location(nested)):
                return self._listed(nested, above)
            return self._walk("" if name == "." else name, ())
        is_named_as_list = record == name and os.path.basename(name).startswith(LIST_NAME)
        if is_named_as_list and self._storage.exists(location):
            return self._listed(name, above)
        return self._record(record)

    def _record(self, name: str) -> Iterator[ListedRecord]:
        header = self._header_if_special(name)
        if header is None:
            yield ListedRecord(name)
        elif not _is_layout(header):
            folder = os.path.dirname(name)
            owned = {os.path.normpath(os.path.join(folder, segment.name)) for segment in header.segments}
            yield ListedRecord(name, tuple(owned - {name}))

    def _header_if_special(self, name: str) -> Header | None:
        """Parsing is slow, so only a header that may be a layout or have segments is parsed."""
        location = self._location(name + endings.HEADER)
        try:
            data = self._storage.read_start(location, self._limits.header_bytes)
            in_wide_encoding = b"\0" in data
            if in_wide_encoding or NO_FILE.encode() in data or _SEGMENT_COUNT.search(data):
                return parse_header(data, location, self._limits)
        except WfdbdError:  # opening the record will say what is wrong with it
            pass
        return None


def listed_names(data: bytes) -> Iterator[tuple[int, str]]:
    """Each name in a list, after its line's number."""
    for number, line in enumerate(decode_lines(data), 1):
        text = line.strip().rstrip(",;").strip().strip('"').replace("\\", "/")
        if text and not text.startswith("#"):
            yield number, text


def _is_layout(header: Header) -> bool:
    if header.length or not header.signals:
        return False
    return all(signal.file == NO_FILE for signal in header.signals)


def _or_failure(name: str, records: Iterator[ListedRecord]) -> Iterator[ListedRecord]:
    try:
        yield from records
    except WfdbdError as error:
        yield ListedRecord(name, error=str(error))


def list_records(location: str, library: Library) -> RecordList:
    """In a list's order, or else sorted. Whatever could not be listed is a warning."""
    database = Database.at(location, library)
    listed = list(Listing(database, library))
    segments = {segment for record in listed for segment in record.segments}
    names = [record.name for record in listed if not record.error and record.name not in segments]
    if database.source == database.folder:
        names.sort()
    warnings = [record.error for record in listed if record.error]
    return {"folder": database.folder, "records": list(dict.fromkeys(names)), "warnings": warnings}
