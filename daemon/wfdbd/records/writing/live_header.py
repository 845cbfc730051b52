"""A live record's header, which is rewritten after each append, and which its user may edit meanwhile."""

import contextlib
import dataclasses

from wfdbd.formats.header import parse_header
from wfdbd.formats.header_writer import format_header
from wfdbd.formats.model import Header
from wfdbd.records.library import Library
from wfdbd.records.writing.place import Place
from wfdbd.records.writing.resuming import without_supplied_names
from wfdbd.storage.undo import Stamp
from wfdbd_protocol.errors import BadRecord, LimitExceeded, NotFound


class LiveHeader:
    """It takes in the comments that others write there. Its methods raise OSError too."""

    def __init__(self, place: Place, library: Library, header: Header) -> None:
        self._place = place
        self._library = library
        self._comments = header.comments
        self._stamp = Stamp.at(place.header, place.folder)

    def write(self, header: Header, *, syncs: bool) -> None:
        place = self._place
        place.replace(place.header, format_header(self.commented(header), exact_gains=True), syncs=syncs)
        with contextlib.suppress(OSError):  # at worst, it is read again
            self._stamp = Stamp.at(place.header, place.folder)

    def commented(self, header: Header) -> Header:
        """With the comments that the file has now."""
        if Stamp.at(self._place.header, self._place.folder) != self._stamp:
            self._take_in_edit(header)
        return dataclasses.replace(header, comments=self._comments)

    def _take_in_edit(self, own: Header) -> None:
        path, limits = self._place.path_of(self._place.header), self._library.limits
        with contextlib.suppress(NotFound, BadRecord, LimitExceeded):
            edited = parse_header(self._library.storage.read_all(path, limits.header_bytes), path, limits)
            self._comments = edited.comments
            if _description(without_supplied_names(edited)) == _description(own):
                return
        self._place.staging.warn(
            [f"{path} was changed by another program, but only its comments can be until it is finished"]
        )


def _description(header: Header) -> bytes:
    """All that neither an append nor a comment changes."""
    signals = tuple(signal._replace(initial=0, checksum=0) for signal in header.signals)
    return format_header(dataclasses.replace(header, length=None, signals=signals, comments=()))
