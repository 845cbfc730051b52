"""How a daemon is set up."""

import dataclasses
import os

from wfdbd import system
from wfdbd.storage.access import Access
from wfdbd.storage.durable import make_private_directory
from wfdbd.storage.os_errors import doing
from wfdbd.storage.stores import STORES, Storage
from wfdbd_protocol.errors import BadRequest, NotFound
from wfdbd_protocol.limits import Limits

_MOST_DEFAULT_WORKERS = 16


def default_workers() -> int:
    return min(system.processors(), _MOST_DEFAULT_WORKERS)


@dataclasses.dataclass(frozen=True)
class Config:
    state: str
    access: Access = dataclasses.field(default_factory=Access)
    path: tuple[str, ...] = ()  # searched when a client gives none
    group: int | None = None
    clusters: tuple[str, ...] = ()
    workers: int = dataclasses.field(default_factory=default_workers)
    limits: Limits = dataclasses.field(default_factory=Limits)
    linger: float = 300.0  # seconds that a named session outlives its last client
    idle: float | None = None  # seconds without clients, jobs or sessions after which it stops
    drain: float = 5.0  # seconds for requests and jobs to finish when the daemon stops
    embedded: bool = False  # serving one command, inside its process
    stores_jobs: bool = True


def checked_access(roots: list[str], output: str | None, state: str, uses_credentials: bool = True) -> Access:
    """The rules for these options, with the output and state directories made."""
    if roots and not system.CAN_OPEN_WITHIN:
        raise BadRequest("--root cannot be used here: this Python cannot keep links from leading out of it")
    access = Access(tuple(map(_resolved_root, roots)), output and os.path.realpath(output), uses_credentials)
    if roots and access.output and system.is_within(os.path.realpath(state), access.output):
        raise BadRequest(f"the state directory {state} is inside --output, where clients could change it")
    if access.output:
        with doing(f"make the output directory {output}"):
            os.makedirs(access.output, exist_ok=True)
    with doing(f"make the state directory {state}"):
        make_private_directory(state)
    return access


def _resolved_root(root: str) -> str:
    storage = Storage(Access(), STORES)
    if storage.is_remote(root):
        return storage.resolve(root)
    if not os.path.isdir(root):
        raise NotFound(f"--root {root} is not a directory")
    return os.path.realpath(root)
