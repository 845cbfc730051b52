"""An annotation file that is being written: its journal, and the file that it will become."""

import contextlib
import dataclasses
import hashlib
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.annotations.journal import Journal
from wfdbd.annotations.sources import publish_file
from wfdbd.formats.annotation_file import Preamble, encode_annotations
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd.records.library import Library
from wfdbd.storage.durable import make_private_directory
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import LimitExceeded, WfdbdError

_FOLDER = "journals"
_ENDING = ".journal"


class DraftHeader(NamedTuple):
    """A journal's first entry: all that is needed to finish the file without its record."""

    path: str
    record: str
    annotator: str
    owner: int
    sort: bool
    resolution: float  # ticks a second of the times in the journal and the file
    preamble: Preamble

    def to_entry(self) -> dict[str, Any]:
        preamble = self.preamble
        return self._asdict() | {"preamble": [preamble.resolution, dict(preamble.labels), preamble.notes]}

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> "DraftHeader":
        resolution, labels, notes = entry["preamble"]
        preamble = Preamble(resolution, {code: tuple(label) for code, label in labels.items()}, tuple(notes))
        return cls(**entry)._replace(preamble=preamble)


class Put(NamedTuple):
    """One `putann`: who sent it, and the ticks a second that its times count."""

    author: int
    rate: float
    annotations: Annotations


class Draft:
    """Later entries are `["base", columns]`, `["put", author, rate, columns]` and `["drop", author]`."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.header: DraftHeader | None = None
        self.counts: dict[int, int] = {}  # annotations put by each author
        self.last_author = 0
        self._base_count = 0
        try:
            for entry in journal.entries():
                self._note(entry)
        except BaseException:
            journal.close()
            raise

    @classmethod
    def for_target(cls, path: str, state: str) -> "Draft":
        journals = os.path.join(state, _FOLDER)
        with doing(f"make the state directory {journals} (--state or WFDBD_STATE names another)"):
            make_private_directory(journals)
        return cls(Journal(os.path.join(journals, _token(path) + _ENDING), path))

    def _note(self, entry: Any) -> None:
        match entry:
            case dict():
                self.header = DraftHeader.from_entry(entry)
            case ["base", columns]:
                self._base_count = len(columns["aux"])
            case ["put", author, _, columns]:
                self.counts[author] = self.counts.get(author, 0) + len(columns["aux"])
                self.last_author = max(self.last_author, author)
            case ["drop", author]:
                self.counts.pop(author, None)

    def _append(self, entries: Sequence[Any]) -> None:
        self._journal.append(entries)
        for entry in entries:
            self._note(entry)

    @property
    def count(self) -> int:
        return sum(self.counts.copy().values())  # `status` asks from another thread

    def start(self, header: DraftHeader, base: Annotations | None) -> None:
        """Begin afresh. The journal holds `base`, so that finishing needs nothing else."""
        # Refuse now what could not be written at the end.
        encode_annotations(header.preamble, Annotations.concatenate([]))
        base = base and Annotations.from_wire(base.to_wire())
        self._journal.restart()
        self._base_count = 0
        self._append([header.to_entry(), *([["base", base.to_wire()]] if base else [])])

    def salvage(self) -> list[str]:
        """Warnings about a tail that is cut off in resuming."""
        if not (torn := self._journal.torn_bytes):
            return []
        copy = self._journal.keep_damaged_copy()
        return [
            f"the last {torn} bytes of the journal are incomplete and were left out, as is usual for a "
            f"write that a crash interrupted before it was acknowledged; a copy is in {copy}"
        ]

    def check_room(self, more: int, library: Library) -> None:
        if self._base_count + self.count + more > library.limits.annotations:
            raise LimitExceeded(f"a file holds at most {library.limits.annotations} annotations")

    def put(self, puts: Sequence[Put]) -> None:
        self._append([["put", author, rate, columns.to_wire()] for author, rate, columns in puts])

    def drop(self, authors: Sequence[int]) -> None:
        self._append([["drop", author] for author in authors])

    def publish(self, library: Library) -> int:
        """Put the file in place and delete the journal. Returns how many annotations it holds."""
        assert self.header
        annotations = self._contents(self.header)
        data = encode_annotations(self.header.preamble, annotations)
        publish_file(self.header.path, data, _token(self.header.path), library)
        with contextlib.suppress(WfdbdError):  # the file is in place, so the close has succeeded
            self.delete()
        return len(annotations)

    def _contents(self, header: DraftHeader) -> Annotations:
        base, puts = Annotations.concatenate([]), []
        for entry in self._journal.entries():
            match entry:
                case ["base", columns]:
                    base = Annotations.from_wire(columns)
                case ["put", author, rate, columns] if author in self.counts:
                    puts.append(Put(author, rate, Annotations.from_wire(columns)))
        parts = [base]
        for rate, run in _runs(puts):
            parts.append(_at_resolution(run, rate, header.resolution, base))
        joined = Annotations.concatenate(parts)
        return joined.canonical() if header.sort else joined

    def close(self) -> None:
        self._journal.close()

    def delete(self) -> None:
        self._journal.delete()


def _token(path: str) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:32]


def _runs(puts: Sequence[Put]) -> Iterator[tuple[float, Annotations]]:
    for rate, run in itertools.groupby(puts, key=lambda put: put.rate):
        yield rate, Annotations.concatenate(put.annotations for put in run)


def _at_resolution(puts: Annotations, rate: float, resolution: float, base: Annotations) -> Annotations:
    """Times in the file's ticks. An edit at the time that its client read reaches the original."""
    time = rescale_times(puts.time, rate, resolution)
    if rate < resolution and len(base):
        seen = _places(base, rescale_times(base.time, resolution, rate))
        order = np.argsort(seen, kind="stable")
        edited = _places(puts, puts.time)
        nearest = order[np.minimum(np.searchsorted(seen[order], edited), len(base) - 1)]
        time = np.where(seen[nearest] == edited, base.time[nearest], time)
    return dataclasses.replace(puts, time=time)


def _places(annotations: Annotations, time: NDArray[np.int64]) -> NDArray[np.void]:
    places = np.empty(len(time), [("time", np.int64), ("num", np.int8), ("chan", np.uint8)])
    places["time"], places["num"], places["chan"] = time, annotations.num, annotations.chan
    return places


def journal_paths(state: str) -> list[str]:
    folder = os.path.join(state, _FOLDER)
    names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
    return [os.path.join(folder, name) for name in names if name.endswith(_ENDING)]
