"""Keeping the cache within its size: what it holds, and what goes when it is full.

The file `used` has a running total. Room is added to it before a write, so a crash can only leave it too
high. When it reaches the limit or cannot be read, the files themselves are counted.
"""

import contextlib
import errno
import os
import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from wfdbd.locks import FileLock
from wfdbd.storage import durable
from wfdbd.storage.os_errors import doing
from wfdbd.storage.remote import folders, settings
from wfdbd_protocol.errors import Busy

_SHARD = re.compile(r"[0-9a-f]{2}")
_FULL_AFTER_EVICTION = 0.8  # so that the files are seldom counted
_PAGE_BYTES = 4096
_SLACK_BYTES = 2 * _PAGE_BYTES  # a write may begin and end within a page
_LOCK_SECONDS = 5.0


class Usage(NamedTuple):
    folder: str
    size: int
    limit: int
    fault: str | None  # why nothing can be added


class _File(NamedTuple):
    used: int  # when, in nanoseconds
    size: int
    path: str


@contextlib.contextmanager
def room_in(path: str, size: int) -> Iterator[None]:
    """For writing `size` bytes in that file. Raises OSError if there is none."""
    limit, most = settings.cache_bytes(), size + _SLACK_BYTES
    _check_limit(limit, most)
    with _total() as descriptor:
        total = _read_total(descriptor)
        if total is None or total + most > limit:
            total = _evict(min(int(limit * _FULL_AFTER_EVICTION), limit - most))
        _write_total(descriptor, total + most)
        before = _size_at(path)
        try:
            yield
        finally:
            _write_total(descriptor, total + _size_at(path) - before)


def usage() -> Usage:
    """It removes nothing, even if the limit has been lowered."""
    size, limit, fault = 0, settings.cache_bytes(), None
    try:
        size = sum(file.size for file in _files())
        _check_limit(limit, _SLACK_BYTES)
        with _total() as descriptor:
            _write_total(descriptor, max(_read_total(descriptor) or 0, size))
    except OSError as error:
        fault = error.strerror
    return Usage(settings.cache_folder(), size, limit, fault)


def _check_limit(limit: int, needed: int) -> None:
    if needed > limit:
        raise OSError(errno.ENOSPC, "WFDBD_CACHE_SIZE leaves no room")


def clear() -> int:
    """Returns how many bytes that freed. Readers carry on, and fetch again what they need."""
    with doing(f"empty the cache in {settings.cache_folder()}"):
        size = sum(file.size for file in _files())
        _evict(0)  # first, since on a full disk there may be no room for the total
        try:
            with _total() as descriptor:
                _write_total(descriptor, _evict(0))
        except BlockingIOError:
            raise Busy(f"another process keeps the cache in {settings.cache_folder()} locked") from None
    return size


@contextlib.contextmanager
def _total() -> Iterator[int]:
    folders.claim(folders.cache_path())
    lock = FileLock.acquire(os.path.join(folders.cache_path(), "used"), wait=_LOCK_SECONDS)
    if lock is None:
        raise BlockingIOError(errno.EAGAIN, "another process keeps it locked")
    with lock:
        yield lock.descriptor


def _line(total: int) -> bytes:
    return b"%020d %010d\n" % (total, zlib.crc32(b"%d" % total))


def _read_total(descriptor: int) -> int | None:
    line = os.pread(descriptor, len(_line(0)), 0)
    digits = line.partition(b" ")[0]
    return int(digits) if digits.isdigit() and line == _line(int(digits)) else None


def _write_total(descriptor: int, total: int) -> None:
    durable.write_at(descriptor, _line(total), 0)


def _size_of(status: os.stat_result) -> int:
    """On the disk. Some file systems count a file's blocks only once they are written back."""
    return max(status.st_blocks * 512, status.st_size if status.st_blocks <= 1 else 0, _PAGE_BYTES)


def _size_at(path: str) -> int:
    try:
        return _size_of(os.stat(path))
    except FileNotFoundError:
        return 0


def _files() -> Iterator[_File]:
    folder = folders.cache_path()
    if not os.path.isdir(folder):
        return
    folders.claim(folder)
    for shard in filter(_SHARD.fullmatch, os.listdir(folder)):
        for entry in list(os.scandir(os.path.join(folder, shard))):
            with contextlib.suppress(FileNotFoundError):
                status = entry.stat(follow_symlinks=False)
                yield _File(status.st_mtime_ns, _size_of(status), entry.path)


def _evict(most: int) -> int:
    """Remove the files that were used longest ago, until at most so many bytes are left. Returns those."""
    files = sorted(_files())
    total = sum(file.size for file in files)
    for file in files:
        if total <= most:
            break
        with contextlib.suppress(FileNotFoundError):
            os.unlink(file.path)
        total -= file.size
    return total
