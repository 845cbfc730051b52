"""The disk cache: blocks of remote files, and short notes about them. It never fails, it only forgets.

Files are named by hashes. `NAME.note` is a CRC-32 and some bytes. `NAME.N` is a sparse file with a place
for each of 32 blocks: its length, a CRC-32 and its bytes. Each CRC also covers whose bytes they are. So a
hole, a torn write and a damaged or misplaced block all read as missing, and nothing is synced or locked.
"""

import collections
import contextlib
import hashlib
import itertools
import os
import struct
import threading
import time
import zlib
from collections.abc import Iterator, Mapping

from wfdbd.storage import durable
from wfdbd.storage.remote import cache_space, folders

BLOCK_BYTES = 32 << 10

_BLOCKS_IN_A_FILE = 32
_HEAD = struct.Struct("<II")
_PLACE_BYTES = _HEAD.size + BLOCK_BYTES
_NOTE = -1  # in place of a block's number
_MOST_NOTE_BYTES = 64 << 10
_MEMORY_BYTES = 64 << 20
_MEMORY_OVERHEAD = 300  # of an entry
_TOUCH_SECONDS = 60  # a file's time says when it was last used, to within this


def note(key: str) -> bytes | None:
    if (kept := _memory.get(key, _NOTE)) is not None:
        return kept
    with contextlib.suppress(OSError), _for_reading(key, "note") as descriptor:
        return _unpacked(key, _NOTE, os.pread(descriptor, _MOST_NOTE_BYTES, 0))
    return None


def put_note(key: str, data: bytes) -> None:
    # In place: a reader who meets it half written asks the server, or waits for the writer's lock.
    if _written(key, "note", {0: _packed(key, _NOTE, data)}):
        _memory.forget(key, _NOTE)
    else:
        _memory.put(key, _NOTE, data)


def blocks(key: str, numbers: range) -> dict[int, bytes]:
    """Those that it has."""
    found = {}
    for file, own in itertools.groupby(numbers, lambda number: number // _BLOCKS_IN_A_FILE):
        with contextlib.suppress(OSError), _for_reading(key, str(file)) as descriptor:
            for number in own:
                if block := _unpacked(key, number, os.pread(descriptor, _PLACE_BYTES, _place(number))):
                    found[number] = block
    for number in numbers:
        if number not in found and (block := _memory.get(key, number)):
            found[number] = block
    return found


def put_blocks(key: str, new: Mapping[int, bytes]) -> None:
    for file, group in itertools.groupby(sorted(new), lambda number: number // _BLOCKS_IN_A_FILE):
        own = list(group)
        if not _written(
            key, str(file), {_place(number): _packed(key, number, new[number]) for number in own}
        ):
            for number in own:
                _memory.put(key, number, new[number])


def _place(number: int) -> int:
    return number % _BLOCKS_IN_A_FILE * _PLACE_BYTES


def _checksum(key: str, number: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(os.fsencode(f"{number} {key}")))


def _packed(key: str, number: int, data: bytes) -> bytes:
    return _HEAD.pack(len(data), _checksum(key, number, data)) + data


def _unpacked(key: str, number: int, stored: bytes) -> bytes | None:
    length, checksum = _HEAD.unpack_from(stored.ljust(_HEAD.size, b"\0"))
    data = stored[_HEAD.size : _HEAD.size + length]
    return data if length and len(data) == length and checksum == _checksum(key, number, data) else None


def _path(key: str, ending: str) -> str:
    folder, name = folders.cache_path(), hashlib.sha256(os.fsencode(key)).hexdigest()[:40]
    folders.claim(folder)
    return f"{folder}/{name[:2]}/{name[2:]}.{ending}"


@contextlib.contextmanager
def _for_reading(key: str, ending: str) -> Iterator[int]:
    with durable.opened(_path(key, ending), os.O_RDONLY) as descriptor:
        yield descriptor
        if time.time() - os.fstat(descriptor).st_mtime > _TOUCH_SECONDS:
            with contextlib.suppress(OSError):
                os.utime(descriptor)


def _written(key: str, ending: str, pieces: dict[int, bytes]) -> bool:
    """The pieces are by their positions."""
    try:
        path = _path(key, ending)
        with cache_space.room_in(path, sum(map(len, pieces.values()))):
            os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            try:
                for position, piece in pieces.items():
                    durable.write_at(descriptor, piece, position)
            finally:
                os.close(descriptor)
    except OSError:
        return False
    return True


class _Memory:
    """The latest of what the disk would not take."""

    def __init__(self) -> None:
        self.empty()

    def empty(self) -> None:
        self._guard = threading.Lock()
        self._kept: collections.OrderedDict[tuple[str, str, int], bytes] = collections.OrderedDict()
        self._size = 0

    def get(self, key: str, number: int) -> bytes | None:
        if not self._kept:
            return None
        name = (folders.cache_path(), key, number)
        with self._guard:
            if name in self._kept:
                self._kept.move_to_end(name)
            return self._kept.get(name)

    def put(self, key: str, number: int, data: bytes) -> None:
        name = (folders.cache_path(), key, number)
        with self._guard:
            self._drop(name)
            self._kept[name] = data
            self._size += len(data) + _MEMORY_OVERHEAD
            while self._size > _MEMORY_BYTES:
                self._drop(next(iter(self._kept)))

    def forget(self, key: str, number: int) -> None:
        with self._guard:
            self._drop((folders.cache_path(), key, number))

    def _drop(self, name: tuple[str, str, int]) -> None:
        if name in self._kept:
            self._size -= len(self._kept.pop(name)) + _MEMORY_OVERHEAD


_memory = _Memory()
os.register_at_fork(after_in_child=_memory.empty)  # another thread may have been changing it
