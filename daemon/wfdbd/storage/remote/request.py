"""One attempt at a GET: its redirects, its credentials, and what its status means."""

import contextlib
import http.client
import string
from urllib.parse import quote, urljoin, urlsplit

from urllib3 import BaseHTTPResponse

from wfdbd.storage.remote import pool
from wfdbd.storage.remote.retries import Cut, Setback, on_the_network, seconds_until
from wfdbd.storage.remote.routes import Route
from wfdbd.storage.remote.source import Source
from wfdbd.storage.remote.urls import Origin, Url, decoded, may_step_up, normal_path
from wfdbd.storage.store import Refused
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import NotFound

REDIRECTS = (301, 302, 303, 307, 308)
_ANSWERS = (200, 206, 304, 412, 416)  # for the caller to judge
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_MOST_REDIRECTS = 10
_MOST_DRAINED = 16 << 10  # of an unwanted body, to keep its connection
_HEADERS = {"User-Agent": f"wfdbd/{__version__}", "Accept-Encoding": "identity"}


class Reply:
    """It holds one of the host's connections until it is closed."""

    def __init__(self, response: BaseHTTPResponse, lease: pool.Lease) -> None:
        self.status = response.status
        self.headers = response.headers
        self.length = response.length_remaining  # of the body, if the server states it
        self._response = response
        self._lease: pool.Lease | None = lease
        self._is_whole = False

    def read(self, size: int) -> bytes:
        """Whatever comes next, up to `size` bytes. Empty at the end; raises Setback if that comes early."""
        with on_the_network():
            data = self._response.read1(size, decode_content=False)
        left = self._response.length_remaining
        if not data and left:
            raise Cut("the connection was cut")
        self._is_whole = not data or left == 0
        return data

    def discard(self) -> None:
        try:
            with contextlib.suppress(Setback):
                while self.length is not None and self.length <= _MOST_DRAINED and self.read(_MOST_DRAINED):
                    pass
        finally:
            self.close()

    def close(self) -> None:
        lease, self._lease = self._lease, None
        if lease and self._is_whole:
            self._response.close()
            lease.give_back()
        elif lease:
            lease.close()


def get(source: Source, headers: dict[str, str], is_long: bool = False, follows: bool = True) -> Reply:
    """Raises Setback, NotFound or Refused."""
    origin, target = source.first_request()
    url: Url | None = source.url  # for which to send credentials: none, once a redirect has left the origin
    for _ in range(_MOST_REDIRECTS + 1):
        route = Route.to(origin)
        secret = source.authorization(url, route) if url else None
        reply = _send(
            route, target, _HEADERS | headers | ({"Authorization": secret} if secret else {}), is_long
        )
        if reply.status in _ANSWERS or (reply.status in REDIRECTS and not follows):
            return reply
        reply.discard()
        if source.corrects_itself(reply.headers):
            origin, target = source.first_request()
        elif reply.status in REDIRECTS and "Location" in reply.headers:
            new, target = _redirected(source, origin, target, reply.headers["Location"])
            url = new if url and new.origin == origin else None
            origin = new.origin
        else:
            raise _failure(source, route, reply, had_credentials=bool(secret))
    raise Setback(f"it redirects more than {_MOST_REDIRECTS} times", may_pass=False)


def _send(route: Route, target: str, headers: dict[str, str], is_long: bool) -> Reply:
    while True:
        lease = pool.lease(route, is_long)
        try:
            with on_the_network():
                return Reply(lease.connection.get(target, headers), lease)
        except BaseException as error:
            lease.close()
            if isinstance(error, Cut) and lease.connection.was_used:  # the server had just timed it out
                continue
            if isinstance(error, Setback) and route.proxy:
                error.args = (f"{error}, by way of the proxy {route.proxy}",)
            raise


def _redirected(source: Source, origin: Origin, target: str, location: str) -> tuple[Url, str]:
    """The new URL, and its target as the server spelt it, since it may be signed."""
    try:
        whole = urljoin(f"{origin}{target}", quote(location, string.punctuation, "latin-1"))
        parts, new_origin = urlsplit(whole), Origin.of(whole)
    except ValueError:
        raise Setback("it redirects to something that is not an HTTP URL", may_pass=False) from None
    if may_step_up(parts.path) or not decoded(parts.path).isprintable():
        raise Setback("it redirects to a path with .. or a control character in it", may_pass=False)
    url = Url(new_origin, normal_path(decoded(parts.path), source.name))
    if parts.path.endswith("/") and url.path == source.url.path:
        raise NotFound(f"{source.name} is a folder")
    if origin.scheme == "https" and new_origin.scheme == "http":
        raise Refused(f"cannot read {source.name}: it redirects from HTTPS to plain HTTP, at {url}")
    if not source.access.admits(str(url)):
        raise Refused(f"cannot read {source.name}: it redirects to {url}, outside what this daemon serves")
    return url, (parts.path or "/") + (f"?{parts.query}" if parts.query else "")


def _failure(source: Source, route: Route, reply: Reply, had_credentials: bool) -> Exception:
    answer = f"the server answered {reply.status} {http.client.responses.get(reply.status, '')}".rstrip()
    if reply.status in (404, 410):
        return NotFound(f"cannot read {source.name}: {answer}")
    if reply.status in (401, 403):
        return Refused(f"cannot read {source.name}: {answer}; {source.why_refused(route, had_credentials)}")
    retry_after = seconds_until(reply.headers.get("Retry-After", "").strip())
    return Setback(answer, retry_after, may_pass=reply.status in _PASSING)
