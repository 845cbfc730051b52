"""Telling a header that its recorder has brought up to date from the header of another record."""

import math

from wfdbd.formats.header import parse_header
from wfdbd.formats.model import Header, Signal
from wfdbd.records.library import Library
from wfdbd.records.patience import tries
from wfdbd.storage.pinned import PinnedFile, changed
from wfdbd_protocol.errors import Stale, WfdbdError

_SECONDS_TO_REWRITE = 0.5
_DIFFERENCES = 8  # the format in which every value rests on the initial one


class HeaderWatch:
    """Threads may share it."""

    def __init__(self, file: PinnedFile, header: Header | None, library: Library) -> None:
        """Without the `header` that the file holds, no rewriting of it is allowed."""
        self.file = file
        self._library = library
        self._latest = file, header

    @property
    def is_rewritten(self) -> bool:
        return self._latest[0] is not self.file

    def check(self, may_wait: bool) -> None:
        """Raise Stale unless it still describes the same record, which may have grown."""
        file, header = self._latest
        try:
            file.check(may_wait)
        except Stale:
            if header is None or self._library.storage.store_of(file.location).has_exact_versions:
                raise
            later_file, later = self._read_again()
            if not continues(header, later):
                raise
            self._latest = later_file, later

    def _read_again(self) -> tuple[PinnedFile, Header]:
        location, limits = self.file.location, self._library.limits
        store = self._library.storage.store_of(location)
        for _ in tries(_SECONDS_TO_REWRITE):
            try:
                file, data = PinnedFile.load(store, location, limits.header_bytes)
                return file, parse_header(data, location, limits)
            except WfdbdError:
                continue
        raise changed(location)


def continues(earlier: Header, later: Header) -> bool:
    """Whether a recorder may have made the one into the other. The signal files must bear it out."""
    if not _have_same_times(earlier, later) or earlier.signal_count != later.signal_count:
        return False
    if list(map(_meaning, earlier.signals)) != list(map(_meaning, later.signals)):
        return False
    if earlier.segments or later.segments:
        return _segments_continue(earlier, later)
    if earlier.length is None:
        return True
    if later.length == earlier.length:
        pairs = zip(earlier.signals, later.signals, strict=True)
        return all(not one.checksum or one.checksum == other.checksum for one, other in pairs)
    return (later.length or math.inf) > earlier.length


def have_same_initial_values(earlier: Header, later: Header) -> bool:
    """Of the signals whose values depend on them."""
    pairs = zip(earlier.signals, later.signals, strict=True)
    return all(one.initial == other.initial for one, other in pairs if one.format == _DIFFERENCES)


def _have_same_times(earlier: Header, later: Header) -> bool:
    """A start that was not given at first may be filled in."""
    return (
        (earlier.frequency, earlier.counter_frequency) == (later.frequency, later.counter_frequency)
        and earlier.base_counter == later.base_counter
        and earlier.base_time in (None, later.base_time)
        and earlier.base_date in (None, later.base_date)
    )


def _meaning(signal: Signal) -> tuple[object, ...]:
    place = signal.file, signal.format, signal.samples_per_frame, signal.skew, signal.offset
    return *place, signal.effective_gain, signal.physical_zero, signal.effective_units, signal.name


def _segments_continue(earlier: Header, later: Header) -> bool:
    if not 0 < len(earlier.segments) <= len(later.segments):
        return False
    last = len(earlier.segments) - 1
    was, now = earlier.segments[last], later.segments[last]
    return (
        earlier.segments[:last] == later.segments[:last] and was.name == now.name and was.length <= now.length
    )
