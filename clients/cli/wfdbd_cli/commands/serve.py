"""wfdbd serve."""

import argparse
import grp
import os
from collections.abc import Sequence

from wfdbd_cli import background
from wfdbd_cli.arguments.parser import Parser, positive_integer
from wfdbd_cli.console import warn
from wfdbd_client import engine
from wfdbd_client.engine import Config, checked_access, default_workers
from wfdbd_client.search_path import search_path
from wfdbd_protocol.errors import Busy
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.locations import chosen_state, default_socket, fallback_notice
from wfdbd_protocol.status_results import DaemonStatus
from wfdbd_protocol.text import printable

_LOG = "daemon.log"


def _group(name: str) -> int:
    try:
        return int(name) if name.isdecimal() else grp.getgrnam(name).gr_gid
    except KeyError:
        raise argparse.ArgumentTypeError(f"there is no group {name!r}") from None


def _limit(text: str) -> tuple[str, int]:
    name, _, value = text.partition("=")
    if name not in Limits._fields:
        raise argparse.ArgumentTypeError(
            f"there is no limit {name!r}; the limits are {', '.join(Limits._fields)}"
        )
    return name, positive_integer(value)


def _parser() -> Parser:
    limits = "\n".join(f"  {name}={value}" for name, value in Limits()._asdict().items())
    parser = Parser("serve", "Run the daemon until wfdbd stop, Ctrl-C or a signal.", f"limits:\n{limits}")
    parser.add_state()
    add = parser.add_argument
    add(
        "--detach",
        action="store_true",
        help=f"run in the background, logging to {_LOG} in the state directory",
    )
    add(
        "--root",
        metavar="DIR",
        action="append",
        default=[],
        help="read only here and in --output; it may be a URL; repeatable",
    )
    add("--output", metavar="DIR", help="where files are written by default; with --root, the only place")
    add("--group", metavar="G", type=_group, help="admit this Unix group as well as you; needs --root")
    add(
        "--share-credentials",
        action="store_true",
        help="with --group, use your passwords and keys for the members' remote reads too",
    )
    add(
        "--workers",
        metavar="N",
        type=positive_integer,
        default=default_workers(),
        help="default: %(default)s",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        action="append",
        default=[],
        help="a Dask scheduler allowed with --root",
    )
    add(
        "--limit",
        metavar="NAME=N",
        type=_limit,
        action="append",
        default=[],
        help="change a limit; repeatable",
    )
    add(
        "--linger",
        metavar="SECONDS",
        type=positive_integer,
        default=Config.linger,
        help="how long a named session outlives its last client (default: %(default)g)",
    )
    add(
        "--idle",
        metavar="SECONDS",
        type=positive_integer,
        help="stop after so long without clients, jobs or sessions",
    )
    add("-v", "--verbose", action="store_true", help="log every connection and every refused request")
    return parser


def serve(arguments: Sequence[str]) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.group is not None and not options.root:
        parser.error("--group needs --root, or every member could read all that you can")
    socket = os.path.abspath(options.socket or default_socket(os.environ, os.geteuid()))
    state = chosen_state(options.state, os.environ)
    if notice := fallback_notice(state):
        warn(notice)
    uses_credentials = options.group is None or options.share_credentials
    config = Config(
        state=state,
        access=checked_access(options.root, options.output, state, uses_credentials),
        path=() if options.root else tuple(search_path("", None)),
        group=options.group,
        clusters=tuple(options.scheduler),
        workers=options.workers,
        limits=Limits(**dict(options.limit)),
        linger=options.linger,
        idle=options.idle,
    )
    if options.detach:
        _detach([word for word in arguments if word != "--detach"], socket, config)
    else:
        engine.serve(socket, config, options.verbose)


def _detach(options: Sequence[str], socket: str, config: Config) -> None:
    """Return once a daemon answers. One that is there already will do."""
    status = background.status_at(socket)
    if status is None:
        log = os.path.join(config.state, _LOG)
        options = [*options, "--state", config.state]
        process, status = background.start_daemon(options, socket, log, outlives_terminal=True)
        if status["pid"] == process.pid:
            print(printable(f"started process {process.pid} on {socket}; its log is {log}"))
            return
    _check_access(status, socket, config)
    print(printable(f"process {status['pid']} is already running on {socket}, with its own options"))


def _check_access(status: DaemonStatus, socket: str, config: Config) -> None:
    """Whoever asked for a confined daemon must not be left thinking that they have one."""
    roots, output = config.access.roots, config.access.output
    has_other_roots = bool(roots) and set(roots) != set(status["roots"])
    has_other_output = output is not None and output != status["output"]
    if has_other_roots or has_other_output:
        raise Busy(
            f"a daemon with another --root or --output is already running on {socket}; wfdbd stop ends it"
        )
