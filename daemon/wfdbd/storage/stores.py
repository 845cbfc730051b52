"""The table of stores, and the way from a location to its store under the access rules."""

from collections.abc import Iterator, Mapping

from wfdbd.storage.access import Access
from wfdbd.storage.local import LocalStore
from wfdbd.storage.store import Entry, Store
from wfdbd_protocol.errors import BadRequest, LimitExceeded, WfdbdError

# Each store but the local one, by the scheme that its locations begin with.
STORES: dict[str, Store] = {}


class Storage:
    """All that lies above storage reads its input through this, or through a `PinnedFile` from it."""

    def __init__(self, access: Access, stores: Mapping[str, Store]) -> None:
        self._access = access
        self._stores = stores
        self._local = LocalStore(access)

    def is_location(self, name: str) -> bool:
        """Whether the name says by itself where its file is, so that no search is needed."""
        scheme, colon, _ = name.partition(":")
        return is_local(name) or (bool(colon) and scheme in self._stores)

    def check_location(self, location: str) -> None:
        if not self.is_location(location):
            raise BadRequest(f"{location} is neither an absolute path nor in a store that wfdbd knows")

    def _owner(self, location: str) -> Store:
        if is_local(location):
            return self._local
        self.check_location(location)
        return self._stores[location.partition(":")[0]]

    def store_of(self, location: str) -> Store:
        # The local store checks each file as it opens it, since a link could be swapped in after a check.
        if not is_local(location):
            self.check_read(location)
        return self._owner(location)

    def resolve(self, location: str) -> str:
        return self._owner(location).resolve(location)

    def may_read(self, location: str) -> bool:
        return not self._access.roots or self._access.admits(self.resolve(location))

    def check_read(self, location: str) -> None:
        if not self.may_read(location):
            raise self._access.outside(location)

    def exists(self, location: str) -> bool:
        """Whether there is something there that the rules allow to be read."""
        try:
            self.store_of(location).version(location)
        except WfdbdError:
            return False
        return self.may_read(location)

    def is_folder(self, location: str) -> bool:
        return self.may_read(location) and self._owner(location).is_folder(location)

    def entries(self, folder: str) -> Iterator[Entry]:
        return self.store_of(folder).entries(folder)

    def read_start(self, location: str, size: int) -> bytes:
        data, _ = self.store_of(location).read(location, 0, size)
        return bytes(data)

    def read_all(self, location: str, limit: int) -> bytes:
        """A whole file of at most `limit` bytes. A longer one is refused before any of it is read."""
        self.check_read(location)
        size = self._owner(location).version(location).size
        check_size(location, size, limit)
        return self.read_start(location, size)


def is_local(location: str) -> bool:
    return location.startswith("/")


def check_size(location: str, size: int, limit: int) -> None:
    if size > limit:
        raise LimitExceeded(f"{location} is {size} bytes long; the limit is {limit}")
