"""Passwords and tokens. They are looked up for each request, and kept in nothing that outlives it."""

import base64
import contextlib
import errno
import os
import re
from collections.abc import Iterator

from wfdbd.storage.remote.netrc_file import FaultyLine, logins_in
from wfdbd.storage.remote.physionet_names import site
from wfdbd.storage.remote.urls import Url, parse_url
from wfdbd.storage.store import Refused
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.text import decode_lines

_LONGEST_FILE = 1 << 20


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
    for item in re.split(r"[\t\r\n]", _text_of(variable)):
        words = item.strip().split(maxsplit=1)
        if not words or words[0].startswith("#"):
            continue
        if len(words) == 2:
            with contextlib.suppress(BadRequest):  # a scheme that only WFDB reads
                yield parse_url(words[0]), words[1]
        elif variable == "WFDBD_TOKEN":
            if "://" in item:  # its token, standing alone, would pass for PhysioNet's
                raise Refused("WFDBD_TOKEN has a URL alone; put its token after it, with a space between")
            yield site(), words[0]


def _text_of(variable: str) -> str:
    text = os.environ.get(variable, "")
    if not text.startswith("@"):
        return text
    try:
        return "\n".join(decode_lines(read_secrets(text[1:])))
    except OSError as error:  # its name is not shown: it may be a password that begins with @
        raise Refused(f"cannot read the file that {variable} names: {error.strerror}") from None


def read_secrets(path: str) -> bytes:
    """A file of passwords or keys. Raises OSError."""
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read(_LONGEST_FILE + 1)
    if len(data) > _LONGEST_FILE:
        raise OSError(errno.EFBIG, "it is longer than 1 MiB")
    return data


def why_none() -> str:
    return _netrc()[1] or "no credentials for it are in ~/.netrc, WFDBPASSWORD or WFDBD_TOKEN"


def _netrc() -> tuple[dict[str, str], str]:
    """Each host's login, or else the file's fault, which must not keep open data from being read."""
    path = os.environ.get("NETRC") or "~/.netrc"
    try:
        return logins_in(read_secrets(path)), ""
    except (FileNotFoundError, NotADirectoryError):
        return {}, ""
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    except FaultyLine as number:
        fault = f"has a word on line {number} that is not machine, login or password"
    return {}, f"{path} {fault}, so it was not used; mend it, or set NETRC"


def _from_netrc(url: Url) -> str | None:
    hosts, _ = _netrc()
    return hosts.get(url.origin.authority) or hosts.get(url.origin.host)
