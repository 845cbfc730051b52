"""SHA256SUMS.txt, as PhysioNet or sha256sum writes it."""

import hashlib
import re
from collections.abc import Iterable, Iterator

from wfdbd.jobs.kinds.fetch.names import LONGEST_NAME
from wfdbd_protocol.text import decode_text

SUMS = "SHA256SUMS.txt"

_LINE = re.compile(rb"(?:\xef\xbb\xbf)?(\\?)([0-9a-fA-F]{64}) [ *]?(?:\./)*(.+?)\r?")
_LONGEST_LINE = 5 * LONGEST_NAME


class SumsFile:
    """Yields each name and its sum. It is read a line at a time, since a database may have millions."""

    def __init__(self, chunks: Iterable[bytes | memoryview]) -> None:
        self.sound_lines = self.bad_lines = self.first_bad_line = 0
        self.own_digest = hashlib.sha256()
        self._chunks = chunks

    def _lines(self) -> Iterator[bytes]:
        rest = b""
        for chunk in self._chunks:
            self.own_digest.update(chunk)
            *lines, rest = (rest + chunk).split(b"\n")
            yield from lines
            rest = rest[: _LONGEST_LINE + 1]
        yield rest

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        for number, line in enumerate(self._lines(), 1):
            if len(line) <= _LONGEST_LINE and (match := _LINE.fullmatch(line)):
                is_escaped, digits, name = match.groups()
                self.sound_lines += 1
                yield (
                    decode_text(name.replace(b"\\\\", b"\\") if is_escaped else name),
                    bytes.fromhex(digits.decode()),
                )
            elif line.strip() and not line.startswith(b"#"):
                self.bad_lines += 1
                self.first_bad_line = self.first_bad_line or number
