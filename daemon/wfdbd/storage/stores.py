"""The table of stores, and the way from a location to its store under the access rules."""

import re
from collections.abc import Callable, Iterator, Mapping

from wfdbd.storage.access import Access
from wfdbd.storage.local import LocalStore
from wfdbd.storage.store import Entry, RemoteFailure, Store, changed_while_read
from wfdbd_protocol.errors import BadRequest, LimitExceeded, WfdbdError
from wfdbd_protocol.remote_names import check_no_secret

_TRIES_WHILE_REPLACED = 5

# A store, or what makes one for a daemon's rules when it is first needed.
Stores = Mapping[str, Store | Callable[[Access], Store]]


def _web(access: Access) -> Store:
    from wfdbd.storage.remote.web import WebStore

    return WebStore(access)


def _s3(access: Access) -> Store:
    from wfdbd.storage.remote.s3 import S3Store

    return S3Store(access)


# Each store but the local one, by the scheme that its locations begin with.
STORES: dict[str, Store | Callable[[Access], Store]] = {
    "http": _web,
    "https": _web,
    "physionet": _web,
    "s3": _s3,
}


class Storage:
    """All that lies above storage reads its input through this, or through a `PinnedFile` from it."""

    def __init__(self, access: Access, stores: Stores) -> None:
        self._access = access
        self._stores = stores
        self._local = LocalStore(access)

    def is_location(self, name: str) -> bool:
        """Whether the name says by itself where its file is, so that no search is needed."""
        check_no_secret(name)
        scheme, colon, _ = name.partition(":")
        return is_local(name) or (bool(colon) and scheme in self._stores)

    def check_location(self, location: str) -> None:
        if not self.is_location(location):
            raise BadRequest(f"{location} is neither an absolute path nor in a store that wfdbd knows")

    def _owner(self, location: str) -> Store:
        if is_local(location):
            return self._local
        self.check_location(location)
        store = self._stores[location.partition(":")[0]]
        return store if isinstance(store, Store) else store(self._access)

    def is_remote(self, name: str) -> bool:
        return self.is_location(name) and self._owner(name).is_remote

    def inside(self, folder: str, name: str) -> str:
        """The location of what a header or list in `folder` names. Raises Denied if it may not name that."""
        return self._owner(folder).inside(folder, name)

    def store_of(self, location: str) -> Store:
        # The local store checks each file as it opens it, since a link could be swapped in after a check.
        if not is_local(location):
            self.check_read(location)
        return self._owner(location)

    def resolve(self, location: str) -> str:
        return self._owner(location).resolve(location)

    def settle(self, location: str) -> str:
        return self.store_of(location).settle(location)

    def can_list(self, folder: str) -> bool:
        return self._owner(folder).can_list

    def top(self, location: str) -> str | None:
        return self._owner(location).top(location)

    def may_read(self, location: str) -> bool:
        return not self._access.roots or self._access.admits(self.resolve(location))

    def check_read(self, location: str) -> None:
        if not self.may_read(location):
            raise self._access.outside(location)

    def exists(self, location: str) -> bool:
        """Whether there is something there that the rules allow to be read. Raises if a server won't say."""
        try:
            self.store_of(location).look_up(location)
        except RemoteFailure:
            raise
        except WfdbdError as error:
            if isinstance(error, BadRequest | LimitExceeded) and self.is_remote(location):
                raise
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
        store = self._owner(location)
        version = store.version(location)
        for _ in range(_TRIES_WHILE_REPLACED):
            check_size(location, version.size, limit)
            data, after = store.read(location, 0, version.size)
            if store.is_remote and after != version:
                break
            if len(data) == after.size:
                return bytes(data)
            version = after
        raise changed_while_read(location)


def is_local(location: str) -> bool:
    return location.startswith("/")


def host_of(name: str) -> str | None:
    """Its scheme, with its host if it has one. None for a path."""
    match = re.match(r"[^:/]+:(//[^/]*)?", name)
    return match[0] if match else None


def check_size(location: str, size: int, limit: int) -> None:
    if size > limit:
        raise LimitExceeded(f"{location} is {size} bytes long; the limit is {limit}")
