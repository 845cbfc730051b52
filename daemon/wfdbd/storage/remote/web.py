"""The store of `http://`, `https://` and `physionet:` locations."""

from collections.abc import Iterator

from wfdbd.storage.remote import physionet
from wfdbd.storage.remote.cached_store import CachedStore
from wfdbd.storage.remote.physionet_names import SCHEME, Published, published
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.urls import Url, escaped, parse_url
from wfdbd.storage.store import Entry
from wfdbd_protocol.errors import NotFound


class WebStore(CachedStore):
    """The web has no folders to list. A database's own lists stand in, and `records` reads those."""

    can_list = False

    def _settled(self, location: str) -> Published | Url:
        name = published(location)
        if name is None:
            return parse_url(location)
        try:
            return physionet.with_version(name, self._access)
        except NotFound:  # a host that stands in for PhysioNet may have other things among its files
            if location.startswith(SCHEME) or parse_url(location) != name.url:
                raise
            return name.url

    def _locate(self, location: str) -> RemoteFile:
        name = self._settled(location)
        if not name.path:
            raise NotFound(f"{location} is a folder")
        if isinstance(name, Published):
            return physionet.locate(name, self._access)
        return RemoteFile(str(name), [Source(name, self._access)])

    def resolve(self, location: str) -> str:
        name = published(location)
        return str(name.url if name else parse_url(location))

    def settle(self, location: str) -> str:
        name = self._settled(location)
        return str(name.url if isinstance(name, Published) else name)

    def top(self, location: str) -> str | None:
        name = published(location)
        return str(name._replace(path="").url) if name else None

    def inside(self, folder: str, name: str) -> str:
        super().inside(folder, name)
        return super().inside(folder, escaped(name))

    def entries(self, folder: str) -> Iterator[Entry]:
        raise NotFound(f"{folder} cannot be listed")

    def is_folder(self, location: str) -> bool:
        return False
