"""Watching a record that is being recorded: when to look at it, and whether it has ended.

A writer of wfdbd's says when it has finished. Another program's header can only say that it has not, by
stating no length. One that states a length may yet be written again, so time must tell.
"""

import math
import os
import time
from typing import NamedTuple

from wfdbd.records.context import ReadContext
from wfdbd.records.record import Record
from wfdbd.records.recording import Phase, RecordingState, recording_state
from wfdbd.records.reopening import can_grow, grown
from wfdbd.storage.store import Version
from wfdbd_protocol.errors import Stale, Unfinished

# Seconds without a change, after which a header's length is taken to be its last.
_QUIET, _QUIET_AFTER_GROWTH = 2.0, 10.0
_SECONDS_TO_RESUME = 2.0  # enough for a program that reconnects at once
_MOST_FILES_SEEN_QUICKLY = 64
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.004, 0.5
_PAUSE_SHARE = 0.25  # of the time since the last change


class _Look(NamedTuple):
    state: RecordingState
    versions: list[Version | None]  # of the files that may grow; None for one that is gone


class Growth:
    """Watches one record for one follower. `timeout` is how many seconds it may go without a change."""

    def __init__(self, record: Record, timeout: float | None) -> None:
        """It takes a first look."""
        self.record = record
        self.is_finished = not can_grow(record)
        self.header = None if self.is_finished else os.path.realpath(record.header_file.location)
        self.context = ReadContext()  # of the follower's reads too
        self._timeout = timeout
        self._last = _Look(RecordingState(Phase.FINISHED), [])
        self._changed_at = time.monotonic()
        self._most_frames = 0
        self._was_live = record.is_live
        self._was_left_open = False  # it held frames under a header that stated no length
        self._has_outgrown = False  # a length that its header stated
        if not self.is_finished:
            self._take_in(self._look_at_files())
            if not self._is_unfinished:
                self._changed_at -= _age(self._last.versions)
                self._has_outgrown = self._has_outgrown and self._idle < _QUIET_AFTER_GROWTH
                self._end_if_quiet()

    @property
    def pause(self) -> float:
        """Seconds until the next look."""
        pause = min(self._idle * _PAUSE_SHARE, _LONGEST_PAUSE, self._patience - self._idle)
        return max(pause, _SHORTEST_PAUSE)

    def look(self) -> None:
        """Bring `record` and `is_finished` up to date. Raises Unfinished once waiting has been in vain."""
        look = self._look_at_files()
        if look != self._last:
            self.context.before_slow_work()
            self._take_in(look)
        elif self._is_unfinished and self._idle >= self._patience:
            raise Unfinished(self._why_unfinished())
        if not self._is_unfinished:
            self._end_if_quiet()

    def _look_at_files(self) -> _Look:
        files = self.record.growing_files()
        if len(files) > _MOST_FILES_SEEN_QUICKLY:
            self.context.before_slow_work()
        versions: list[Version | None] = []
        for file in files:
            try:
                versions.append(file.version_now(self.context.may_wait))
            except Stale:
                versions.append(None)
        return _Look(recording_state(self.record.header_file.location, self.record.library.access), versions)

    def _take_in(self, look: _Look) -> None:
        """The look came first, so the record has all that it saw, and the next one sees what this misses."""
        earlier, later = self.record, grown(self.record, self.context, look.state.frames)
        if look.state.phase != Phase.FINISHED:
            self._was_live = True
        elif earlier.stated_length is None:
            self._was_left_open = self._was_left_open or earlier.stored_length > 0
        elif later.stored_length > earlier.stored_length and not self._was_live:
            self._has_outgrown = True
        self._most_frames = max(self._most_frames, later.stored_length)
        self.record, self._last, self._changed_at = later, look, time.monotonic()

    # The end

    @property
    def _idle(self) -> float:
        return time.monotonic() - self._changed_at

    @property
    def _is_unfinished(self) -> bool:
        """For certain."""
        if self._last.state.phase != Phase.FINISHED:
            return True
        was_finished_empty = self._was_live and not self.record.stored_length
        return self.record.stated_length is None and not was_finished_empty

    @property
    def _patience(self) -> float:
        """Seconds without a change, after which it fails if it is unfinished, and ends if not."""
        timeout = self._timeout
        if self._last.state.phase == Phase.INTERRUPTED:
            return _SECONDS_TO_RESUME if timeout is None else timeout
        if self._is_unfinished:
            return math.inf if timeout is None else timeout
        if self._was_live:
            return 0.0
        if self._was_left_open and not self._has_outgrown:  # it has just been closed
            return _QUIET if timeout is None else min(timeout, _QUIET)
        if timeout is not None:
            return timeout
        return (_QUIET_AFTER_GROWTH if self._has_outgrown else _QUIET) + 1 / self.record.header.frequency

    def _why_unfinished(self) -> str:
        name, phase, seconds = self.record.name, self._last.state.phase, f"{self._patience:g} s"
        if phase == Phase.INTERRUPTED:
            return (
                f"the recording of {name} was interrupted after {self.record.stored_length} frames, and has "
                f"not been resumed within {seconds}; a longer timeout waits for that"
            )
        if phase == Phase.RECORDING:
            return f"record {name} has not grown for {seconds}, though its writer still has it open"
        return f"record {name} has not grown for {seconds}, and its header does not say that it is finished"

    def _end_if_quiet(self) -> None:
        if self._idle < self._patience:
            return
        record, warn = self.record, self.context.warn
        if self._has_outgrown and self._timeout is None and not self._was_live:
            quiet = f"it has not changed for {self._patience:.3g} s"
            warn([f"record {record.name} is taken to be finished, since {quiet}; a timeout waits longer"])
        if surplus := max(self._most_frames - record.promised_length, 0):
            warn([f"the last {surplus} frames that record {record.name} held are no part of it as finished"])
        record.set_stored_length(record.promised_length)  # so that a file that is cut short is an error
        self.is_finished = True


def _age(versions: list[Version | None]) -> float:
    """Seconds since the last change, by the files' own times."""
    times = [version.tag / 1e9 for version in versions if version and isinstance(version.tag, int)]
    return max(time.time() - max(times), 0) if times else 0
