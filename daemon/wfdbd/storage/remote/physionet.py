"""Where PhysioNet's files are, and which version of a project is the latest."""

import time
from urllib.parse import urljoin

from wfdbd.storage.access import Access
from wfdbd.storage.remote import cache, settings
from wfdbd.storage.remote.physionet_names import Published, mirror, published, site
from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.urls import Origin, Url
from wfdbd.storage.remote.user_locks import in_turn
from wfdbd.storage.store import Unreachable
from wfdbd_protocol.errors import BadRequest, NotFound

_LATEST_SECONDS, _UNKNOWN_SECONDS = 600.0, 10.0
_ADVICE = (
    "PhysioNet gives a restricted project only to users who have signed its agreement, and takes a password "
    "only from a few programs that it lists, which wfdbd does not pose as. Put a token in WFDBD_TOKEN, or "
    "download the files with the wget command on the project's page and read them from that folder"
)

_latest: dict[Url, tuple[str | None, float]] = {}  # by project's page: its version if it has one, and when


def locate(name: Published, access: Access) -> RemoteFile:
    """The name has a version."""
    sources = [Source(name.url, access, advice=_ADVICE)]
    if (other := mirror()) and access.admits(str(other.joined(*name))):
        sources.insert(0, Source(other.joined(*name), access, is_mirror=True))
    return RemoteFile(str(name.url), sources, f"{name.slug}/{name.version}")


def with_version(name: Published, access: Access) -> Published:
    if name.version:
        return name
    if not name.slug:
        raise NotFound("physionet: needs a project's name, as in physionet:mitdb")
    page = site().joined("content", name.slug)
    if not _is_recent(page):
        with in_turn(str(page)):
            if not _is_recent(page):
                _latest[page] = (_latest_version(page, name.slug, access), time.monotonic())
    version = _latest[page][0]
    if version is None:
        raise NotFound(f"PhysioNet has no project {name.slug}: there is nothing at {page}/")
    return name._replace(version=version)


def _is_recent(page: Url) -> bool:
    if page not in _latest:
        return False
    version, when = _latest[page]
    return time.monotonic() - when < (_LATEST_SECONDS if version else _UNKNOWN_SECONDS)


def _latest_version(page: Url, slug: str, access: Access) -> str | None:
    try:
        version = _ask(_Page(page, access, advice=_ADVICE))
    except NotFound:
        return None
    except Unreachable as error:
        if page in _latest and _latest[page][0]:  # records that are open carry on
            return _latest[page][0]
        if last := cache.note(f"latest {page}"):
            raise Unreachable(
                f"{error}; physionet:{slug}/{last.decode()} reads what the cache holds"
            ) from None
        raise
    cache.put_note(f"latest {page}", version.encode())
    return version


class _Page(Source):
    def first_request(self) -> tuple[Origin, str]:
        return self.url.origin, f"{self.url.target}/"


def _ask(page: _Page) -> str:
    """The project's page redirects to that of its latest version, which need not be fetched."""
    from wfdbd.storage.remote import request
    from wfdbd.storage.remote.retries import Retries, Setback

    retries = Retries(f"{page.name}/", settings.retries())
    while True:
        try:
            reply = request.get(page, {}, follows=False)
            break
        except Setback as setback:
            retries.wait_after(setback)
    reply.discard()
    try:
        found = published(urljoin(f"{page.name}/", reply.headers.get("Location", "")))
    except (BadRequest, ValueError):
        found = None
    if reply.status not in request.REDIRECTS or not found or not found.version:
        raise Unreachable(f"{page.name}/ does not lead to a version; name one, as in physionet:mitdb/1.0.0")
    return found.version
