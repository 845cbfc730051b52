"""A run of one version of a file's bytes, from one source, over as many requests as it takes."""

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Self

from wfdbd.storage.remote import request, settings
from wfdbd.storage.remote.dates import seconds_at
from wfdbd.storage.remote.retries import Cut, Retries, Setback
from wfdbd.storage.remote.source import Source
from wfdbd.storage.remote.stamps import Changed, Stamp
from wfdbd.storage.store import Unreachable
from wfdbd_protocol.errors import LimitExceeded

_CHUNK_BYTES = 256 << 10
_MOST_UNSTATED_BYTES = 16 << 30  # of a body that does not say how long it is, and so might never end
_SETTLED_SECONDS = 2  # Last-Modified counts whole seconds
_CONTENT_RANGE = re.compile(r"bytes (\d{1,19})-(\d{1,19})/(\d{1,19}|\*)")
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|!--)", re.IGNORECASE)


class Reception:
    """Bytes from `start` to `stop`, or from 0 if the server ignores ranges. Use it in `with`.

    Raises Changed unless the file has the `expected` stamp. With `unless`, an ETag, there may be no bytes
    and `is_unchanged` instead. A file whose stamp cannot tell versions comes whole, whatever was asked,
    unless it is `published`, and so has only one.
    """

    def __init__(
        self,
        source: Source,
        start: int = 0,
        stop: int | None = None,
        *,
        expected: Stamp | None = None,
        unless: str = "",
        published: bool = False,
        is_long: bool = False,
    ) -> None:
        self.source = source
        self.position = start  # of the next byte that `chunks` gives
        self.stamp = expected or Stamp(None)
        self.is_unchanged = False
        self.is_whole = False
        self.is_settled = False  # whether any change from now on would show in the stamp
        self.is_just_written = False  # so that another version may yet get the same date
        self._stop = stop
        self._is_expected = expected is not None
        self._unless = unless
        self._published = published
        self._is_long = is_long
        self._retries = Retries(source.name, 0 if source.is_mirror else settings.retries())
        self._reply: request.Reply | None = None
        self._read: Callable[[int], bytes] = bytes
        self._span: tuple[int, int | None] = (0, None)  # of the file, in the reply
        self._checksum: int | None = None  # of all that has been given, if that began at 0

    def __enter__(self) -> Self:
        self._ask()
        self._is_expected, self._unless = True, ""
        if self._span[0] < self.position:
            self.position = self._span[0]
        if self.is_whole:
            self._stop = None
        return self

    def __exit__(self, *details: object) -> None:
        if self._reply:
            self._reply.close()
            self._reply = None

    @property
    def brings_all(self) -> bool:
        """Whether the reply is the whole file, whatever was asked for."""
        return self._span[0] == 0 and self._span[1] in (None, self.stamp.size)

    def go_on_to_the_end(self) -> None:
        """Before `chunks`, which then resumes after a cut even beyond `stop`."""
        self._stop = None

    def skip_to(self, position: int) -> None:
        """Before `chunks`, which then leaves out what the server sends of earlier bytes."""
        self.position = position

    def chunks(self) -> Iterator[bytes]:
        """It goes on past `stop` if the server does."""
        while True:
            before = self.position
            try:
                yield from self._body()
                ends = [end for end in (self._stop, self.stamp.size) if end is not None]
                if self._span[1] is None or self.position >= min(ends):
                    return
                if self.position == before:
                    raise Setback("the server sends another range than the one asked for")
            except Setback as setback:
                self.__exit__()
                self._retries.wait_after(setback)
            self._ask()

    # Asking

    def _ask(self) -> None:
        while True:
            self.__exit__()
            try:
                self._reply = request.get(self.source, self._headers(), self._is_long)
                if self._accepts(self._reply):
                    return
                self.is_whole = True
            except Setback as setback:
                self.__exit__()
                self._retries.wait_after(setback)
            except BaseException:
                self.__exit__()
                raise

    def _headers(self) -> dict[str, str]:
        headers = {}
        if not self.is_whole and (self.position or self._stop is not None):
            headers["Range"] = f"bytes={self.position}-{'' if self._stop is None else self._stop - 1}"
        if self._is_expected and self.stamp.is_strong:
            headers["If-Match"] = self.stamp.etag
        if self._unless:
            headers["If-None-Match"] = self._unless
        return headers

    def _accepts(self, reply: request.Reply) -> bool:
        """False if the file has to be asked for whole."""
        asked = self._headers()
        if reply.status == 304 and self._unless:
            self.is_unchanged = True
            reply.discard()
            return True
        if reply.status in (412, 416) and self._is_expected:
            raise Changed
        if reply.status == 416 and "Range" in asked:  # the file is empty
            return False
        if reply.status not in (200, 206):
            raise Setback(f"the server answered {reply.status} for no reason", may_pass=False)
        is_gzip = self._is_gzip(reply)
        first, end, size = (0, None, None) if is_gzip and reply.status == 200 else _span_of(reply)
        stamp = Stamp(None if is_gzip else size, _header(reply, "ETag"), _header(reply, "Last-Modified"))
        is_partial = reply.status == 206 or end != size
        can_be_pieced = stamp.tells_versions or (self._published and stamp.size is not None)
        # Some servers cut the range out, and then call it the whole file.
        may_be_a_slice = not is_partial and size == (self._stop or self.stamp.size or 0) - self.position
        if "Range" in asked and not can_be_pieced and is_partial:
            return False
        if "Range" in asked and may_be_a_slice and stamp != self.stamp:
            return False
        if first > (0 if self.is_whole else self.position) or (is_partial and not can_be_pieced):
            raise Setback("the server sends another range than the one asked for")
        if self._is_expected and not self._is_same(stamp):
            raise Changed
        self.stamp, self._span = stamp, (first, end)
        self.is_whole = self.is_whole or not can_be_pieced
        age = _age(reply)
        self.is_settled = stamp.is_strong or (age is not None and age >= _SETTLED_SECONDS)
        self.is_just_written = age is not None and 0 <= age < _SETTLED_SECONDS
        self._read = _unzipping(reply) if is_gzip else reply.read
        return True

    def _is_same(self, stamp: Stamp) -> bool:
        known = self.stamp
        if known.size is not None and stamp.size is not None and known.size != stamp.size:
            return False
        if known.is_strong and stamp.is_strong:
            return known.etag == stamp.etag
        if not (known.etag or known.modified):
            return True
        # A server that compresses weakens the ETag.
        return (known.etag.removeprefix("W/"), known.modified) == (
            stamp.etag.removeprefix("W/"),
            stamp.modified,
        )

    def _is_gzip(self, reply: request.Reply) -> bool:
        coding = _header(reply, "Content-Encoding").lower()
        if coding not in ("", "identity", "gzip", "x-gzip"):
            raise Setback("the server compresses it, unasked and not by gzip", may_pass=False)
        return coding.endswith("gzip") and not self.source.url.path.endswith((".gz", ".tgz"))

    # Receiving

    def _body(self) -> Iterator[bytes]:
        """What is new in the reply. A whole file that was cut begins again, and must begin the same."""
        at, repeated = self._span[0], 0
        if not self.position:
            self._checksum = 0
        is_compared = not at and self._checksum is not None
        for chunk in self._checked_chunks():
            old = min(max(self.position - at, 0), len(chunk))
            at += len(chunk)
            if is_compared and old:
                repeated = zlib.crc32(chunk[:old], repeated)
                if at >= self.position and repeated != self._checksum:
                    raise Changed
            if new := chunk[old:]:
                if self._checksum is not None:
                    self._checksum = zlib.crc32(new, self._checksum)
                self.position = at
                self._retries.note_progress()
                yield new
        if self.is_whole and at < self.position:
            raise Changed

    def _checked_chunks(self) -> Iterator[bytes]:
        assert self._reply
        at, end = self._span
        # Without a stated length, only its end shows that a body is the range that it claims to be.
        is_held_back = self._reply.length is None and end is not None and not self._is_long
        held = []
        while chunk := self._read(_CHUNK_BYTES):
            if not at:
                self._check_is_no_page(chunk)
            at += len(chunk)
            if end is not None and at > end:
                raise Setback("the server sends more than the range that it states", may_pass=False)
            if end is None and at > _MOST_UNSTATED_BYTES:
                raise LimitExceeded(f"{self.source.name} has no stated size, and goes on past 16 GiB")
            held.append(chunk)
            if not is_held_back:
                yield held.pop()
        if end is not None and at < end:
            raise Cut("the server sends less than the range that it states")
        yield from held

    def _check_is_no_page(self, start: bytes) -> None:
        assert self._reply
        is_html = _header(self._reply, "Content-Type").lower().startswith("text/html")
        if (
            is_html
            and _WEB_PAGE.match(start)
            and not self.source.url.path.lower().endswith((".html", ".htm"))
        ):
            raise Unreachable(
                f"cannot read {self.source.name}: the server sent a web page instead, perhaps to log in"
            )


def _header(reply: request.Reply, name: str) -> str:
    return " ".join(reply.headers.get(name, "").split())


def _span_of(reply: request.Reply) -> tuple[int, int | None, int | None]:
    """Where its body begins and ends in the file, and the file's size."""
    if reply.status == 200 and "Content-Range" not in reply.headers:
        if reply.length is None and "chunked" not in _header(reply, "Transfer-Encoding").lower():
            raise Setback("the server states no length, so a cut would pass for the end", may_pass=False)
        return 0, reply.length, reply.length
    match = _CONTENT_RANGE.fullmatch(_header(reply, "Content-Range"))
    if match:
        first, end, size = int(match[1]), int(match[2]) + 1, None if match[3] == "*" else int(match[3])
        if first < end <= (end if size is None else size) and reply.length in (None, end - first):
            return first, end, size
    raise Setback("the server's Content-Range is missing, or contradicts its length")


def _age(reply: request.Reply) -> int | None:
    """How long ago the file was written, by the server's own clock, if it says."""
    now, then = (seconds_at(_header(reply, name)) for name in ("Date", "Last-Modified"))
    return None if now is None or then is None else now - then


def _unzipping(reply: request.Reply) -> Callable[[int], bytes]:
    file = gzip.GzipFile(fileobj=reply, mode="rb")  # type: ignore[call-overload]

    def read(size: int) -> bytes:
        try:
            return bytes(file.read(size))
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise Cut("its gzip stream is cut or damaged") from None

    return read
