"""SHA256SUMS.txt, as PhysioNet, sha256sum or BSD's sha256 writes it, and as an editor saves it."""

import codecs
import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator

from wfdbd.jobs.kinds.fetch.names import LONGEST_NAME
from wfdbd_protocol.text import decode_text, wide_encoding

SUMS = "SHA256SUMS.txt"

_SUM_FIRST = re.compile(rb"\\?(?P<sum>[0-9a-fA-F]{64})[ \t]+\*?(?P<name>.+)")
_NAME_FIRST = re.compile(rb"\\?SHA2?-?256 ?\((?P<name>.+)\) ?= (?P<sum>[0-9a-fA-F]{64})")
_FOLDER_MARKS = re.compile(r"\\+")
_LONGEST_LINE = 5 * LONGEST_NAME


class SumsFile:
    """Yields each name and its sum. It is read a line at a time, since a database may have millions."""

    def __init__(self, chunks: Iterable[bytes | memoryview]) -> None:
        self.sound_lines = self.bad_lines = self.first_bad_line = 0
        self.own_digest = hashlib.sha256()
        self._chunks = chunks

    def _digested(self) -> Iterator[bytes]:
        for chunk in self._chunks:
            self.own_digest.update(chunk)
            yield bytes(chunk)

    def _lines(self) -> Iterator[bytes]:
        rest = b""
        for chunk in _narrowed(self._digested()):
            # The last waits for more even if it has ended, since a line feed may follow its return.
            *lines, rest = (rest + chunk).splitlines(keepends=True) or [b""]
            yield from lines
            if len(rest) > _LONGEST_LINE:
                rest = rest[:_LONGEST_LINE] + rest[-1:]
        yield rest

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        for number, line in enumerate(self._lines(), 1):
            text = line.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\x1a\0")
            match = len(line) <= _LONGEST_LINE and (_SUM_FIRST.fullmatch(text) or _NAME_FIRST.fullmatch(text))
            if match:
                self.sound_lines += 1
                name = _FOLDER_MARKS.sub("/", decode_text(match["name"]))
                while name.startswith("./"):
                    name = name[2:]
                yield name, bytes.fromhex(match["sum"].decode())
            elif text and not text.startswith(b"#"):
                self.bad_lines += 1
                self.first_bad_line = self.first_bad_line or number


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """In UTF-8 if they are in UTF-16, as PowerShell's `>` writes."""
    first = next(chunks, b"")
    whole, encoding = itertools.chain([first], chunks), wide_encoding(first)
    return (text.encode() for text in codecs.iterdecode(whole, encoding, "replace")) if encoding else whole
