"""Any range of one version of a remote file: from the cache, or else fetched once, with read-ahead."""

import contextlib
import itertools
import time

from wfdbd.storage.remote import cache, versions
from wfdbd.storage.remote.cache import BLOCK_BYTES
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.sources import from_any
from wfdbd.storage.remote.stamps import Changed, Stamp
from wfdbd.storage.remote.urls import Origin
from wfdbd.storage.remote.user_locks import UserLock, in_turn
from wfdbd.storage.remote.versions import Known

_MOST_BLOCKS = 256  # in one request
_BLOCKS_TO_A_LOCK = 8
_AHEAD_SECONDS = 2.0  # the reader waits for its read-ahead, so on a slow link there is less
_FIRST_MOST_AHEAD = 4

_most_ahead: dict[Origin, int] = {}  # in blocks, by how fast the host last was


def read(file: RemoteFile, known: Known, start: int, stop: int) -> memoryview:
    """Raises Changed. The range lies within the file."""
    wanted = range(start // BLOCK_BYTES, _blocks_in(stop))
    found = cache.blocks(known.key, wanted)
    for number in wanted:
        while number not in found:
            next_found = min((each for each in found if each > number), default=wanted.stop)
            found |= _fetch(file, known, range(number, next_found))
    skipped = start % BLOCK_BYTES
    return memoryview(b"".join(found[number] for number in wanted))[skipped : skipped + stop - start]


def _blocks_in(size: int) -> int:
    return -(-size // BLOCK_BYTES)


def _fetch(file: RemoteFile, known: Known, wanted: range) -> dict[int, bytes]:
    """At least the first of them."""
    first = wanted.start
    with contextlib.ExitStack() as locks:
        locks.enter_context(in_turn(_lock_name(known, 0 if known.is_whole else first)))
        if found := cache.blocks(known.key, wanted[:1]):  # another reader has just fetched it
            return found | cache.blocks(known.key, wanted[1:_MOST_BLOCKS])
        if known.is_whole:
            return _renewed(file, known, wanted)
        stop = first + min(max(len(wanted), _run_before(file, known, first)), _MOST_BLOCKS)
        stop = min(stop, _blocks_in(known.size or 0))
        # The request ends where the blocks are another reader's to fetch, or are there already.
        for number in range(first - first % _BLOCKS_TO_A_LOCK + _BLOCKS_TO_A_LOCK, stop, _BLOCKS_TO_A_LOCK):
            lock = UserLock.take(_lock_name(known, number))
            if lock is None:
                stop = number
                break
            locks.enter_context(lock)
        stop = min(cache.blocks(known.key, range(first + 1, stop)), default=stop)
        blocks = from_any(file, lambda source: _download(file, source, known, range(first, stop), wanted))
        if not known.is_settled:
            _renewed(file, known, range(0))
        return blocks


def _lock_name(known: Known, number: int) -> str:
    return f"{known.key} {number // _BLOCKS_TO_A_LOCK}"


def _renewed(file: RemoteFile, known: Known, wanted: range) -> dict[int, bytes]:
    now, blocks = versions.renew(file, known, wanted)
    if now.key != known.key or (wanted and wanted.start not in blocks):
        raise Changed
    return blocks


def _run_before(file: RemoteFile, known: Known, number: int) -> int:
    """Reading as far ahead as has been read without a break doubles each request of a sequential reader.

    The cache itself shows that, whichever process did the reading.
    """
    most, run = min(_most_ahead.get(file.sources[-1].url.origin, _FIRST_MOST_AHEAD), number), 0
    while run < most and cache.blocks(known.key, range(number - run - 1, number - run)):
        run += 1
    return run


def _download(file: RemoteFile, source: Source, known: Known, span: range, wanted: range) -> dict[int, bytes]:
    from wfdbd.storage.remote.reception import Reception

    assert known.size is not None
    expected = known.stamp if source.name == known.source else Stamp(known.size)
    start, stop = span.start * BLOCK_BYTES, min(span.stop * BLOCK_BYTES, known.size)
    began = time.monotonic()
    with Reception(source, start, stop, expected=expected, published=bool(file.edition)) as reception:
        reception.skip_to(0 if reception.position == 0 else start)
        first = reception.position // BLOCK_BYTES
        # Where ranges are ignored each request begins at 0, so each goes twice as far as it must.
        count = len(span) if first == span.start else 2 * span.stop
        blocks = versions.in_blocks(reception.chunks())
        sound = (_checked(known, number, block) for number, block in enumerate(blocks, first))
        given = versions.keep(known.key, first, itertools.islice(sound, count), wanted)
    if span.start not in given:
        raise Changed
    rate = len(span) / max(time.monotonic() - began, 1e-6)
    _most_ahead[file.sources[-1].url.origin] = max(min(int(rate * _AHEAD_SECONDS), _MOST_BLOCKS), 1)
    return given


def _checked(known: Known, number: int, block: bytes) -> bytes:
    if len(block) != min(BLOCK_BYTES, (known.size or 0) - number * BLOCK_BYTES):
        raise Changed
    return block
