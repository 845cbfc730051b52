"""What the remote stores share: versions and ranges through the cache, and downloads past it."""

import abc
import contextlib
from collections.abc import Iterator

from wfdbd.storage.access import Access
from wfdbd.storage.remote import ranges, versions
from wfdbd.storage.remote.source import RemoteFile
from wfdbd.storage.remote.stamps import Changed
from wfdbd.storage.remote.urls import may_step_up
from wfdbd.storage.store import Bytes, Download, Refused, Store, Unreachable, Version

_TRIES_WHILE_CHANGING = 3


class CachedStore(Store):
    """It holds only the access rules, so a pickled one carries no credentials."""

    is_remote = True
    buffer_bytes = 4096  # the cache reads ahead

    def __init__(self, access: Access) -> None:
        self._access = access

    @abc.abstractmethod
    def _locate(self, location: str) -> RemoteFile: ...

    def _file(self, location: str) -> RemoteFile:
        file = self._locate(location)
        if self._access.uses_credentials:
            return file
        # What the owner's password has put in the cache is not for the members of a group.
        return file._replace(name=f"without credentials {file.name}")

    def version(self, location: str) -> Version:
        return self._version(location, asks=False)

    def look_up(self, location: str) -> Version:
        return self._version(location, asks=True)

    def _version(self, location: str, asks: bool) -> Version:
        file = self._file(location)
        for _ in range(_TRIES_WHILE_CHANGING):
            with contextlib.suppress(Changed):
                return _as_version(file, versions.current(file, asks))
        raise _keeps_changing(location)

    def read(self, location: str, start: int, size: int) -> tuple[Bytes, Version]:
        file, known = self._file(location), None
        for _ in range(_TRIES_WHILE_CHANGING):
            with contextlib.suppress(Changed):
                known = versions.current(file) if known is None else versions.renew(file, known)[0]
                version = _as_version(file, known)
                stop = min(start + size, version.size)
                return ranges.read(file, known, start, stop) if start < stop else b"", version
        raise _keeps_changing(location)

    @contextlib.contextmanager
    def download(self, location: str, start: int, stop: int) -> Iterator[Download]:
        from wfdbd.storage.remote import uncached

        with uncached.download(self._file(location), start, stop) as download:
            yield download

    def inside(self, folder: str, name: str) -> str:
        parts = name.split("/")
        is_absolute = not parts[0] or "\\" in name or "//" in name or name.startswith(_SCHEMES)
        if is_absolute or name == "-" or may_step_up(name) or not name.isprintable():
            raise Refused(
                f"a file in {folder} names {_shown(name)!r}, but may only name files in its own folder"
            )
        return "/".join([folder.removesuffix("/"), *(part for part in parts if part not in ("", "."))])


_SCHEMES = ("physionet:", "http:", "https:", "s3:", "file:")


def _shown(name: str) -> str:
    """Without what may be a password or a token."""
    return name.rpartition("@")[2].partition("?")[0]


def _as_version(file: RemoteFile, known: versions.Known) -> Version:
    return Version(known.size or 0, known.tag, volume=str(file.sources[-1].url.origin))


def _keeps_changing(location: str) -> Unreachable:
    return Unreachable(f"cannot read {location}: each reply of the server describes another version of it")
