"""wfdbd status, stop and recover."""

import contextlib
import os
import select
from collections.abc import Iterator, Sequence
from typing import Any

from wfdbd_cli.arguments import Parser
from wfdbd_cli.connection import any_daemon, running_daemon
from wfdbd_cli.console import warn
from wfdbd_cli.jobs import job_table
from wfdbd_cli.tables import duration, print_json, table
from wfdbd_client import BadRecord, NotFound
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
    with contextlib.suppress(OSError), open(os.pidfd_open(pid), "rb", buffering=0) as process:
        select.select([process], [], [], _STOP_SECONDS)


def _recover_parser() -> Parser:
    parser = Parser(
        "recover",
        "List the annotation files whose writers never closed, or finish or discard them.",
        "example: wfdbd recover --finish 100.mine",
    )
    parser.add_state()
    parser.add_argument("files", metavar="FILE", nargs="*", help="as listed, or just its name")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--finish", action="store_true", help="publish every acknowledged annotation")
    action.add_argument("--discard", action="store_true", help="drop them, keeping the file as it is")
    parser.add_argument("--all", action="store_true", help="discard every unfinished writer")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _named(drafts: list[dict[str, Any]], name: str) -> dict[str, Any]:
    exact = [draft for draft in drafts if draft["file"] == os.path.realpath(name)]
    found = exact or [draft for draft in drafts if os.path.basename(draft["file"]) == name]
    if len(found) != 1:
        raise NotFound(
            f"{len(found)} unfinished writers match {name}; give the file as wfdbd recover lists it"
        )
    return found[0]


def recover(arguments: Sequence[str]) -> None:
    parser = _recover_parser()
    options = parser.parse_intermixed_args(arguments)
    if options.discard and not options.files and not options.all:
        parser.error("--discard cannot be undone, so name the files or add --all")
    with any_daemon(options.socket, options.state) as daemon:
        listed = daemon.call("unfinished")
        drafts = [draft for draft in listed if "error" not in draft]
        drafts = [_named(drafts, name) for name in options.files] or drafts
        if options.finish or options.discard:
            drafts = [daemon.call("recover", file=draft["file"], discard=options.discard) for draft in drafts]
    for draft in drafts:
        for warning in draft.get("warnings", ()):
            warn(warning)
    if options.json:
        print_json(drafts)
    elif not drafts:
        print("no unfinished writers")
    else:
        state = "finished" if options.finish else "discarded" if options.discard else "unfinished"
        print(table(("FILE", "ANNOTATIONS", "STATE"), ((d["file"], d["count"], state) for d in drafts)))
        if state == "unfinished":
            print("\nwfdbd recover --finish [FILE] publishes them; --discard FILE drops one.")
    if errors := [draft["error"] for draft in listed if "error" in draft]:
        raise BadRecord("; ".join(errors))
