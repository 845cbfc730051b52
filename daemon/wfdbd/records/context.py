"""What goes along with a read: whether it may wait or must stop, and what it notices on the way."""

from collections.abc import Iterable

from wfdbd.records.checksums import Checksums
from wfdbd.storage.pinned import Fingerprint, PinnedFile
from wfdbd.storage.store import WouldWait
from wfdbd_protocol.errors import Cancelled, Truncated

_MOST_WARNINGS = 100


class CutShort(Truncated):
    """Only what lies before `available` can be read. Each layer restates that in its own units."""

    available = 0

    def at(self, available: int) -> "CutShort":
        self.available = max(available, 0)
        return self


class Cancellation:
    """Any thread may request it. The read then stops before its next block or segment."""

    def __init__(self) -> None:
        self.is_requested = False

    def request(self) -> None:
        self.is_requested = True

    def check(self) -> None:
        if self.is_requested:
            raise Cancelled("the read was cancelled")


class ReadContext:
    """One may serve consecutive reads, so that checksums add up over them all."""

    def __init__(self, checksums: Checksums | None = None) -> None:
        self.may_wait = True
        self.checks_header = True  # or else the caller does, once, after many short reads
        self.cancellation: Cancellation | None = None
        self.checksums = checksums or Checksums()
        self.warnings: list[str] = []
        self.has_padded = False
        self.segment_files: dict[tuple[str, Fingerprint], PinnedFile] = {}

    def aside(self) -> "ReadContext":
        """For frames that are no part of the caller's checksums or warnings."""
        other = ReadContext()
        other.may_wait = self.may_wait
        other.cancellation = self.cancellation
        other.segment_files = self.segment_files
        return other

    def check_cancelled(self) -> None:
        if self.cancellation:
            self.cancellation.check()

    def before_slow_work(self) -> None:
        if not self.may_wait:
            raise WouldWait
        self.check_cancelled()

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if len(self.warnings) < _MOST_WARNINGS and message not in self.warnings:
                self.warnings.append(message)
                if len(self.warnings) == _MOST_WARNINGS:
                    self.warnings.append("there may be more warnings than these")

    def merge(self, later: "ReadContext") -> None:
        self.warn(later.warnings)
        self.warn(self.checksums.merge(later.checksums))
        self.segment_files.update(later.segment_files)
