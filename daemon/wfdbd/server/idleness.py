"""A daemon that a program started for itself leaves when nobody needs it."""

import trio

from wfdbd.failures import log
from wfdbd.server.services import Services

_LOOKS = 5  # in the allowed time


async def stop_when_idle(services: Services, seconds: float) -> None:
    quiet_looks = 0
    while quiet_looks < _LOOKS:
        connections = services.counters["connections"]
        was_in_use = _is_in_use(services)
        await trio.sleep(seconds / _LOOKS)
        had_visitors = services.counters["connections"] != connections
        if was_in_use or had_visitors or _is_in_use(services):
            quiet_looks = 0
        else:
            quiet_looks += 1
    log.info("idle for %g s", seconds)
    services.stopping.set()


def _is_in_use(services: Services) -> bool:
    """A named session counts for as long as it lingers."""
    return any(list(held) for held in (services.clients, services.jobs, services.sessions, services.writers))
