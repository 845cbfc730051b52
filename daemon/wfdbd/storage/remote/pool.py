"""At most eight connections to a host, over all of a user's processes.

A connection holds one of the host's eight locks for as long as it is open, idle or not. Whoever is next
in line for one holds the host's queue lock, and at that sign other processes close what they are not using.
"""

import math
import os
import threading
import time
from typing import NamedTuple

from wfdbd.storage.remote import settings
from wfdbd.storage.remote.connection import Connection
from wfdbd.storage.remote.routes import Route
from wfdbd.storage.remote.urls import Origin
from wfdbd.storage.remote.user_locks import UserLock, attempts, is_held_elsewhere
from wfdbd.storage.store import Unreachable

CONNECTIONS = 8
_KEPT_FOR_READS = 0  # the one that no long transfer may take
_IDLE_SECONDS = 5.0
_SWEEP_SECONDS = 0.05


class Lease(NamedTuple):
    connection: Connection
    number: int
    lock: UserLock

    def close(self) -> None:
        self.connection.close()
        self.lock.release()

    def give_back(self) -> None:
        """After a reply that was read to its end."""
        self.connection.was_used = True
        if self.connection.is_open and not self.is_wanted_elsewhere():
            _idle.add(self)
        else:
            self.close()

    def is_wanted_elsewhere(self) -> bool:
        origin = self.connection.route.origin
        if is_held_elsewhere(_queue(origin, is_long=False)):
            return True
        return self.number != _KEPT_FOR_READS and is_held_elsewhere(_queue(origin, is_long=True))


def lease(route: Route, is_long: bool) -> Lease:
    """A long transfer waits for as long as it takes."""
    numbers = [number for number in range(CONNECTIONS) if not is_long or number != _KEPT_FOR_READS]
    place_in_queue: UserLock | None = None
    try:
        for _ in attempts(math.inf if is_long else settings.patience()):
            if kept := _idle.take(route, numbers):
                return kept
            place_in_queue = place_in_queue or UserLock.take(_queue(route.origin, is_long))
            if place_in_queue and (new := _new_lease(route, numbers)):
                return new
    finally:
        if place_in_queue:
            place_in_queue.release()
    if new := _new_lease(route, numbers):  # the one in front has been suspended
        return new
    raise Unreachable(f"cannot reach {route.origin}: your {CONNECTIONS} connections to it all stay in use")


def _new_lease(route: Route, numbers: list[int]) -> Lease | None:
    connection = Connection(route)
    for number in numbers:
        if lock := UserLock.take(f"connection {number} to {route.origin}"):
            return Lease(connection, number, lock)
    return None


def _queue(origin: Origin, is_long: bool) -> str:
    return f"queue of {'transfers' if is_long else 'reads'} for {origin}"


class _Idle:
    """A thread sweeps them, for as long as there are any."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._since: dict[Lease, float] = {}
        self._is_swept = False

    def add(self, lease: Lease) -> None:
        with self._guard:
            self._since[lease] = time.monotonic()
            if not self._is_swept:
                threading.Thread(target=self._sweep, name="wfdbd idle connections", daemon=True).start()
                self._is_swept = True

    def take(self, route: Route, numbers: list[int]) -> Lease | None:
        for lease in reversed(self._since.copy()):
            if lease.connection.route.origin == route.origin and lease.number in numbers and self._pop(lease):
                if lease.connection.route == route and lease.connection.is_open:
                    return lease
                lease.close()
        return None

    def _pop(self, lease: Lease) -> bool:
        with self._guard:
            return self._since.pop(lease, None) is not None

    def _sweep(self) -> None:
        while True:
            time.sleep(_SWEEP_SECONDS)
            for lease, since in self._since.copy().items():
                is_old = time.monotonic() - since > _IDLE_SECONDS
                if (is_old or lease.is_wanted_elsewhere()) and self._pop(lease):
                    lease.close()
            with self._guard:
                if not self._since:
                    self._is_swept = False
                    return

    def disown(self) -> None:
        """In a forked child, which must not talk on its parent's connections."""
        for lease in self._since:
            lease.connection.close()
        self._guard, self._since, self._is_swept = threading.Lock(), {}, False


_idle = _Idle()
os.register_at_fork(after_in_child=_idle.disown)
