"""wfdbd status and stop."""

from collections.abc import Iterator, Sequence
from typing import Any

from wfdbd import system
from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.commands.jobs import job_table
from wfdbd_cli.connection import running_daemon
from wfdbd_cli.text.tables import duration, print_json, table
from wfdbd_protocol.text import printable

_STOP_SECONDS = 15

# Key of the status -> heading -> key of each item.
_TABLES = {
    "clients": {"CLIENT": "client", "PID": "pid", "UID": "uid", "SESSIONS": "sessions", "STREAMS": "streams"},
    "sessions": {
        "SESSION": "session",
        "NAME": "name",
        "RECORD": "record",
        "CLIENTS": "clients",
        "GVMODE": "gvmode",
        "HZ": "ifreq",
        "CURSOR": "position",
    },
    "writers": {"WRITING": "file", "SESSION": "session", "HANDLES": "handles", "ANNOTATIONS": "count"},
}


def _cell(value: object) -> object:
    if isinstance(value, list):
        return ",".join(map(str, value)) or None
    return f"{value:g}" if isinstance(value, float) else value


def _sections(status: dict[str, Any]) -> Iterator[str]:
    counters, workers = status["counters"], status["workers"]
    lines = [
        f"wfdbd {status['version']}, process {status['pid']}, up {duration(status['uptime'])}",
        f"{sum(worker['busy'] for worker in workers)} of {len(workers)} workers busy",
        "{requests:,} requests, {errors:,} refused; {samples:,} samples served".format(**counters),
    ]
    lines += [f"reads in {root}" for root in status["roots"]]
    lines += [f"writes in {status['output']}"] * bool(status["output"])
    yield "\n".join(map(printable, lines))
    for key, columns in _TABLES.items():
        if status[key]:
            yield table(
                list(columns), ([_cell(item[name]) for name in columns.values()] for item in status[key])
            )
    if status["jobs"]:
        yield job_table(status["jobs"])


def status(arguments: Sequence[str]) -> None:
    parser = Parser("status", "Show what the daemon is doing. Exits 2 if none is running.")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args(arguments)
    with running_daemon(options.socket) as daemon:
        found = daemon.status()
    if options.json:
        print_json(found)
    else:
        print("\n\n".join(_sections(found)))


def stop(arguments: Sequence[str]) -> None:
    options = Parser("stop", "Stop the daemon, and wait until it has.").parse_args(arguments)
    with running_daemon(options.socket) as daemon:
        pid = daemon.call("stop")["pid"]
    system.wait_for_exit(pid, _STOP_SECONDS)
