"""An annotation file that is being written: what its journal holds.

| Entry | Means |
|---|---|
| a map | The `DraftHeader`. A later one replaces it |
| `["base", columns]` | What the file held before the edit |
| `["put", author, rate, columns]` | A put |
| `["drop", author]` | That author's puts are taken back |
| `["delete", author, rate, columns]` | A delete. This and those below came with version 2 |
| `["finish", author]` | That author has closed, and wants their puts published |
| `["rebase", header, columns]` | The edit now applies to another base |
| `["publish", expected, version]` | The file may go from the one version to the other by this draft's hand |

Headers, drops and finishes are written twice: losing one to damage would change what other entries mean.
"""

import contextlib
import os
from collections.abc import Collection, Sequence
from typing import Any

from wfdbd.annotations.edits import Edits, Put
from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.journal import Journal
from wfdbd.annotations.state import JOURNAL_ENDING, JOURNALS, is_journal, made_folder, token_of
from wfdbd.formats.annotation_file import encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.annotation_results import AnnotationColumns
from wfdbd_protocol.errors import BadRecord, WfdbdError

_LISTING_SECONDS = 0.5  # another process holds a journal for a moment while it lists them


class Draft:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.header: DraftHeader | None = None
        self.counts: dict[int, int] = {}  # rows that each author has put or deleted
        self.finished: set[int] = set()
        self.last_author = 0
        self.highest_rate = 0.0
        self.base_count: int | None = None
        self._publications: set[tuple[bytes | None, bytes]] = set()
        self._edits: Edits | None = None  # held only once someone has deleted or read
        try:
            for entry in journal.entries():
                self._note(entry)
        except BaseException:
            journal.close()
            raise

    @classmethod
    def for_target(cls, path: str, state: str) -> "Draft":
        """A journal that has lost its header goes by its own path."""
        if is_journal(path, state):
            return cls(Journal(path, path, _LISTING_SECONDS))
        journal = os.path.join(made_folder(state, JOURNALS), token_of(path) + JOURNAL_ENDING)
        return cls(Journal(journal, path, _LISTING_SECONDS))

    def _note(self, entry: Any) -> None:
        match entry:
            case dict():
                self.header = DraftHeader.from_entry(entry)
            case ["base", columns]:
                self.base_count = len(columns["aux"])
            case ["rebase", header, columns]:
                self.header, self.base_count = DraftHeader.from_entry(header), len(columns["aux"])
            case ["put" | "delete", author, rate, columns]:
                self.counts[author] = self.counts.get(author, 0) + len(columns["aux"])
                self.last_author = max(self.last_author, author)
                self.highest_rate = max(self.highest_rate, rate)
            case ["drop", author]:
                self.counts.pop(author, None)
                self.last_author = max(self.last_author, author)
            case ["finish", author]:
                self.finished.add(author)
                self.last_author = max(self.last_author, author)
            case ["publish", expected, version]:
                self._publications.add((expected, version))

    def _append(self, entries: Sequence[Any]) -> None:
        if entries:
            self.journal.append(entries)
        for entry in entries:
            self._note(entry)

    @property
    def count(self) -> int:
        return sum(self.counts.copy().values())  # `status` asks from another thread

    def count_of(self, authors: Collection[int]) -> int:
        return sum(self.counts.get(author, 0) for author in authors)

    @property
    def is_damaged(self) -> bool:
        return self.journal.damaged_bytes > 0

    @property
    def holds_work(self) -> bool:
        """Whether anything in it was acknowledged, or may have been."""
        return self.count > 0 or self.is_damaged

    def start(self, header: DraftHeader, base: Annotations | None) -> None:
        """Begin afresh. The journal holds `base`, so that finishing needs nothing else."""
        entries: list[Any] = [header.to_entry(), header.to_entry()]
        columns = _checked(header, base or Annotations.blank(0))
        if base is not None:
            entries[1:1] = [["base", columns]]
        self.journal.restart()
        self.counts, self.finished, self.base_count, self._publications = {}, set(), None, set()
        self._append(entries)

    def revise(self, header: DraftHeader) -> None:
        self._append([header.to_entry()] * 2)

    def rebase(self, header: DraftHeader, base: Annotations) -> None:
        self._append([["rebase", header.to_entry(), _checked(header, base)]])
        self._edits = None

    def put(self, puts: Sequence[Put]) -> None:
        puts = [put for put in puts if len(put.annotations)]
        self._append(
            [
                ["delete" if put.deletes else "put", put.author, put.rate, put.annotations.to_wire()]
                for put in puts
            ]
        )
        if self._edits:
            for put in puts:
                self._edits.add(put)

    def drop(self, authors: Collection[int]) -> None:
        self._append([["drop", author] for author in authors if author in self.counts] * 2)
        self._edits = None

    def finish(self, authors: Collection[int]) -> None:
        self._append([["finish", author] for author in authors if author in self.counts] * 2)

    def announce(self, version: bytes) -> None:
        """So that after a crash the published file is not taken for another program's."""
        assert self.header
        with contextlib.suppress(WfdbdError):  # a full state directory should not keep a file from closing
            self._append([["publish", self.header.expected, version]])

    def may_replace(self, version: bytes) -> bool:
        assert self.header
        return version == self.header.expected or (self.header.expected, version) in self._publications

    def edits(self) -> Edits:
        if self._edits is None:
            assert self.header
            base, puts = self.read()
            self._edits = Edits(base, self.header.resolution, self.header.sort, puts)
        return self._edits

    def read(self) -> tuple[Annotations, list[Put]]:
        """The base, and the puts that stand."""
        base, puts = Annotations.blank(0), []
        for entry in self.journal.entries():
            match entry:
                case ["base", columns] | ["rebase", _, columns] if self.base_count is not None:
                    base = Annotations.from_wire(columns)
                case ["put" | "delete" as kind, author, rate, columns] if author in self.counts:
                    puts.append(Put(author, rate, Annotations.from_wire(columns), kind == "delete"))
                case ["drop", author] if author in self.counts:  # it has put more since
                    puts = [put for put in puts if put.author != author]
        if len(base) != (self.base_count or 0) or sum(len(put.annotations) for put in puts) != self.count:
            raise BadRecord(
                f"the journal {self.journal.path} has been damaged while it was open; "
                "abandon the writer, and wfdbd recover will save what is sound"
            )
        return base, puts

    def remove(self) -> list[str]:
        """Be done with the journal. A damaged one is kept, for whoever can make more of it."""
        if self.is_damaged:
            return [f"the damaged journal is kept as {self.journal.set_aside()}"]
        self.journal.delete()
        return []

    def put_down(self) -> None:
        """Close the journal, and keep it only if it holds work."""
        if self.holds_work:
            self.journal.close()
        else:
            with contextlib.suppress(WfdbdError):
                self.journal.delete()


def _checked(header: DraftHeader, base: Annotations) -> AnnotationColumns:
    """Refuse now what could not be written at the end."""
    encode_annotations(header.preamble, Annotations.blank(0))
    columns = base.to_wire()
    Annotations.from_wire(columns)
    return columns
