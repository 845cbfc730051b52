"""What a place for bytes must offer: a file's version, a range of its bytes, and a listing."""

import abc
import contextlib
import io
import posixpath
from collections.abc import Hashable, Iterator
from typing import BinaryIO, NamedTuple

from wfdbd_protocol.errors import Denied, IoFailure, Stale, WfdbdError

Bytes = bytes | memoryview

_DOWNLOAD_CHUNK = 1 << 20


class WouldWait(Exception):
    """A read that must not wait needs the disk, the network, or long work."""


class RemoteFailure(WfdbdError):
    """Whether the file exists, or what it holds, is unknown. So this must never pass for its absence."""


class Unreachable(RemoteFailure, IoFailure):
    """The network or the server has failed."""


class Refused(RemoteFailure, Denied):
    """The server, or a rule about servers, forbids it."""


class Version(NamedTuple):
    size: int
    tag: int | str  # opaque, and different after a change: a modification time, an ETag
    identity: Hashable = None  # differs for another file of that size and tag, but may also change by itself
    volume: Hashable = None  # the same for files that would stall together


class Entry(NamedTuple):
    name: str
    is_folder: bool


class Download(NamedTuple):
    """A range of a file as it arrives: what there is of the one asked for, or else the whole file."""

    version: Version
    start: int
    stop: int
    chunks: Iterator[Bytes]
    modified: int | None = None  # Unix seconds; None if a later version might have the same


class Store(abc.ABC):
    """Locations are whole: absolute paths, or `SCHEME:...`. Failures are `WfdbdError`s that name them.

    A store is used by several threads at once, and is pickled for workers.
    """

    # Where files may grow, or versions change by themselves, the bytes decide what a new version means.
    has_exact_versions = True
    is_remote = False  # its files are a stranger's, and each look at one may cost a request
    can_list = True
    buffer_bytes = 64 << 10  # what `open` reads at a time

    @abc.abstractmethod
    def version(self, location: str) -> Version:
        """Raises NotFound if nothing is there."""

    @abc.abstractmethod
    def read(self, location: str, start: int, size: int) -> tuple[Bytes, Version]:
        """Fewer bytes only at the file's end. The version is taken no earlier than the bytes."""

    @abc.abstractmethod
    def entries(self, folder: str) -> Iterator[Entry]:
        """Raises NotFound if it is no folder."""

    # The rest follows from those three. A store overrides what it can do better.

    def look_up(self, location: str) -> Version:
        """As `version`, which may answer from a recent memory. This is for a file about to be opened."""
        return self.version(location)

    def settle(self, location: str) -> str:
        """As `resolve`, and with "the latest version" replaced by the one that is so now."""
        return self.resolve(location)

    def top(self, location: str) -> str | None:
        """The folder of the database that holds it, if the location alone tells."""
        return None

    def inside(self, folder: str, name: str) -> str:
        """The location of what a header or list in `folder` names. A remote one may not lead out of it."""
        return posixpath.join(folder, name)

    def is_folder(self, location: str) -> bool:
        try:
            return any(self.entries(location))
        except RemoteFailure:
            raise
        except WfdbdError:
            return False

    def resolve(self, location: str) -> str:
        """One spelling for all the locations of a file, which is the one that the access rules judge."""
        scheme, separator, rest = location.partition("://" if "://" in location else ":")
        return scheme + separator + posixpath.normpath(f"/{rest}").lstrip("/")

    @contextlib.contextmanager
    def open(self, location: str) -> Iterator[BinaryIO]:
        """A seekable file, for a decoder that chooses its own ranges."""
        ranges = _Ranges(self, location)
        try:
            with io.BufferedReader(ranges, self.buffer_bytes) as file:
                yield file
        finally:
            if ranges.failure:  # the cause of whatever the decoder made of the early end
                raise ranges.failure

    @contextlib.contextmanager
    def download(self, location: str, start: int, stop: int) -> Iterator[Download]:
        """For a copy, so a store with a cache passes it by. An empty range asks only about the file."""
        version = self.version(location)
        start, stop = min(start, version.size), min(stop, version.size)

        def chunks() -> Iterator[Bytes]:
            for position in range(start, stop, _DOWNLOAD_CHUNK):
                data, now = self.read(location, position, min(_DOWNLOAD_CHUNK, stop - position))
                if (now.size, now.tag) != (version.size, version.tag):
                    raise Stale(f"{location} changed while it was being fetched")
                yield data

        yield Download(version, start, stop, chunks())

    def never_stalls(self, version: Version) -> bool:
        """Whether the event loop may call `version` and `read_cached` for a file of this version."""
        return False

    def read_cached(self, location: str, start: int, size: int) -> tuple[Bytes, Version]:
        """As `read`, but raises WouldWait unless all of the bytes are in memory."""
        raise WouldWait


def changed_while_read(location: str) -> Stale:
    return Stale(f"{location} changed while it was being read")


class _Ranges(io.RawIOBase):
    """An error cannot cross a C decoder's callbacks, so it is kept, and the file seems to end there."""

    def __init__(self, store: Store, location: str) -> None:
        self.failure: BaseException | None = None
        self._store = store
        self._location = location
        self._version = store.version(location)
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._version.size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        try:
            data, version = self._store.read(self._location, self._position, len(buffer))
            if self._store.is_remote and version != self._version:
                raise changed_while_read(self._location)
        except BaseException as error:
            self.failure = self.failure or error
            return 0
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
