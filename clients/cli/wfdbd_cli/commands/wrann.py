"""wfdbd wrann."""

import contextlib
import os
import sys
from collections.abc import Sequence

from wfdbd_cli.arguments import annotation_file, sessions
from wfdbd_cli.arguments.flags import Tool
from wfdbd_cli.console import UsageError, complain, report_file, warn
from wfdbd_cli.text.annotation_cells import table_lines
from wfdbd_cli.text.annotation_lines import Lines, parse_lines
from wfdbd_cli.text.annotation_table import find_table
from wfdbd_cli.text.annotation_times import Timing, instants
from wfdbd_cli.text.tables import print_json
from wfdbd_client.environment import sorts_annotations
from wfdbd_protocol.errors import BadRequest, Denied, Stale, WfdbdError
from wfdbd_protocol.printing.clock import Clock
from wfdbd_protocol.text import LEGACY_TEXT, decode_lines, first_legacy_line

TOOL = Tool(
    "wrann",
    "-r RECORD -a ANNOTATOR [OPTIONS] < TEXT",
    "Write an annotation file from rdann's lines, lines like `77 N`, or CSV with headings, in any order.",
    (*annotation_file.NAMES, annotation_file.IFREQ, annotation_file.JSON, sessions.SOCKET),
    "example: wfdbd rdann -r 100 -a atr --exact | grep -v ' V ' | wfdbd wrann -r 100 -a mine",
)
_EMPTY_FILE_BYTES = 2


def _sorts() -> bool:
    try:
        return sorts_annotations()
    except BadRequest as error:
        raise UsageError(str(error)) from None


def _read_input(timing: Timing) -> Lines:
    if sys.stdin.isatty():
        complain("reading annotations from the terminal; end with Ctrl-D")
    text = sys.stdin.buffer.read()
    if number := first_legacy_line(text):
        warn(f"standard input, line {number}: {LEGACY_TEXT}")
    table = find_table(decode_lines(text))
    if table is None:
        return parse_lines(text)
    lines = table_lines(table, timing)
    for warning in table.warnings:
        warn(f"standard input: {warning}")
    return lines


def _refuse_to_empty(file: str) -> None:
    """With no input, an earlier command of the pipe has most likely failed."""
    if os.path.exists(file) and os.path.getsize(file) > _EMPTY_FILE_BYTES:
        raise BadRequest(f"standard input had no annotations; to empty {file}, remove it first")


def wrann(arguments: Sequence[str]) -> None:
    given, sort = TOOL.parse(arguments), _sorts()
    with annotation_file.opened(given, headerless=True) as (_, record, annotator):
        clock = Clock(record.frequency, record.base_time, record.base_date)
        timing = Timing(clock, record.length, record.strtim)
        lines = _read_input(timing)
        times, resolution = instants(lines, timing)
        # Without a header the rate is a guess, and noting it would move every time once there is one.
        has_header = bool(record.signals or record.info()["file"])
        if has_header or resolution != record.frequency:
            record.setafreq(resolution)
        writer = record.annotate(
            annotator, sort=sort, labels=lines.preamble.labels, notes=lines.preamble.notes
        )
        try:
            if not len(times):
                _refuse_to_empty(writer.file)
            anntyp, subtyp, chan, num = lines.fields.T
            writer.put(times, anntyp, subtyp=subtyp, chan=chan, num=num, aux=lines.aux)
            count = writer.close()
        except (Stale, Denied):
            writer.abandon()  # as its message says, `wfdbd recover` can finish it
            raise
        except BaseException:
            with contextlib.suppress(WfdbdError):  # the first error says more
                writer.discard()
            raise
    if not len(times):
        warn(f"standard input had no annotations, so {writer.file} has none")
    if "--json" in given:
        print_json({"file": writer.file, "count": count, "published": True})
    else:
        report_file(writer.file)
