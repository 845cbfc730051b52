"""The files of one open record, each held to the version at which it was first seen."""

import contextlib
import os
from collections.abc import Iterable
from typing import NamedTuple

from wfdbd.records.library import Library
from wfdbd.records.patience import tries
from wfdbd.storage.pinned import Fingerprint, PinnedFile, changed
from wfdbd.storage.probes import NOTHING, Rewritable
from wfdbd.storage.store import Store
from wfdbd_protocol.errors import Stale

_LONGEST_SAVED = 64 << 10
_SECONDS_TO_REWRITE = 0.25


class SavedFile(NamedTuple):
    """One file of a snapshot, in plain values."""

    name: str  # as it was looked up
    location: str
    may_grow: bool
    fingerprint: Fingerprint


class Snapshot:
    """It forgets no file, so a record's segment that is opened again is the one that was read before.

    A record that is opened with the saved files of another is that same record, or is `stale`.
    """

    def __init__(self, library: Library, saved: Iterable[SavedFile] = (), is_raw: bool = False) -> None:
        self.library = library
        self.is_raw = is_raw  # an EDF file is then seen as WFDB sees it
        self.is_renewed = False  # for a record that is being recorded
        self._header: tuple[str, bytes] | None = None  # the location and bytes of the record's own
        self._locations: dict[str, str] = {}  # by name, so that no new file comes to shadow a known one
        self._files: dict[tuple[str, bool], PinnedFile] = {}  # by location, and whether it may grow
        for name, location, may_grow, fingerprint in saved:
            library.storage.check_read(location)
            self._locations[name] = location
            store = library.storage.store_of(location)
            self._files[location, may_grow] = PinnedFile(store, location, fingerprint, may_grow)

    def save(self) -> list[SavedFile]:
        names = {location: name for name, location in self._locations.copy().items()}
        return [
            SavedFile(names.get(location, location), location, may_grow, self._saved_fingerprint(file))
            for (location, may_grow), file in self._files.copy().items()
        ]

    def _saved_fingerprint(self, file: PinnedFile) -> Fingerprint:
        """A header is saved whole, since a recorder may have rewritten it before it is opened again."""
        if self._header and self._header[0] == file.location and len(self._header[1]) <= _LONGEST_SAVED:
            return file.fingerprint._replace(head=self._header[1])
        return file.fingerprint

    def renewed(self, growing: Iterable[str]) -> "Snapshot":
        """A copy that will see the files at those locations as they are now."""
        renewed = Snapshot(self.library, is_raw=self.is_raw)
        renewed.is_renewed = True
        renewed._locations, renewed._files = self._locations.copy(), self._files.copy()
        for location in growing:
            renewed._files.pop((location, False), None)
            renewed._files.pop((location, True), None)
        return renewed

    def has(self, location: str, may_grow: bool) -> bool:
        return (location, may_grow) in self._files

    def loaded(self, location: str) -> PinnedFile | None:
        return self._files.get((location, False))

    def find(self, name: str, beside: str | None = None) -> str | None:
        """Where the file is or was: in the folder `beside`, else along the path."""
        key = name if beside is None else os.path.join(beside, name)
        if key in self._locations:
            return self._locations[key]
        location = self.library.find(name, [beside] if beside else [])
        if location is None:
            return None
        return self._locations.setdefault(key, location)

    def pin(
        self, location: str, may_grow: bool = False, rewritable: Rewritable = NOTHING, most: int | None = None
    ) -> PinnedFile:
        """With `most`, only so many of its bytes are there to stay."""
        if known := self._files.get((location, may_grow)):
            known.allow_rewriting(rewritable)
            known.check()
            return known
        store = self.library.storage.store_of(location)
        if may_grow and (self.is_renewed or most is not None):
            return self._keep(PinnedFile.pin_beginning(store, location, rewritable, most), may_grow)
        # Only in a file that is known to be unfinished is the last group of samples open to change.
        return self._keep(PinnedFile.pin(store, location, may_grow, rewritable._replace(tail=0)), may_grow)

    def load(self, location: str, limit: int) -> tuple[PinnedFile, bytes]:
        """Pin a header of at most `limit` bytes, and give them all. The first is the record's own."""
        file, data = self._load(location, limit)
        self._header = self._header or (location, data)
        return file, data

    def _load(self, location: str, limit: int) -> tuple[PinnedFile, bytes]:
        if known := self._files.get((location, False)):
            if self._header is None and known.fingerprint.has_all_bytes:
                return known, known.fingerprint.head  # the record will check it, once it is open
            return known, known.read_all(limit)
        file, data = _load_when_written(self.library.storage.store_of(location), location, limit)
        kept = self._keep(file, may_grow=False)
        if kept.fingerprint != file.fingerprint:
            raise changed(location)
        return kept, data

    def _keep(self, file: PinnedFile, may_grow: bool) -> PinnedFile:
        """The file, unless another thread has pinned it meanwhile."""
        return self._files.setdefault((file.location, may_grow), file)


def _load_when_written(store: Store, location: str, limit: int) -> tuple[PinnedFile, bytes]:
    if not store.has_exact_versions:
        for _ in tries(_SECONDS_TO_REWRITE):
            with contextlib.suppress(Stale):
                file, data = PinnedFile.load(store, location, limit)
                if data:
                    return file, data
    return PinnedFile.load(store, location, limit)
