"""wfdbd fetch."""

from collections.abc import Sequence

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.commands.following import DETACH, JSON, daemon_for_job, follow
from wfdbd_cli.commands.job_kinds import report

_DESCRIPTION = """Copy a remote database, folder or record, and check it against SHA256SUMS.txt.
Running it again fetches only what is missing or wrong."""
_EPILOG = """The exit status is 2 if any file failed.

examples:
  wfdbd fetch physionet:mitdb mitdb
  wfdbd fetch physionet:mitdb/1.0.0/100 ."""


def fetch(arguments: Sequence[str]) -> int:
    parser = Parser("fetch", _DESCRIPTION, _EPILOG)
    add = parser.add_argument
    add(
        "source",
        metavar="SOURCE",
        help="physionet:SLUG[/VERSION][/PATH], https://..., http://... or s3://...",
    )
    add("folder", metavar="FOLDER", help="takes what the remote folder holds, or the record's files")
    add("--overwrite", action="store_true", help="keep no NAME.~1~ of a local file that differs")
    add("--no-sums", action="store_true", help="do not read SHA256SUMS.txt, which may dwarf one record")
    add(DETACH.name, action="store_true", help=DETACH.help)
    add(JSON.name, action="store_true", help=JSON.help)
    parser.add_state()
    options = parser.parse_args(arguments)
    with daemon_for_job(options.socket, options.detach, options.state) as daemon:
        job = daemon.fetch(
            options.source, options.folder, overwrite=options.overwrite, sums=not options.no_sums
        )
        if options.detach:
            print(job.id)
            return 0
        return report(follow(daemon, job.id), options.json)
