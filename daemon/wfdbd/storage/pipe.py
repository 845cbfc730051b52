"""A pipe as a store: one file that grows as its bytes arrive, of which only the latest are kept."""

import io
from collections.abc import Iterator

from wfdbd.storage.os_errors import doing
from wfdbd.storage.store import Bytes, Entry, Store, Version
from wfdbd_protocol.errors import IoFailure, NotFound

SCHEME = "pipe"
LOCATION = "pipe:standard input"

_RECEIVED_AT_ONCE = 512 << 10
_KEPT = 16 << 20  # more than padding or format 8 looks back, for the widest frame that a pipe may have
_VERSION = Version(0, "pipe")  # bytes that have arrived never change


class PipeStore(Store):
    """For one thread, which reads what has arrived before it calls `receive` again."""

    def __init__(self, pipe: io.BufferedIOBase) -> None:
        self._pipe = pipe
        self._kept = bytearray()
        self._first_kept = 0

    @property
    def received(self) -> int:
        return self._first_kept + len(self._kept)

    def receive(self) -> bool:
        """Wait for more bytes. False at the pipe's end."""
        if len(self._kept) > 2 * _KEPT:
            self._first_kept = self.received - _KEPT
            del self._kept[:-_KEPT]
        with doing("read standard input"):
            data = self._pipe.read1(_RECEIVED_AT_ONCE)
        self._kept += data
        return bool(data)

    def version(self, location: str) -> Version:
        return _VERSION

    def read(self, location: str, start: int, size: int) -> tuple[Bytes, Version]:
        at = start - self._first_kept
        if at < 0:
            raise IoFailure(f"byte {start} of standard input is needed again, but has gone by")
        return memoryview(self._kept[at : at + size]), _VERSION

    def entries(self, folder: str) -> Iterator[Entry]:
        raise NotFound("a pipe is not a folder")
