"""How far a fetch has come, and what it has to tell."""

import collections
import dataclasses
import posixpath
import threading

from wfdbd.jobs.kinds.fetch.sums import SUMS
from wfdbd_protocol.errors import IoFailure, LimitExceeded, Unavailable, WfdbdError
from wfdbd_protocol.job_results import FetchFailure, FetchResult

MOST_FAILURES = 10_000
MOST_FAILURES_IN_A_ROW = 50  # of the network or the disk, after which the next file would fare no better
_MOST_WARNINGS = 100
_MOST_ENDINGS = 100
_LONGEST_NAME_SHOWN = 300


@dataclasses.dataclass
class _Sizes:
    """Of the files that have one ending."""

    unknown: int = 0
    known: int = 0
    bytes: int = 0


class Report:
    """For several threads."""

    def __init__(self) -> None:
        self.failures: list[FetchFailure] = []
        self._lock = threading.Lock()
        self._sizes = collections.defaultdict[str, _Sizes](_Sizes)
        self._bytes_in_place = self._bytes_received = 0
        self._fetched = self._kept = self._checked = self._failures_in_a_row = 0
        self._survey: tuple[int, int | None] = (0, None)
        self._warnings: list[str] = []
        self._warnings_left_out = 0

    # Progress

    def _sizes_like(self, name: str) -> _Sizes:
        ending = posixpath.splitext(name)[1]
        return self._sizes[ending if ending in self._sizes or len(self._sizes) < _MOST_ENDINGS else ""]

    def note_survey(self, done: int, total: int) -> None:
        """A long list of sums takes a while, and is all the progress that there is until then."""
        self._survey = done, total

    def expect(self, name: str) -> None:
        with self._lock:
            self._sizes_like(name).unknown += 1

    def resize(self, name: str, old: int | None, new: int | None) -> None:
        """None is a size that is not known."""
        with self._lock:
            sizes = self._sizes_like(name)
            for size, sign in ((old, -1), (new, 1)):
                if size is None:
                    sizes.unknown += sign
                else:
                    sizes.known += sign
                    sizes.bytes += sign * size

    def advance(self, in_place: int, received: int = 0) -> None:
        with self._lock:
            self._bytes_in_place += in_place
            self._bytes_received += received

    def progress(self) -> tuple[int, int | None]:
        """Bytes done, and in all. Lists give no sizes, and asking would double the requests, so a file that
        has not been begun counts as the mean of those with its ending.
        """
        with self._lock:
            groups = self._sizes.values()
            if not any(sizes.known for sizes in groups):
                return self._survey
            mean = sum(sizes.bytes for sizes in groups) // sum(sizes.known for sizes in groups)
            total = sum(
                sizes.bytes + sizes.unknown * (sizes.bytes // sizes.known if sizes.known else mean)
                for sizes in groups
            )
            return self._bytes_in_place, total

    # Outcomes

    def succeed(self, *, was_there: bool, is_checked: bool) -> None:
        with self._lock:
            self._failures_in_a_row = 0
            if was_there:
                self._kept += 1
            else:
                self._fetched += 1
            if is_checked:
                self._checked += 1

    def fail(self, name: str, error: WfdbdError) -> None:
        """Raises if the fetch should go no further."""
        with self._lock:
            self.failures.append({"file": name[:_LONGEST_NAME_SHOWN], "error": error.to_wire()})
            if isinstance(error, IoFailure | Unavailable):
                self._failures_in_a_row += 1
            if self._failures_in_a_row >= MOST_FAILURES_IN_A_ROW:
                raise type(error)(f"stopped after {MOST_FAILURES_IN_A_ROW} failures in a row: {error}")
            if len(self.failures) >= MOST_FAILURES:
                raise LimitExceeded(f"stopped after {MOST_FAILURES} failures")

    def warn(self, warning: str) -> None:
        with self._lock:
            if warning in self._warnings:
                return
            if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.append(warning)
            else:
                self._warnings_left_out += 1

    @property
    def warnings(self) -> list[str]:
        more = [f"and {self._warnings_left_out} more such warnings"] if self._warnings_left_out else []
        return [*self._warnings, *more]

    def unchecked_warnings(self) -> list[str]:
        files = self._fetched + self._kept
        if self._checked == files:
            return []
        return [
            f"{files - self._checked} of {files} files are in no {SUMS}, so only their sizes were checked"
        ]

    def failure_warnings(self) -> list[str]:
        """For a fetch that ends with no result."""
        return [f"{each['file']}: {each['error']['message']}" for each in self.failures[:_MOST_WARNINGS]]

    def result(self, source: str, folder: str) -> FetchResult:
        return {
            "source": source,
            "folder": folder,
            "fetched": self._fetched,
            "kept": self._kept,
            "checked": self._checked,
            "bytes": self._bytes_received,
            "failures": sorted(self.failures, key=lambda failure: failure["file"]),
        }
