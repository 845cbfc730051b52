"""wfdbd wrann."""

import contextlib
import os
import sys
from collections.abc import Sequence

from wfdbd_cli import annotation_tools, sessions
from wfdbd_cli.arguments.flags import Tool
from wfdbd_cli.console import UsageError, complain, report_file, warn
from wfdbd_cli.text.annotation_lines import first_legacy_line, parse_lines
from wfdbd_cli.text.annotation_times import instants
from wfdbd_cli.text.clock import Clock
from wfdbd_cli.text.tables import print_json
from wfdbd_protocol.errors import BadRequest, WfdbdError

TOOL = Tool(
    "wrann",
    "-r RECORD -a ANNOTATOR [OPTIONS] < TEXT",
    "Write an annotation file from lines as rdann prints them, in any order.",
    (*annotation_tools.NAMES, annotation_tools.IFREQ, annotation_tools.JSON, sessions.SOCKET),
    "example: wfdbd rdann -r 100 -a atr -f 0 | grep -v ' V ' | wfdbd wrann -r 100 -a mine",
)
_EMPTY_FILE_BYTES = 2


def _sorts() -> bool:
    text = os.environ.get("WFDBANNSORT")
    if text is None:
        return "WFDBNOSORT" not in os.environ
    if text.strip().strip("0123456789"):
        raise UsageError(f"WFDBANNSORT must be 0 or 1, not {text!r}")
    return bool(text.strip().strip("0"))


def wrann(arguments: Sequence[str]) -> None:
    given, sort = TOOL.parse(arguments), _sorts()
    with annotation_tools.opened(given, headerless=True) as (_, record, annotator):
        if sys.stdin.isatty():
            complain("reading annotations from the terminal; end with Ctrl-D")
        text = sys.stdin.buffer.read()
        if number := first_legacy_line(text):
            warn(f"standard input, line {number}: not UTF-8, so read as Windows-1252 (Latin-1)")
        lines = parse_lines(text)
        clock = Clock(record.frequency, record.base_time, record.base_date)
        times, resolution = instants(lines, clock, record.strtim)
        # Without a header the rate is a guess, and noting it would move every time once there is one.
        if resolution != record.frequency or record.signals or record.info()["file"]:
            record.setafreq(resolution)
        writer = record.annotate(
            annotator, sort=sort, labels=lines.preamble.labels, notes=lines.preamble.notes
        )
        try:
            # An earlier command of the pipe has most likely failed.
            if (
                not len(times)
                and os.path.exists(writer.file)
                and os.path.getsize(writer.file) > _EMPTY_FILE_BYTES
            ):
                raise BadRequest(
                    f"standard input had no annotations; to empty {writer.file}, remove it first"
                )
            anntyp, subtyp, chan, num = lines.fields.T
            writer.put(times, anntyp, subtyp=subtyp, chan=chan, num=num, aux=lines.aux)
            count = writer.close()
        except BaseException:
            with contextlib.suppress(WfdbdError):  # the first error says more
                writer.discard()
            raise
    if not len(times):
        warn(f"standard input had no annotations, so {writer.file} has none")
    if (lost := int((anntyp != 0).sum()) - count) > 0:
        warn(f"{lost} of the annotations gave way to later lines with the same time, num and chan")
    if "--json" in given:
        print_json({"file": writer.file, "count": count, "published": True})
    else:
        report_file(writer.file)
