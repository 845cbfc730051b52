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
from wfdbd.records.remote_lists import LIST_NAME, list_for
from wfdbd.storage.store import RemoteFailure, Unreachable
from wfdbd_protocol.errors import LimitExceeded, NotFound, WfdbdError
from wfdbd_protocol.results import RecordList
from wfdbd_protocol.text import decode_lines

LONGEST_LIST = 256 << 20
_DEEPEST_REMOTE_LIST = 32  # a server can make up folders without end
_SEGMENT_NAME = re.compile(r"_(layout|\d{3,4})(\.hea)?$")  # as WFDB's tools and PhysioNet name them
_NUMBERED = re.compile(r"_\d{3,4}(\.hea)?$")
_URL = re.compile(r"[a-z][a-z0-9+.-]*://|physionet:")
_SEGMENT_COUNT = re.compile(rb"/\d+\s")


class ListedRecord(NamedTuple):
    """A record named relative to the database, the segments that it owns, or why it was not listed."""

    name: str
    segments: tuple[str, ...] = ()
    error: str | None = None
    is_unreachable: bool = False


class Database(NamedTuple):
    source: str  # a folder, or a list of records
    folder: str  # what the records' names are relative to

    @classmethod
    def at(cls, location: str, library: Library) -> "Database":
        storage = library.storage
        storage.check_read(location)
        if storage.is_remote(location):
            location = storage.settle(location)  # so that all of a batch reads one version
        is_named_as_list = os.path.basename(location).startswith(LIST_NAME)
        if not storage.can_list(location) and not is_named_as_list:
            if source := list_for(location, storage):
                return cls(source, location)
            if not storage.exists(location):
                raise NotFound(
                    f"{location} is neither a list of records nor a folder with a {LIST_NAME} list"
                )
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
    The tables that a walk comes upon are not records, and gather in `tables`.
    """

    def __init__(
        self, database: Database, library: Library, passes_over: Callable[[str], bool] = lambda folder: False
    ) -> None:
        self._database = database
        self._storage = library.storage
        self._limits = library.limits
        self._passes_over = passes_over
        self.tables: list[str] = []
        self._is_remote = library.storage.is_remote(database.folder)

    def __iter__(self) -> Iterator[ListedRecord]:
        source, folder = self._database
        if source == folder:
            return self._walk("", ())
        if self._is_remote:
            return self._from_remote_list()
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
        entries = self._storage.entries(self._location(folder))
        owners = None
        if self._is_remote:
            found = list(entries)
            headers = [entry.name for entry in found if entry.name.endswith(endings.HEADER)]
            entries, owners = iter(found), _possible_owners(headers)
        for entry in entries:
            name = os.path.join(folder, entry.name)
            if entry.name.startswith("."):
                continue
            if entry.is_folder:
                yield from _or_failure(name, self._walk(name, (*above, resolved)))
            elif name.endswith(endings.HEADER):
                may_have_segments = owners is None or entry.name in owners
                yield from self._record(name.removesuffix(endings.HEADER), may_have_segments)
            elif endings.is_edf_name(name) and self._is_edf_record(name):
                yield ListedRecord(name)
            elif endings.is_table_name(name):
                self.tables.append(name)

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
        except RemoteFailure:
            raise
        except WfdbdError:
            return False
        return any(os.path.basename(signal.file) == os.path.basename(edf) for signal in header.signals)

    def _listed(self, list_name: str, above: tuple[str, ...]) -> Iterator[ListedRecord]:
        location = self._location(list_name)
        resolved = self._storage.resolve(location)
        if resolved in above:
            return
        for number, text in listed_names(self._storage.read_all(location, LONGEST_LIST)):
            if "\0" in text or _URL.match(text):  # neither is repeated, since a URL may hold a password
                fault = (
                    "this is not a name" if "\0" in text else "a list names records in its folder, not URLs"
                )
                error = f"{location}, line {number}: {fault}"
                yield ListedRecord(f"{list_name}:{number}", error=error)
                continue
            name = os.path.relpath(os.path.join(os.path.dirname(location), text), self._database.folder)
            yield from _or_failure(name, self._named(name, (*above, resolved)))

    def _from_remote_list(self) -> Iterator[ListedRecord]:
        source, folder = self._database
        is_empty = True
        for record in self._listed_remotely(source, ()):
            is_empty = False
            yield record
        if is_empty and os.path.dirname(source) != folder:
            raise NotFound(f"{folder} has no {LIST_NAME} list, and {source} names nothing in it")

    def _listed_remotely(self, location: str, above: tuple[str, ...]) -> Iterator[ListedRecord]:
        """Each question would cost a request, so the lines are taken at their word: a folder ends in a slash.

        The list may lie above the database's folder, and then only what it has in that folder counts.
        """
        if location in above:
            return
        above = (*above, location)
        if len(above) > _DEEPEST_REMOTE_LIST:
            raise LimitExceeded(f"{location} is more than {_DEEPEST_REMOTE_LIST} lists deep")
        beside, wanted = os.path.dirname(location), f"{self._database.folder}/"
        list_name = location.removeprefix(wanted if location.startswith(wanted) else f"{beside}/")
        lines = list(listed_names(self._storage.read_all(location, LONGEST_LIST)))
        owners = _possible_owners([text for _, text in lines])
        for number, text in lines:
            try:
                named = self._storage.inside(beside, text)
            except WfdbdError as error:
                yield ListedRecord(f"{list_name}:{number}", error=f"{location}, line {number}: {error}")
                continue
            name = named.removeprefix(wanted)
            if named == beside or not f"{named}/".startswith(wanted):
                continue
            if text.endswith("/"):
                yield from _or_failure(name, self._in_remote_folder(named, above))
            elif os.path.basename(name).startswith(LIST_NAME):
                yield from _or_failure(name, self._listed_remotely(named, above))
            else:
                record = name.removesuffix(endings.HEADER)
                yield from _or_failure(name, self._record(record, text in owners))

    def _in_remote_folder(self, folder: str, above: tuple[str, ...]) -> Iterator[ListedRecord]:
        nested = f"{folder}/{LIST_NAME}"
        # In this order, so that the server is always asked whether the list has changed.
        if not self._storage.exists(nested) and self._storage.can_list(folder):
            yield from self._walk(folder.removeprefix(f"{self._database.folder}/"), ())
        else:
            yield from self._listed_remotely(nested, above)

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

    def _record(self, name: str, may_have_segments: bool = True) -> Iterator[ListedRecord]:
        header = self._header_if_special(name) if may_have_segments else None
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
        except RemoteFailure:
            raise
        except WfdbdError:  # opening the record will say what is wrong with it
            pass
        return None


def listed_names(data: bytes) -> Iterator[tuple[int, str]]:
    """Each name in a list, after its line's number."""
    for number, line in enumerate(decode_lines(data), 1):
        text = line.strip().rstrip(",;").strip().strip('"').replace("\\", "/")
        if text and not text.startswith("#"):
            yield number, text


def _possible_owners(names: list[str]) -> set[str]:
    """Of a remote folder's records, those that seem by the names to have segments. Each costs a request."""
    if any(map(_SEGMENT_NAME.search, names)):
        owners = {name for name in names if not _NUMBERED.search(name)}
    else:
        owners = set()
    in_order = sorted((name.removesuffix(endings.HEADER), name) for name in set(names))
    beginnings: list[tuple[str, str]] = []  # of the record at hand
    for record, name in in_order:
        beginnings = [earlier for earlier in beginnings if record.startswith(earlier[0])]
        # One more character is only a count that has gone on, as from r1 to r10.
        owners.update(owner for start, owner in beginnings if len(record) > len(start) + 1)
        beginnings.append((record, name))
    return owners


def _is_layout(header: Header) -> bool:
    if header.length or not header.signals:
        return False
    return all(signal.file == NO_FILE for signal in header.signals)


def _or_failure(name: str, records: Iterator[ListedRecord]) -> Iterator[ListedRecord]:
    try:
        yield from records
    except WfdbdError as error:
        yield ListedRecord(name, error=str(error), is_unreachable=isinstance(error, Unreachable))


def list_records(location: str, library: Library) -> RecordList:
    """In a list's order, or else sorted. Whatever could not be listed is a warning."""
    database = Database.at(location, library)
    listed = list(Listing(database, library))
    if failure := next((record for record in listed if record.is_unreachable), None):
        raise Unreachable(failure.error)  # part of a list would pass for all of it
    segments = {segment for record in listed for segment in record.segments}
    names = [record.name for record in listed if not record.error and record.name not in segments]
    if database.source == database.folder:
        names.sort()
    warnings = [record.error for record in listed if record.error]
    return {"folder": database.folder, "records": list(dict.fromkeys(names)), "warnings": warnings}
