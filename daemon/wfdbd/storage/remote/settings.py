"""What the environment says about the network and the cache. It is read afresh at each use."""

import os
import re
import tempfile

from wfdbd_protocol.errors import BadRequest

_DEFAULT_CACHE_BYTES = 10 << 30
_DEFAULT_TIMEOUT, _DEFAULT_RETRIES = 20.0, 4
_TIMEOUTS_OF_PATIENCE = 15
_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?(?:([KMGT])I?)?B?", re.IGNORECASE)


def cache_folder() -> str:
    if chosen := os.environ.get("WFDBD_CACHE"):
        return os.path.abspath(os.path.expanduser(chosen))
    base = os.environ.get("XDG_CACHE_HOME", "")
    if os.path.isabs(base):
        return os.path.join(base, "wfdbd")
    home = os.path.expanduser("~")
    if os.path.isabs(home) and os.path.isdir(home):
        return os.path.join(home, ".cache", "wfdbd")
    return os.path.join(tempfile.gettempdir(), f"wfdbd-cache-{os.geteuid()}")


def cache_bytes() -> int:
    text = os.environ.get("WFDBD_CACHE_SIZE", "").strip()
    if not text:
        return _DEFAULT_CACHE_BYTES
    match = _SIZE.fullmatch(text)
    if not match:
        raise BadRequest(f"WFDBD_CACHE_SIZE is {text!r}; give a number of bytes, or a size like 500M or 20G")
    return int(float(match[1]) * (1 << 10 * " KMGT".index((match[2] or " ").upper())))


def timeout() -> float:
    """Seconds for which a server may say nothing."""
    text = os.environ.get("WFDBD_NETWORK_TIMEOUT", "").strip()
    if text and not (re.fullmatch(r"\d{1,6}(\.\d+)?", text) and float(text)):
        raise BadRequest(f"WFDBD_NETWORK_TIMEOUT is {text!r}; give a number of seconds above 0")
    return float(text or _DEFAULT_TIMEOUT)


def patience() -> float:
    """Seconds to wait for another process, which may have been suspended."""
    return _TIMEOUTS_OF_PATIENCE * timeout()


def retries() -> int:
    text = os.environ.get("WFDBD_NETWORK_RETRIES", "").strip()
    if text and not re.fullmatch(r"\d{1,3}", text):
        raise BadRequest(f"WFDBD_NETWORK_RETRIES is {text!r}; give a whole number below 1000")
    return int(text or _DEFAULT_RETRIES)
