"""Trying a file's sources in turn, and leaving a mirror alone while it is of no use."""

import time
from collections.abc import Callable
from typing import TypeVar

from wfdbd.storage.remote.source import RemoteFile, Source
from wfdbd.storage.remote.stamps import Changed
from wfdbd.storage.store import RemoteFailure, Unreachable
from wfdbd_protocol.errors import NotFound

T = TypeVar("T")

_SHUNNED_SECONDS = 300.0

_shunned_until: dict[tuple[str, str], float] = {}  # by mirror, and the edition that it lacks or "" for all


def from_any(file: RemoteFile, attempt: Callable[[Source], T]) -> T:
    *mirrors, home = file.sources
    lacking = []
    for mirror in mirrors:
        origin = str(mirror.url.origin)
        if any(_shunned_until.get((origin, what), 0) > time.monotonic() for what in ("", file.edition)):
            continue
        try:
            return attempt(mirror)
        except Unreachable:
            _shun(origin, "")
        except (NotFound, RemoteFailure, Changed):
            lacking.append(origin)
    result = attempt(home)
    for origin in lacking:
        _shun(origin, file.edition)
    return result


def _shun(origin: str, edition: str) -> None:
    _shunned_until[origin, edition] = time.monotonic() + _SHUNNED_SECONDS
