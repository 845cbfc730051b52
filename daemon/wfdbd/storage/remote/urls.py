"""URLs, taken apart so that what the access rules judge is what is asked for."""

import functools
import ipaddress
import posixpath
import re
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.remote_names import check_no_secret

_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[a-z0-9_.-]+|[0-9a-f:.]+")
_STEP_UP = re.compile(r"(^|[/\\])\.\.($|[/\\;])")


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    @classmethod
    def of(cls, url: str) -> "Origin":
        """Raises ValueError, whose message is not fit to show."""
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        if parts.scheme not in _PORTS or not _HOST.fullmatch(host):
            raise ValueError
        return cls(parts.scheme, host, parts.port or _PORTS[parts.scheme])

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _PORTS[self.scheme] else f"{host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}"


class Url(NamedTuple):
    origin: Origin
    path: str  # decoded and normalised, with no slash at either end

    @property
    def target(self) -> str:
        """As a request spells the path."""
        return "/" + quote(self.path, errors="surrogateescape")

    def joined(self, *names: str) -> "Url":
        return Url(self.origin, "/".join(filter(None, (self.path, *names))))

    def below(self, folder: "Url") -> str | None:
        """Its path from there; None if it lies elsewhere."""
        prefix = f"{folder.path}/" if folder.path else ""
        if self.origin != folder.origin or not f"{self.path}/".startswith(prefix):
            return None
        return self.path[len(prefix) :]

    def __str__(self) -> str:
        return f"{self.origin}/{escaped(self.path)}".removesuffix("/")


@functools.lru_cache(maxsize=1024)
def parse_url(location: str) -> Url:
    check_no_secret(location)
    match = re.fullmatch(r"([a-z]+://[^/#\s]+)(/.*)?", location, re.DOTALL)
    try:
        origin = Origin.of(match[1] if match else "")
    except ValueError:
        raise BadRequest(f"{location} is not a URL like https://HOST/PATH") from None
    assert match
    return Url(origin, normal_path(decoded(match[2] or ""), location))


def decoded(path: str) -> str:
    return unquote(path, errors="surrogateescape")


def escaped(name: str) -> str:
    """A file's name as part of a location, in which these two characters have a meaning."""
    return name.replace("%", "%25").replace("?", "%3F")


def normal_path(path: str, location: str) -> str:
    normal = posixpath.normpath(f"/{path}").strip("/")
    if may_step_up(normal) or re.search(r"[\x00-\x1f\x7f]", normal):
        raise BadRequest(f"{location!r} has a control character or a disguised .. in its path")
    return normal


def may_step_up(path: str) -> bool:
    """Whether any server could find a `..` in it: some decode twice, or take a backslash for a slash."""
    while (plainer := decoded(path)) != path:
        path = plainer
    return bool(_STEP_UP.search(path))
