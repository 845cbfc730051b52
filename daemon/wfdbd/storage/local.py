"""The store of local files. A file is open only while it is read."""

import contextlib
import os
from collections.abc import Hashable, Iterator
from typing import BinaryIO

import numpy as np

from wfdbd import system
from wfdbd.storage.access import Access
from wfdbd.storage.os_errors import doing, translate
from wfdbd.storage.store import Bytes, Entry, Store, Version, WouldWait

# For each device that has been read: whether its kernel driver can promise not to wait. Network and FUSE
# file systems cannot, so they are never touched from the event loop.
_PROMISES_NOT_TO_WAIT: dict[Hashable, bool] = {}


def _version_of(status: os.stat_result) -> Version:
    # On sshfs and s3fs an inode's number changes by itself, so it is only a reason to look at the bytes.
    return Version(status.st_size, status.st_mtime_ns, (status.st_ino, status.st_ctime_ns), status.st_dev)


def _close(descriptor: int) -> None:
    """Nothing was written through it, so a failure to close it loses nothing."""
    with contextlib.suppress(OSError):
        os.close(descriptor)


class LocalStore(Store):
    has_exact_versions = False

    def __init__(self, access: Access) -> None:
        self._access = access

    def version(self, location: str) -> Version:
        try:
            return _version_of(os.stat(location))
        except OSError as error:
            self._access.check_read(location)  # say nothing about what exists outside the roots
            raise translate(error, f"open {location}") from error

    def read(self, location: str, start: int, size: int) -> tuple[Bytes, Version]:
        descriptor, status = self._access.open(location)
        try:
            buffer = np.empty(max(min(size, status.st_size - start), 0), np.uint8).data
            filled = system.read_into(descriptor, buffer, start)
            if filled and status.st_dev not in _PROMISES_NOT_TO_WAIT:
                just_read = system.read_cached_into(descriptor, memoryview(bytearray(1)), start)
                _PROMISES_NOT_TO_WAIT[status.st_dev] = just_read == 1
            return buffer[:filled], _version_of(os.fstat(descriptor))
        except OSError as error:
            raise translate(error, f"read {location}") from error
        finally:
            _close(descriptor)

    def entries(self, folder: str) -> Iterator[Entry]:
        self._access.check_read(folder)
        with doing(f"list {folder}"), os.scandir(folder) as found:
            for entry in found:
                yield Entry(entry.name, entry.is_dir())

    def is_folder(self, location: str) -> bool:
        return os.path.isdir(location)

    def resolve(self, location: str) -> str:
        return os.path.realpath(location)

    @contextlib.contextmanager
    def open(self, location: str) -> Iterator[BinaryIO]:
        descriptor, _ = self._access.open(location)
        with doing(f"read {location}"), open(descriptor, "rb", buffering=0) as file:
            yield file

    def never_stalls(self, version: Version) -> bool:
        return _PROMISES_NOT_TO_WAIT.get(version.volume, False)

    def read_cached(self, location: str, start: int, size: int) -> tuple[Bytes, Version]:
        descriptor, status = self._access.open(location)
        try:
            if start + size > status.st_size:
                raise WouldWait
            buffer = np.empty(size, np.uint8).data
            if system.read_cached_into(descriptor, buffer, start) < size:
                raise WouldWait
            return buffer, _version_of(os.fstat(descriptor))
        finally:
            _close(descriptor)
