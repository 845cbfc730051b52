"""One file's way from its store to its place: in pieces, checked, and only then under its own name."""

import functools
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from wfdbd.jobs.kinds.fetch.manifest import Wanted
from wfdbd.jobs.kinds.fetch.partial import Gap, Partial
from wfdbd.jobs.kinds.fetch.report import Report
from wfdbd.jobs.kinds.fetch.sums import SUMS
from wfdbd.jobs.kinds.fetch.target import Target
from wfdbd.storage.store import Download
from wfdbd_protocol.errors import BadRecord, IoFailure, Stale, WfdbdError

Step = Callable[[], None]

TRANSFERS = 6  # at once from one host. Of the 8 connections that it is allowed, the rest are left for readers
# PhysioNet limits the rate of each connection, so a lone file is split among several. The largest piece
# bounds how long another job waits for its turn.
_SMALLEST_PIECE, _LARGEST_PIECE = 256 << 10, 8 << 20


class Surroundings(NamedTuple):
    """What the transfers of one fetch share."""

    target: Target
    report: Report
    overwrite: bool
    queue: Callable[[Step], None]
    on_end: Callable[[Wanted, WfdbdError | None], None]


class Transfer:
    """`begin` takes the first piece, and queues a step for each other. The last to end settles the file."""

    def __init__(
        self,
        wanted: Wanted,
        location: str,
        download: Callable[[int, int], AbstractContextManager[Download]],
        surroundings: Surroundings,
    ) -> None:
        self._wanted = wanted
        self._location = location
        self._download = download
        self._target, self._report, self._overwrite, self._queue, self._on_end = surroundings
        self._key = hashlib.sha256(os.fsencode(f"{location}\0{wanted.local_name}")).hexdigest()[:32]
        self._lock = threading.Lock()
        self._partial: Partial | None = None
        self._modified: int | None = None
        self._error: WfdbdError | None = None
        self._pieces_running = 0
        self._is_resumed = self._has_started_again = self._is_fetched = False
        self._size_reported: int | None = None
        self._bytes_reported = 0

    def begin(self, has_company: bool) -> None:
        """`has_company` is whether other files keep the other connections busy."""
        try:
            if not self._is_in_place():
                self._partial = self._target.resume(self._key)
                self._is_resumed = self._partial is not None
                self._start(_LARGEST_PIECE if has_company else _SMALLEST_PIECE)
                return
            self._target.discard(self._key)
        except WfdbdError as error:
            self._error = error
        self._end()

    def _is_in_place(self) -> bool:
        name = self._wanted.local_name
        status = self._target.status(name)
        if status is None:
            return False
        if self._wanted.sha256:
            is_right = self._target.sha256(name) == self._wanted.sha256
            surely_differs = not is_right
        else:
            with self._download(0, 0) as remote:
                surely_differs = status.st_size != remote.version.size
                is_right = (status.st_size, status.st_mtime) == (remote.version.size, remote.modified)
        if surely_differs:  # so that nothing is downloaded in vain
            self._target.check_replaceable(name)
        if is_right:
            self._tell(status.st_size, status.st_size)
        return is_right

    def _tell(self, size: int, bytes_held: int) -> None:
        self._report.resize(self._wanted.name, self._size_reported, size)
        self._report.advance(bytes_held - self._bytes_reported)
        self._size_reported, self._bytes_reported = size, bytes_held

    # The pieces

    def _start(self, length: int) -> None:
        self._pieces_running = 1
        self._run_piece(functools.partial(self._first_piece, length))

    def _run_piece(self, piece: Step) -> None:
        try:
            if self._error is None:
                piece()
        except WfdbdError as error:
            self._error = self._error or error
        with self._lock:
            self._pieces_running -= 1
            is_last = not self._pieces_running
        if is_last:
            self._settle()

    def _first_piece(self, length: int) -> None:
        """Its reply gives the size, and shows whether the server takes ranges."""
        first = Gap(0, length)
        if self._partial:
            first = self._partial.gaps[0] if self._partial.gaps else Gap(0, 0)
        with self._download(first.start, min(first.stop, first.start + length)) as reply:
            size, self._modified = reply.version.size, reply.modified
            partial = self._partial = self._partial or self._target.begin(self._key, size, reply.version.tag)
            self._check_version(partial, reply)
            first, *others = partial.gaps = _pieces(partial.gaps, reply.start, reply.stop)
            self._tell(size, partial.bytes_held)
            self._pieces_running += len(others)
            for gap in others:
                self._queue(functools.partial(self._run_piece, functools.partial(self._piece, partial, gap)))
            self._receive(partial, first, reply)

    def _piece(self, partial: Partial, gap: Gap) -> None:
        with self._download(gap.start, gap.stop) as reply:
            self._check_version(partial, reply)
            self._receive(partial, gap, reply)

    def _check_version(self, partial: Partial, reply: Download) -> None:
        if (reply.version.size, reply.version.tag) != (partial.size, partial.tag):
            raise Stale(f"{self._location} changed while it was being fetched")

    def _receive(self, partial: Partial, gap: Gap, reply: Download) -> None:
        position = reply.start
        for chunk in reply.chunks:
            wanted = memoryview(chunk)[gap.start - position : gap.stop - position]
            position += len(chunk)
            with self._target.writing(self._wanted.local_name):
                partial.write(gap, wanted)
            with self._lock:
                self._bytes_reported += len(wanted)
            self._report.advance(len(wanted), received=len(chunk))
            if position >= gap.stop < reply.stop:
                break
        if gap.start < gap.stop:
            raise IoFailure(f"{self._location} ended after {gap.start} of its {partial.size} bytes")

    # The end

    def _settle(self) -> None:
        try:
            if self._error:
                raise self._error
            self._check_and_publish()
        except (Stale, BadRecord) as error:
            self._error = error
            self._target.discard(self._key)
            if not self._has_started_again and (self._is_resumed or isinstance(error, Stale)):
                self._has_started_again, self._partial, self._error = True, None, None
                self._start(_SMALLEST_PIECE)
                return
        except WfdbdError as error:
            self._error = error
            self._target.put_by(self._key)
        self._end()

    def _check_and_publish(self) -> None:
        target, name, expected = self._target, self._wanted.local_name, self._wanted.sha256
        if expected and (found := target.sha256_of_partial(self._key)) != expected:
            raise BadRecord(f"{self._location} has the sum {found.hex()}, but {SUMS} gives {expected.hex()}")
        if (
            not expected
            and target.status(name)
            and target.sha256(name) == target.sha256_of_partial(self._key)
        ):
            target.set_time(name, self._modified)
            target.discard(self._key)
        else:
            target.publish(self._key, name, self._modified, self._overwrite)
            self._is_fetched = True

    def _end(self) -> None:
        if self._error:
            self._tell(0, 0)
        else:
            self._report.succeed(was_there=not self._is_fetched, is_checked=bool(self._wanted.sha256))
        self._on_end(self._wanted, self._error)


def _pieces(gaps: list[Gap], start: int, stop: int) -> list[Gap]:
    """The range that is on its way, which begins the first gap or is the whole file; then what is left of the
    gaps, shared among the transfers.
    """
    rest = [Gap(max(gap.start, stop), gap.stop) for gap in gaps if gap.stop > stop]
    share = -(-sum(gap.stop - gap.start for gap in rest) // TRANSFERS)
    length = min(max(share, _SMALLEST_PIECE), _LARGEST_PIECE)
    others = [
        Gap(at, min(at + length, gap.stop)) for gap in rest for at in range(gap.start, gap.stop, length)
    ]
    return [Gap(start, stop), *others]
