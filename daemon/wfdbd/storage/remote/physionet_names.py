"""The ways to name a file on PhysioNet, and where the site and its mirror are."""

import os
import re
from typing import NamedTuple

from wfdbd.storage.remote.urls import Url, decoded, normal_path, parse_url
from wfdbd_protocol.errors import BadRequest

SCHEME = "physionet:"

_SITE = "https://physionet.org"
_MIRROR = "https://physionet-open.s3.amazonaws.com"
_OWN_HOSTS = ("physionet.org", "www.physionet.org")
_VERSION = re.compile(r"\d+(\.\d+){1,2}")
_PAGE_PARTS = re.compile(r"\?download|(?<=/)#[\w-]*")  # what a browser's address has beyond the name


class Published(NamedTuple):
    """A file or folder of a project."""

    slug: str
    version: str  # empty for the latest
    path: str

    @classmethod
    def at(cls, path: str) -> "Published":
        slug, _, rest = path.partition("/")
        version, _, within = rest.partition("/")
        return cls(slug, version, within) if _VERSION.fullmatch(version) else cls(slug, "", rest)

    @property
    def url(self) -> Url:
        return site().joined("files", *self)


def site() -> Url:
    return _setting("WFDBD_PHYSIONET") or parse_url(_SITE)


def mirror() -> Url | None:
    if "WFDBD_PHYSIONET_MIRROR" in os.environ or os.environ.get("WFDBD_PHYSIONET"):
        return _setting("WFDBD_PHYSIONET_MIRROR")
    return parse_url(_MIRROR)


def _setting(variable: str) -> Url | None:
    text = os.environ.get(variable)
    try:
        return parse_url(text) if text else None
    except BadRequest as error:
        raise BadRequest(f"{variable}: {error}") from None


def published(location: str) -> Published | None:
    """None for a URL that is not among PhysioNet's files or their pages."""
    if location.startswith(SCHEME):
        return Published.at(normal_path(decoded(location.removeprefix(SCHEME)), location))
    return published_at(parse_url(_PAGE_PARTS.sub("", location)))


def published_at(url: Url) -> Published | None:
    path = url.path if url.origin.host in _OWN_HOSTS else url.below(site())
    section, _, rest = (path or "").partition("/")
    return Published.at(rest) if section in ("files", "content") else None
