"""The store of `http://`, `https://` and `physionet:` locations."""

from collections.abc import Iterator

from wfdbd.storage.remote import physionet
from wfdbd.storage.remote.cached_store import CachedStore
from wfdbd.storage.remote.physionet_names import published
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.urls import escaped, parse_url
from wfdbd.storage.store import Entry
from wfdbd_protocol.errors import NotFound


class WebStore(CachedStore):
    """The web has no folders to list. A database's own lists stand in, and `records` reads those."""

    can_list = False

    def _locate(self, location: str) -> RemoteFile:
        name = published(location)
        url = name.url if name else parse_url(location)
        if not (name or url).path:
            raise NotFound(f"{url} is a folder")
        return (
            physionet.locate(name, self._access)
            if name
            else RemoteFile(str(url), [Source(url, self._access)])
        )

    def resolve(self, location: str) -> str:
        name = published(location)
        return str(name.url if name else parse_url(location))

    def settle(self, location: str) -> str:
        name = published(location)
        return str(physionet.with_version(name, self._access).url if name else parse_url(location))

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
