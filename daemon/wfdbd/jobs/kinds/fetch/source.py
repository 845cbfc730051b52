"""The remote folder that a fetch copies from."""

import posixpath
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from wfdbd.storage.store import Bytes, Download, Entry, Store
from wfdbd.storage.stores import Storage
from wfdbd_protocol.errors import Denied, NotFound


def parent_of(location: str, storage: Storage) -> str | None:
    """None at the top of a host, a bucket or a project."""
    is_top = location == storage.top(location) or location.count("/") <= len("//")
    return None if is_top else posixpath.dirname(location)


class Source:
    """Names are relative to `folder`, and have passed `name_within`."""

    def __init__(self, folder: str, storage: Storage) -> None:
        self.folder = folder
        self.can_list = storage.can_list(folder)
        self._storage = storage

    def location(self, name: str) -> str:
        return self._storage.inside(self.folder, name) if name else self.folder

    def _store(self, name: str) -> Store:
        return self._storage.store_of(self.location(name))

    def has(self, name: str) -> bool:
        """A failure of the network is raised, and not taken for a no. A bucket refuses what it lacks."""
        try:
            self.check(name)
        except (NotFound, Denied):
            return False
        return True

    def check(self, name: str) -> None:
        """Raises why `has` says no. The server is asked afresh, since old sums would pass old copies."""
        self._store(name).look_up(self.location(name))

    def download(self, name: str, start: int, stop: int) -> AbstractContextManager[Download]:
        return self._store(name).download(self.location(name), start, stop)

    def download_by_cache(self, name: str, start: int, stop: int) -> AbstractContextManager[Download]:
        return Store.download(self._store(name), self.location(name), start, stop)

    def chunks(self, name: str, progress: Callable[[int, int], None]) -> Iterator[Bytes]:
        """A whole file, by way of the cache."""
        done, size = 0, self._store(name).version(self.location(name)).size
        with self.download_by_cache(name, 0, size) as whole:
            for chunk in whole.chunks:
                done += len(chunk)
                progress(done, size)
                yield chunk

    def entries(self, folder: str) -> Iterator[Entry]:
        """Nothing, where the store cannot list."""
        try:
            yield from self._storage.entries(self.location(folder))
        except (NotFound, Denied):
            return

    def upwards(self) -> Iterator[tuple["Source", str]]:
        """This folder and each above it, with the prefix that this one's names have there."""
        folder: str | None = self.folder
        while folder:
            yield Source(folder, self._storage), f"{self.folder}/".removeprefix(f"{folder}/")
            folder = parent_of(folder, self._storage)
