"""wfdbd stop."""

from collections.abc import Sequence

from wfdbd import system
from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.connection import running_daemon

_STOP_SECONDS = 15


def stop(arguments: Sequence[str]) -> None:
    options = Parser("stop", "Stop the daemon, and wait until it has.").parse_args(arguments)
    with running_daemon(options.socket) as daemon:
        pid = daemon.call("stop")["pid"]
    system.wait_for_exit(pid, _STOP_SECONDS)
