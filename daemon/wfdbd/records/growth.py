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
from wfdbd.storage.pinned import changed
from wfdbd.storage.store import Version
from wfdbd_protocol.errors import NotFound, Stale, Unfinished

# Seconds without a change, after which a header's length is taken to be its last.
_QUIET, _QUIET_AFTER_GROWTH = 2.0, 10.0
_SECONDS_TO_RESUME = 2.0  # enough for a program that reconnects at once
_SECONDS_ON_TRUST = 1.0  # then the first look that finds no new frames opens the record again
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
        self._changed_at = self._opened_at = time.monotonic()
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
        return self._bounded(self._idle * _PAUSE_SHARE)

    @property
    def pause_if_woken(self) -> float:
        """For a follower that the writer wakes. Its first frames are ready only a moment after that."""
        return self._bounded(math.inf) if self.record.stored_length == self._last.state.frames else self.pause

    def _bounded(self, pause: float) -> float:
        return max(min(pause, _LONGEST_PAUSE, self._patience - self._idle), _SHORTEST_PAUSE)

    def look(self) -> None:
        """Bring `record` and `is_finished` up to date. Raises Unfinished once waiting has been in vain."""
        look = self._look_at_files()
        if self._is_same_writer(look.state) and self._take_in_append(look.state):
            return
        if look != self._last and not self._can_be_left(look):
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
        return _Look(self._state_now(), versions)

    def _state_now(self) -> RecordingState:
        return recording_state(self.record.header_file.location, self.record.library.access)

    def _is_same_writer(self, state: RecordingState) -> bool:
        """As at the last look, all of whose frames the record has."""
        last = self._last.state
        if not last.writer or not last.frames or last.frames != self.record.stored_length:
            return False
        return (state.phase, state.writer) == (last.phase, last.writer)

    def _can_be_left(self, look: _Look) -> bool:
        """An append changes the files before it is acknowledged, and the header after."""
        if None in look.versions or time.monotonic() - self._opened_at > _SECONDS_ON_TRUST:
            return False
        return look.state == self._last.state and self._is_same_writer(look.state)

    def _take_in_append(self, state: RecordingState) -> bool:
        """Quick enough for the event loop. False if there is none, or the record must be opened again."""
        if state.frames is None or state.frames <= self.record.stored_length:
            return False
        try:
            later = self.record.appended(state.frames, self.context)
        except NotFound:
            return False
        if later is None or not self._is_same_writer(self._state_now()):  # or those were another's bytes
            return False
        self._most_frames = max(self._most_frames, later.stored_length)
        self.record, self._last, self._changed_at = later, self._last._replace(state=state), time.monotonic()
        return True

    def _take_in(self, look: _Look) -> None:
        """The look came first, so the record has all that it saw, and the next one sees what this misses."""
        earlier, later = self.record, grown(self.record, self.context, look.state.frames)
        is_counted = look.state.frames is not None or look.state.phase == Phase.FINISHED
        if earlier.is_live and is_counted and later.stored_length < earlier.stored_length:
            raise changed(earlier.header_file.location)  # a discard may leave a file as long as it was
        if look.state.phase != Phase.FINISHED:
            self._was_live = True
        elif earlier.stated_length is None:
            self._was_left_open = self._was_left_open or earlier.stored_length > 0
        elif later.stored_length > earlier.stored_length and not self._was_live:
            self._has_outgrown = True
        self._most_frames = max(self._most_frames, later.stored_length)
        self._opened_at = time.monotonic()
        if look.state != self._last.state or not self._is_same_writer(look.state):
            self._changed_at = self._opened_at
        self.record, self._last = later, look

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
