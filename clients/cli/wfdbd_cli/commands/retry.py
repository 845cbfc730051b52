"""wfdbd retry."""

from collections.abc import Sequence

from wfdbd_cli.arguments.parser import job_parser
from wfdbd_cli.commands.following import daemon_for_job, follow
from wfdbd_cli.commands.job_kinds import report


def retry(arguments: Sequence[str]) -> int:
    parser = job_parser("retry", "Run what failed or is unfinished in a batch or a fetch again, and wait.")
    parser.add_argument("--detach", action="store_true", help="leave it running in the daemon")
    options = parser.parse_args(arguments)
    with daemon_for_job(options.socket, options.detach, options.state, stores_jobs=True) as daemon:
        daemon.job(options.id).retry()
        if options.detach:
            print(options.id)
            return 0
        return report(follow(daemon, options.id), options.json)
