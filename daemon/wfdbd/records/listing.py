"""The records of a database: all under a directory, or those that a RECORDS list names."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from wfdbd.formats.header import parse_header
from wfdbd.formats.model import NO_FILE
from wfdbd.records.library import Library
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import WfdbdError
from wfdbd_protocol.text import decode_lines

LIST_NAME = "RECORDS"
_LONGEST_LIST = 256 << 20
_SEGMENT_COUNT = re.compile(rb"/\d+\s")


class Entry(NamedTuple):
    """A record named relative to the database, the segments that it owns, or why it was not listed."""

    name: str
    segments: tuple[str, ...] = ()
    error: str | None = None


def base_of(source: str) -> str:
    """The directory that the names from `source` are relative to."""
    return source if os.path.isdir(source) else os.path.dirname(source)


class Listing:
    """Yields segments too, when it meets them: only the whole listing tells who owns them."""

    def __init__(self, source: str, skip: str, library: Library) -> None:
        self._source, self._base = source, base_of(source)
        self._skip = os.path.realpath(skip)
        self._library = library

    def __iter__(self) -> Iterator[Entry]:
        if os.path.isdir(self._source):
            return self._walk("", ())
        return self._listed(os.path.basename(self._source), ())

    def _path(self, name: str) -> str:
        return os.path.join(self._base, name)

    def _walk(self, folder: str, above: tuple[str, ...]) -> Iterator[Entry]:
        path = self._path(folder)
        real = os.path.realpath(path)
        if real in above or (above and real == self._skip):  # a loop of links, or the batch's own output
            return
        self._library.access.check_read(path)
        with doing(f"list {path}"), os.scandir(path) as entries:
            for entry in entries:
                name = os.path.join(folder, entry.name)
                if entry.name.startswith("."):
                    continue
                if entry.is_dir():
                    yield from _or_failure(name, self._walk(name, (*above, real)))
                elif name.endswith(".hea"):
                    yield from self._record(name.removesuffix(".hea"))
                elif name.lower().endswith(".edf") and not self._has_own_header(name):
                    yield Entry(name)

    def _has_own_header(self, edf: str) -> bool:
        return os.path.exists(self._path(f"{edf[:-4]}.hea")) or os.path.exists(self._path(f"{edf}.hea"))

    def _listed(self, list_name: str, above: tuple[str, ...]) -> Iterator[Entry]:
        path = self._path(list_name)
        real = os.path.realpath(path)
        if real in above:
            return
        data, _ = self._library.access.read(path, _LONGEST_LIST)
        for number, line in enumerate(decode_lines(data), 1):
            text = line.strip().rstrip(",;").strip().strip('"').replace("\\", "/")
            if not text or text.startswith("#"):
                continue
            if "\0" in text:
                yield Entry(f"{list_name}:{number}", error=f"{path}, line {number}: this is not a name")
                continue
            name = os.path.relpath(os.path.join(os.path.dirname(path), text), self._base)
            yield from _or_failure(name, self._named(name, (*above, real)))

    def _named(self, name: str, above: tuple[str, ...]) -> Iterator[Entry]:
        record = name.removesuffix(".hea")
        if (
            os.path.basename(name).startswith(LIST_NAME)
            and os.path.isfile(self._path(name))
            and record == name
        ):
            yield from self._listed(name, above)
        elif not os.path.isdir(self._path(name)) or os.path.exists(self._path(f"{record}.hea")):
            yield from self._record(record)
        elif os.path.exists(self._path(nested := os.path.join(name, LIST_NAME))):
            yield from self._listed(nested, above)
        else:
            yield from self._walk("" if name == "." else name, ())

    def _record(self, name: str) -> Iterator[Entry]:
        path, limits = self._path(f"{name}.hea"), self._library.limits
        try:
            data, _ = self._library.access.read(path, limits.header_bytes)
            header = parse_header(data, path, limits) if _may_have_segments(data) else None
        except WfdbdError:  # its job will say what is wrong with it
            header = None
        if header is None:
            yield Entry(name)
        elif header.length or not header.signals or any(s.file != NO_FILE for s in header.signals):
            owned = {os.path.normpath(os.path.join(os.path.dirname(name), s.name)) for s in header.segments}
            yield Entry(name, tuple(owned - {name}))


def _may_have_segments(header: bytes) -> bool:
    """Only these need parsing here: a null file, a wide encoding, or what may be a segment count."""
    return b"~" in header or b"\0" in header or _SEGMENT_COUNT.search(header) is not None


def _or_failure(name: str, entries: Iterator[Entry]) -> Iterator[Entry]:
    try:
        yield from entries
    except WfdbdError as error:
        yield Entry(name, error=str(error))
