"""Copying a range of a remote file, past the cache."""

import contextlib
import secrets
import tempfile
from collections.abc import Iterator

from wfdbd.storage.os_errors import doing
from wfdbd.storage.remote.dates import seconds_at
from wfdbd.storage.remote.reception import Reception
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.sources import from_any
from wfdbd.storage.remote.stamps import Changed, Stamp
from wfdbd.storage.store import Download, Unreachable, Version
from wfdbd_protocol.errors import Stale

_CHUNK_BYTES = 1 << 20


@contextlib.contextmanager
def download(file: RemoteFile, start: int, stop: int) -> Iterator[Download]:
    with contextlib.ExitStack() as held:
        yield _Copy(file, held).begin(start, stop)


class _Copy:
    def __init__(self, file: RemoteFile, held: contextlib.ExitStack) -> None:
        self._file = file
        self._held = held

    def begin(self, start: int, stop: int) -> Download:
        first, last = (start, stop) if start < stop else (0, 1)  # no server gives an empty range
        reception = from_any(self._file, lambda source: self._receive(source, first, last))
        stamp, size = reception.stamp, reception.stamp.size
        if size is None:
            size, chunks = self._measured(reception)
            start, stop = 0, size
        else:
            start, stop = (0, size) if reception.brings_all and start < stop else (start, stop)
            start, stop = min(start, size), min(stop, size)
            chunks = self._chunks(reception, start, stop) if start < stop else iter(())
        version = Version(size, self._tag(stamp))
        is_dated = bool(self._file.edition) or not reception.is_just_written
        return Download(version, start, stop, chunks, seconds_at(stamp.modified) if is_dated else None)

    def _tag(self, stamp: Stamp) -> str:
        if self._file.edition:
            return self._file.edition
        if stamp.tells_versions:
            return stamp.etag if stamp.is_strong else f"{stamp.etag} {stamp.modified}"
        return secrets.token_hex(8)  # nothing shows that another reply is of the same version

    def _receive(self, source: Source, start: int, stop: int, expected: Stamp | None = None) -> Reception:
        published = bool(self._file.edition)
        reception = Reception(source, start, stop, expected=expected, published=published, is_long=True)
        self._held.enter_context(reception)
        if reception.brings_all:
            reception.go_on_to_the_end()
        return reception

    def _measured(self, reception: Reception) -> tuple[int, Iterator[bytes]]:
        """The size of a file that does not state it, and its bytes."""
        with doing(f"keep a temporary copy of {reception.source.name}"):
            spool = self._held.enter_context(tempfile.SpooledTemporaryFile(_CHUNK_BYTES))  # noqa: SIM115
            with self._stale_if_changed():
                for chunk in reception.chunks():
                    spool.write(chunk)
            spool.seek(0)
        return reception.position, iter(lambda: spool.read(_CHUNK_BYTES), b"")

    def _chunks(self, reception: Reception, start: int, stop: int) -> Iterator[bytes]:
        with self._stale_if_changed():
            try:
                for chunk in _between(reception, start, stop):
                    start += len(chunk)
                    yield chunk
            except Unreachable:
                if not reception.source.is_mirror:
                    raise
                self._held.close()
                rest = self._receive(self._file.sources[-1], start, stop, Stamp(reception.stamp.size))
                yield from _between(rest, start, stop)

    @contextlib.contextmanager
    def _stale_if_changed(self) -> Iterator[None]:
        try:
            yield
        except Changed:
            raise Stale(f"{self._file.sources[-1].name} changed while it was being fetched") from None


def _between(reception: Reception, start: int, stop: int) -> Iterator[bytes]:
    for chunk in reception.chunks():
        at = reception.position - len(chunk)
        if wanted := chunk[max(start - at, 0) : max(stop - at, 0)]:
            yield wanted
        # At the file's end it goes on, since only then does a reply show that it was too long.
        if stop <= reception.position and stop != reception.stamp.size and reception.brings_all:
            return
