"""wfdbd sortann."""

from collections.abc import Sequence

from wfdbd_cli.arguments import annotation_file, sessions
from wfdbd_cli.arguments.flags import Flag, Tool
from wfdbd_cli.arguments.positions import sample_at
from wfdbd_cli.console import UsageError, complain, report_file, warn
from wfdbd_cli.text.tables import print_json
from wfdbd_protocol.annotation_results import CloseResult

TOOL = Tool(
    "sortann",
    "-r RECORD -a ANNOTATOR [OPTIONS]",
    "Order annotations by time, num and chan. Of several at one place, the last is kept.",
    (
        *annotation_file.NAMES,
        Flag("-o", "ANNOTATOR", "write this annotator, instead of replacing the input"),
        Flag("-f", "TIME", "with -o: start here"),
        Flag("-t", "TIME", "with -o: stop here"),
        annotation_file.JSON,
        sessions.SOCKET,
    ),
    f"{sessions.TIMES}\n\nexample: wfdbd sortann -r 100 -a mine -o first -t 5:00",
)


def sortann(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    output = given.text("-o")
    if output is None and ("-f" in given or "-t" in given):
        raise UsageError("-f and -t need -o, or the rest of the input would be lost")
    if output is not None and output == given.text("-a"):
        raise UsageError("-o must differ from -a; leave it out to replace the input")
    with annotation_file.opened(given) as (daemon, record, annotator):
        span = {"start": sample_at(given, "-f", record), "stop": sample_at(given, "-t", record)}
        result: CloseResult = daemon.call(
            "sortann", session=record.session, annotator=annotator, output=output, **span
        )
    for warning in result["warnings"]:
        warn(warning)
    if "--json" in given:
        print_json({"file": result["file"], "count": result["count"], "published": result["published"]})
    elif not result["published"]:
        complain(f"{result['file']} is in order already; nothing was written")
    else:
        report_file(result["file"])
