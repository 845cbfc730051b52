"""Passwords and tokens. They are looked up for each request, and kept in nothing that outlives it."""

import base64
import netrc
import os
import re
from collections.abc import Iterator

from wfdbd.storage.remote.physionet_names import site
from wfdbd.storage.remote.urls import Url, parse_url
from wfdbd.storage.store import Refused
from wfdbd_protocol.errors import BadRequest


def authorization(url: Url) -> str | None:
    """The Authorization header for this URL, if the user has one."""
    if token := _most_specific("WFDBD_TOKEN", url):
        if not re.fullmatch(r"[!-~]+", token):
            raise Refused(f"cannot read {url}: its token in WFDBD_TOKEN has a space or a strange character")
        return f"Bearer {token}"
    if login := _most_specific("WFDBPASSWORD", url) or _from_netrc(url):
        return "Basic " + base64.b64encode(login.encode(errors="surrogateescape")).decode()
    return None


def _most_specific(variable: str, url: Url) -> str | None:
    """A prefix holds for one origin and whole folders, so `https://a.org` is not `https://a.org.net`."""
    fitting = [(prefix, secret) for prefix, secret in _items(variable) if url.below(prefix) is not None]
    return max(fitting, key=lambda item: len(item[0].path))[1] if fitting else None


def _items(variable: str) -> Iterator[tuple[Url, str]]:
    """Each is a URL prefix, a space and the secret. Tabs or line ends part them; `@FILE` holds them."""
    text = os.environ.get(variable, "")
    if text.startswith("@"):
        try:
            with open(os.path.expanduser(text[1:]), encoding="utf-8", errors="surrogateescape") as file:
                text = file.read()
        except OSError as error:  # its name is not shown: it may be a password that begins with @
            raise Refused(f"cannot read the file that {variable} names: {error.strerror}") from None
    for item in filter(None, re.split(r"[\t\r\n]+", text)):
        prefix, space, secret = item.partition(" ")
        if variable == "WFDBD_TOKEN" and not space:
            yield site(), item
            continue
        try:
            yield parse_url(prefix), secret
        except BadRequest:  # a comment, or a scheme that only WFDB reads
            continue


def why_none() -> str:
    if _netrc_hosts() is None:
        return f"{_netrc_path()} cannot be understood, so it was not used; mend it, or set NETRC"
    return "no credentials for it are in ~/.netrc, WFDBPASSWORD or WFDBD_TOKEN"


def _netrc_path() -> str:
    return os.environ.get("NETRC") or os.path.expanduser("~/.netrc")


def _netrc_hosts() -> dict[str, str] | None:
    """Each host's login. None for a faulty file, which must not keep open data from being read."""
    try:
        hosts = netrc.netrc(_netrc_path()).hosts
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, netrc.NetrcParseError, UnicodeError):  # the parser's message would quote the file
        return None
    # The `default` entry would go to any host that a user is told to read.
    return {host.lower(): f"{entry[0]}:{entry[2]}" for host, entry in hosts.items() if host != "default"}


def _from_netrc(url: Url) -> str | None:
    hosts = _netrc_hosts() or {}
    return hosts.get(url.origin.authority) or hosts.get(url.origin.host)
