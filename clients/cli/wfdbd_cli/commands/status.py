"""wfdbd status."""

from collections.abc import Iterable, Iterator, Sequence

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.connection import running_daemon
from wfdbd_cli.text.job_table import job_table
from wfdbd_cli.text.tables import duration, print_json, table
from wfdbd_protocol.status_results import ClientStatus, DaemonStatus, SessionStatus, WriterStatus
from wfdbd_protocol.text import printable


def status(arguments: Sequence[str]) -> None:
    parser = Parser("status", "Show what the daemon is doing. Exits 2 if none is running.")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args(arguments)
    with running_daemon(options.socket) as daemon:
        found: DaemonStatus = daemon.call("status")
    if options.json:
        print_json(found)
    else:
        print("\n\n".join(_sections(found)))


def _sections(found: DaemonStatus) -> Iterator[str]:
    yield _summary(found)
    if found["clients"]:
        yield table(("CLIENT", "PID", "UID", "SESSIONS", "STREAMS"), map(_client_row, found["clients"]))
    if found["sessions"]:
        heading = ("SESSION", "NAME", "RECORD", "CLIENTS", "GVMODE", "HZ", "CURSOR")
        yield table(heading, map(_session_row, found["sessions"]))
    if found["writers"]:
        yield table(("WRITING", "SESSION", "HANDLES", "ANNOTATIONS"), map(_writer_row, found["writers"]))
    if recordings := found.get("recordings"):  # an older daemon has none
        rows = [
            (each["file"], each["client"], each["frames"], "yes" if each["live"] else "no")
            for each in recordings
        ]
        yield table(("RECORDING", "CLIENT", "FRAMES", "LIVE"), rows)
    if found["jobs"]:
        yield job_table(found["jobs"])


def _summary(found: DaemonStatus) -> str:
    busy = [worker for worker in found["workers"] if worker["busy"]]
    lines = [
        f"wfdbd {found['version']}, process {found['pid']}, up {duration(found['uptime'])}",
        f"{len(busy)} of {len(found['workers'])} workers busy",
        "{requests:,} requests, {errors:,} refused; {samples:,} samples served".format(**found["counters"]),
    ]
    lines += [f"reads in {root}" for root in found["roots"]]
    if found["output"]:
        lines.append(f"writes in {found['output']}")
    return "\n".join(map(printable, lines))


def _ids(ids: Iterable[int]) -> str | None:
    return ",".join(map(str, ids)) or None


def _client_row(client: ClientStatus) -> tuple[object, ...]:
    return client["client"], client["pid"], client["uid"], _ids(client["sessions"]), client["streams"]


def _session_row(session: SessionStatus) -> tuple[object, ...]:
    return (
        session["session"],
        session["name"],
        session["record"],
        _ids(session["clients"]),
        session["gvmode"],
        f"{session['ifreq']:g}",
        session["position"],
    )


def _writer_row(writer: WriterStatus) -> tuple[object, ...]:
    return writer["file"], writer["session"], writer["handles"], writer["count"]
