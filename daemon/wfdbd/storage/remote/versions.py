"""Which version of a remote file is current, and when to ask again.

The request that finds a file also brings its first block. What names a version depends on the server:

    a published file           its edition; the server is never asked again
    a strong ETag              that, and the size
    a weak ETag or a date      those, the size, and the first block's bytes
    none of them               all of its bytes, so it is downloaded whole
"""

import hashlib
import json
import tempfile
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from wfdbd.storage.os_errors import doing
from wfdbd.storage.remote import cache
from wfdbd.storage.remote.cache import BLOCK_BYTES
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.sources import from_any
from wfdbd.storage.remote.stamps import Stamp
from wfdbd.storage.remote.user_locks import in_turn
from wfdbd_protocol.errors import NotFound

if TYPE_CHECKING:
    from wfdbd.storage.remote.reception import Reception

FRESH_SECONDS = 2.0
_FRESH_FOR_EACH_SECOND_SPENT = 20  # so that asking again takes a twentieth of the time at most
_SPOOLED_BYTES = 8 << 20
_BLOCKS_PUT_AT_ONCE = 32


class Known(NamedTuple):
    """What was last learnt of a file. It is the cache's note, so its fields are part of that format."""

    checked: float  # when, by the clock
    took: float = 0  # seconds
    size: int | None = None  # None if there is no such file
    tag: str = ""
    key: str = ""  # of its blocks in the cache
    source: str = ""  # the one that `etag` and `modified` came from
    etag: str = ""
    modified: str = ""
    is_whole: bool = False  # it cannot be had in ranges
    is_settled: bool = True  # any change would show in the headers
    revision: int = 0  # how often a published file has been seen to change after all

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.size, self.etag, self.modified)

    @property
    def is_fresh(self) -> bool:
        seconds = max(FRESH_SECONDS, 0 if self.stamp.is_strong else self.took * _FRESH_FOR_EACH_SECOND_SPENT)
        return 0 <= time.time() - self.checked < seconds


def current(file: RemoteFile, asks: bool = False) -> Known:
    """With `asks`, what was learnt before this call will not do, unless the file is published."""
    began, known = time.time(), _recalled(file)
    if known is None or not (file.edition or (known.is_fresh and not asks)):
        with in_turn(file.name):
            known = _recalled(file)
            if known is None or not (file.edition or began <= known.checked <= time.time()):
                known, _ = _learn(file, known, range(0))
    return _existing(file, known)


def renew(file: RemoteFile, doubted: Known, wanted: range = range(0)) -> tuple[Known, dict[int, bytes]]:
    """Ask without conditions. It also gives those of the `wanted` blocks that came with the answer."""
    with in_turn(file.name):
        known, blocks = _learn(file, doubted, wanted, is_doubted=True)
    return _existing(file, known), blocks


def _existing(file: RemoteFile, known: Known) -> Known:
    if known.size is None:
        raise NotFound(f"cannot read {file.sources[-1].name}: the server has no such file")
    return known


def _recalled(file: RemoteFile) -> Known | None:
    note = cache.note(file.name)
    return Known(*json.loads(note)) if note else None


def _learn(
    file: RemoteFile, old: Known | None, wanted: range, is_doubted: bool = False
) -> tuple[Known, dict[int, bytes]]:
    try:
        known, blocks = from_any(file, lambda source: _ask(file, source, old, wanted, is_doubted))
    except NotFound:
        if file.edition and old:  # a published file that was there is not remembered as missing
            raise
        known, blocks = Known(time.time()), {}
    cache.put_note(file.name, json.dumps(known).encode())
    return known, blocks


def _ask(
    file: RemoteFile, source: Source, old: Known | None, wanted: range, is_doubted: bool
) -> tuple[Known, dict[int, bytes]]:
    from wfdbd.storage.remote.reception import Reception

    began = time.monotonic()
    unless = old.etag if old and old.stamp.is_strong and not is_doubted else ""
    with (
        doing(f"keep a temporary copy of {source.name}"),
        tempfile.SpooledTemporaryFile(_SPOOLED_BYTES) as spool,
    ):
        with Reception(source, 0, BLOCK_BYTES, unless=unless, published=bool(file.edition)) as reception:
            if old and reception.is_unchanged:
                return old._replace(checked=time.time()), {}
            digest = hashlib.sha256()
            for block in in_blocks(reception.chunks()):
                spool.write(block)
                digest.update(block)
                if not reception.is_whole:
                    break
        known = _described(file, reception, spool.tell(), digest.hexdigest(), old)
        spool.seek(0)
        blocks = keep(known.key, 0, iter(lambda: spool.read(BLOCK_BYTES), b""), wanted)
    return known._replace(checked=time.time(), took=time.monotonic() - began), blocks


def _described(
    file: RemoteFile, reception: "Reception", received: int, digest: str, old: Known | None
) -> Known:
    stamp = reception.stamp
    size = received if stamp.size is None else stamp.size
    if stamp.is_strong:
        evidence = stamp.etag
    elif stamp.tells_versions:
        evidence = f"{stamp.etag} {stamp.modified} {digest if received <= BLOCK_BYTES else ''}"
    else:
        evidence = digest
    tag = hashlib.sha256(f"{size} {evidence}".encode()).hexdigest()[:32]
    key, revision = f"{file.name} {tag}", 0
    if file.edition:  # the site and its mirror have different ETags, and other hosts must agree on the tag
        revision = old.revision + (old.key != key) if old else 0
        tag = f"{file.edition} {revision}"
    is_whole = stamp.size is None or not (stamp.tells_versions or file.edition)
    is_settled = reception.is_settled or bool(file.edition)
    source = reception.source.name
    return Known(0, 0, size, tag, key, source, stamp.etag, stamp.modified, is_whole, is_settled, revision)


def in_blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The last may be short."""
    pending = bytearray()
    for chunk in chunks:
        pending += chunk
        while len(pending) >= BLOCK_BYTES:
            yield bytes(pending[:BLOCK_BYTES])
            del pending[:BLOCK_BYTES]
    if pending:
        yield bytes(pending)


def keep(key: str, first: int, blocks: Iterable[bytes], wanted: range) -> dict[int, bytes]:
    """Put consecutive blocks in the cache, even if they end in a failure. Returns those that are `wanted`."""
    given: dict[int, bytes] = {}
    unsaved: dict[int, bytes] = {}
    try:
        for number, block in enumerate(blocks, first):
            unsaved[number] = block
            if number in wanted:
                given[number] = block
            if (number + 1) % _BLOCKS_PUT_AT_ONCE == 0:
                cache.put_blocks(key, unsaved)
                unsaved = {}
    finally:
        cache.put_blocks(key, unsaved)
    return given
