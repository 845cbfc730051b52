"""A record that is being recorded: opening it again as it grows, and telling when it has ended.

An open record never changes. Growth gives another, which has been checked to go on from the first.
"""

import time

from wfdbd.records.context import ReadContext
from wfdbd.records.opening import record_in
from wfdbd.records.patience import tries
from wfdbd.records.record import Record
from wfdbd.storage.pinned import Shrunk, changed
from wfdbd.storage.store import Version
from wfdbd_protocol.errors import NotFound, Stale, Unfinished, WfdbdError

# Seconds without a change, after which a header's length is taken to be its last. A header does not say
# whether it will be written again, so one that has been seen to grow gets longer.
QUIET, QUIET_AFTER_GROWTH = 2.0, 10.0
# For files that are caught in the middle of a change. One that seems replaced seldom turns out not to be.
_SECONDS_TO_CHANGE, _SECONDS_IF_STALE = 1.0, 0.1
_MOST_FILES_SEEN_QUICKLY = 64
_SHORTEST_POLL, _LONGEST_POLL = 0.004, 0.5
_POLLED_SHARE = 0.25  # of the time since the last change


def grown(record: Record, context: ReadContext) -> Record:
    """The record as its files are now, up to the last frame that they all hold whole. Raises Stale."""
    if not can_grow(record):
        return record
    for waited in tries(_SECONDS_TO_CHANGE):
        try:
            return _opened_again(record)
        except WfdbdError as error:
            if isinstance(error, Stale) and waited > _SECONDS_IF_STALE:
                raise
            context.check_cancelled()
    try:
        return _opened_again(record)
    except NotFound:
        raise changed(record.header_file.location) from None


def can_grow(record: Record) -> bool:
    if record.header_file.file is None or record.stdin is not None:
        return False
    return not record.library.storage.store_of(record.header_file.location).has_exact_versions


def _opened_again(record: Record) -> Record:
    snapshot = record.snapshot.renewed(file.location for file in record.growing_files())
    later = record_in(record.name, snapshot)
    if type(later) is not type(record) or later.header_file.location != record.header_file.location:
        raise changed(record.header_file.location)
    later.set_stored_length(later.held_length())
    try:
        later.take_over(record)
    except Shrunk as error:
        raise Stale(f"{error}; open the record again") from None
    return later


class Growth:
    """Watches one record for one follower. `timeout` is how many seconds it may go without a change."""

    def __init__(self, record: Record, timeout: float | None) -> None:
        """It takes a first look."""
        self.record = record
        self.is_finished = not can_grow(record)
        self.context = ReadContext()  # of the follower's reads too
        self._timeout = timeout
        self._versions: list[Version | None] = []
        self._changed_at = time.monotonic()
        self._most_frames = 0
        self._was_left_open = False  # it held frames under a header that stated no length
        self._has_outgrown = False  # a length that its header stated
        if not self.is_finished:
            self._take_in(self._versions_now())
            if self.record.stated_length is not None:
                self._changed_at -= _age(self._versions)
                self._has_outgrown = self._has_outgrown and self._idle < QUIET_AFTER_GROWTH
                self._settle()

    @property
    def _idle(self) -> float:
        return time.monotonic() - self._changed_at

    @property
    def pause(self) -> float:
        """Seconds until the next look."""
        pause = min(max(self._idle * _POLLED_SHARE, _SHORTEST_POLL), _LONGEST_POLL)
        return max(min(pause, self._patience() - self._idle), _SHORTEST_POLL)

    def look(self) -> None:
        """Bring `record` and `is_finished` up to date. Raises Unfinished once waiting has been in vain."""
        versions = self._versions_now()
        if versions != self._versions:
            self.context.before_slow_work()
            self._take_in(versions)
        elif self.record.stated_length is not None:
            self._settle()
        elif self._idle >= self._patience():
            raise Unfinished(
                f"record {self.record.name} has not grown for {self._patience():g} s, "
                "and its header does not say that it is finished"
            )

    def _versions_now(self) -> list[Version | None]:
        files = self.record.growing_files()
        if len(files) > _MOST_FILES_SEEN_QUICKLY:
            self.context.before_slow_work()
        versions: list[Version | None] = []
        for file in files:
            try:
                versions.append(file.version_now(self.context.may_wait))
            except Stale:  # it is gone, if only for a moment
                versions.append(None)
        return versions

    def _take_in(self, versions: list[Version | None]) -> None:
        """The versions were taken first, so whatever this misses changes them."""
        earlier, later = self.record, grown(self.record, self.context)
        if earlier.stated_length is None:
            self._was_left_open = self._was_left_open or earlier.stored_length > 0
        elif later.stored_length > earlier.stored_length:
            self._has_outgrown = True
        self._most_frames = max(self._most_frames, later.stored_length)
        self.record, self._versions, self._changed_at = later, versions, time.monotonic()

    def _patience(self) -> float:
        if self.record.stated_length is None:
            return float("inf") if self._timeout is None else self._timeout
        if self._was_left_open and not self._has_outgrown:  # it has just been closed
            return QUIET if self._timeout is None else min(self._timeout, QUIET)
        if self._timeout is not None:
            return self._timeout
        return (QUIET_AFTER_GROWTH if self._has_outgrown else QUIET) + 1 / self.record.header.frequency

    def _settle(self) -> None:
        if self._idle < self._patience():
            return
        record, warn = self.record, self.context.warn
        if self._has_outgrown and self._timeout is None:
            quiet = f"it has not changed for {self._patience():.3g} s"
            warn([f"record {record.name} is taken to be finished, since {quiet}; a timeout waits longer"])
        if surplus := max(self._most_frames - record.promised_length, 0):
            warn([f"the last {surplus} frames that record {record.name} held are no part of it as finished"])
        record.set_stored_length(record.promised_length)  # so that a file that is cut short is an error
        self.is_finished = True


def _age(versions: list[Version | None]) -> float:
    """Seconds since the last change, by the files' own times."""
    times = [version.tag / 1e9 for version in versions if version and isinstance(version.tag, int)]
    return max(time.time() - max(times), 0) if times else 0
