"""Methods on the daemon as a whole."""

import os
import time
from collections.abc import Callable
from typing import Any

from wfdbd.actors.session import SessionActor
from wfdbd.failures import log
from wfdbd.server.client import Call
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import Denied

_COUNTERS = ("connections", "requests", "errors", "samples", "evictions", "open_annotations")


def status(call: Call) -> dict[str, Any]:
    services = call.services
    return {
        "version": __version__,
        "pid": os.getpid(),
        "uptime": time.monotonic() - services.started,
        "roots": services.config.access.roots,
        "output": services.config.access.output,
        "clients": [client.status() for client in services.clients.values()],
        "sessions": [_session_status(actor) for actor in services.sessions],
        "writers": [
            {
                "file": writer.path,
                "session": writer.session,
                "handles": len(writer.authors),
                "count": writer.count,
            }
            for writer in services.writers
        ],
        "recordings": [
            {
                "file": each.writer.file,
                "client": each.client,
                "frames": each.writer.frames,
                "live": each.writer.is_live,
            }
            for each in services.recorders
        ],
        "jobs": [job.status() for job in services.jobs],
        "workers": [{"pid": w.pid, "busy": w.is_busy, "restarts": w.restarts} for w in services.workers],
        "counters": {name: services.counters[name] for name in _COUNTERS}
        | {
            "buffered_bytes": services.budget.used,
            "shared_blocks": services.blocks.taken,
            "shared_bytes": services.blocks.held_bytes,
        },
    }


def _session_status(actor: SessionActor) -> dict[str, Any]:
    session = actor.session
    return {
        "session": session.id,
        "name": session.name,
        "record": session.view.record.name,
        "clients": list(actor.members),
        "gvmode": session.view.settings.gvmode,
        "ifreq": session.view.rate,
        "position": session.cursor.position,
        "revision": session.revision,
    }


def stop(call: Call) -> dict[str, int]:
    if call.client.peer.uid != os.geteuid():
        raise Denied("only the daemon's owner may stop it")
    log.info("client %d asked the daemon to stop", call.client.caller.id)
    call.services.stopping.set()
    return {"pid": os.getpid()}


METHODS: tuple[Callable[..., Any], ...] = (status, stop)
