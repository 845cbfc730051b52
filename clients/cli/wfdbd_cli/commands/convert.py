"""wfdbd convert."""

from collections.abc import Sequence

from wfdbd_cli.arguments import filters, sessions, tables
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.commands.following import DETACH, JSON, Options, conclude, daemon_for_job, follow, submit
from wfdbd_cli.console import UsageError, report_file
from wfdbd_client.search_path import search_path
from wfdbd_protocol.job_results import ConvertResult

_FLAGS = (
    Flag("--signals", "SIGNAL ...", "take these signals, by number or name"),
    Flag("--start", "TIME", "start here"),
    Flag("--stop", "TIME", "stop here"),
    Flag("--annotators", "NAME ...", "carry these annotations along (default: an EDF+ file's own)"),
    Flag("--no-annotations", "", "leave an EDF+ file's own annotations behind"),
    Flag("--ifreq", "HZ", "resample every signal to this rate (after any filter)"),
    Flag("--resample", "METHOD", "with --ifreq: polyphase (default; no aliasing) or linear"),
    *filters.FLAGS,
    Flag("--format", "N", "a WFDB record's signal format, such as 16, 212 or 516 (FLAC)"),
    Flag("--time", "KIND", "a table's time column: seconds (default) or clock"),
    *tables.FLAGS,
    Flag("--force", "", "replace an output that exists"),
)
BATCH_FLAGS = (Flag("--to", "KIND", "wfdb, edf, bdf, csv, tsv, parquet or mat"), *_FLAGS)
TOOL = Tool(
    "convert",
    "IN OUT [OPTIONS]",
    "Convert a record. The endings .edf, .bdf, .csv, .tsv, .txt, .parquet and .mat choose the kind of file;\n"
    "a name with no ending is a WFDB record's.",
    (*_FLAGS, JSON, DETACH, sessions.SOCKET),
    f"{sessions.TIMES}\n\nexamples:\n  wfdbd convert 100 100.edf --annotators atr\n"
    "  wfdbd convert night.edf eeg.csv --signals EEG --start 1:00:00 --stop 1:05:00 --ifreq 100",
    most_operands=2,
)


def _options(given: Given) -> Options:
    """The job's options, but for where its output goes."""
    if given.text("--resample") == "wfdb":
        raise UsageError("convert resamples by polyphase or linear; WFDB's own method distorts the signals")
    if "--no-annotations" in given and "--annotators" in given:
        raise UsageError("give either --annotators or --no-annotations")
    signals = [int(word) if word.isdecimal() else word for word in given.every("--signals")]
    return {
        "signals": signals or None,
        "start": given.text("--start"),
        "stop": given.text("--stop"),
        "annotators": [] if "--no-annotations" in given else given.every("--annotators") or None,
        "format": given.integer("--format"),
        "time": given.text("--time"),
        "overwrite": "--force" in given,
        **tables.options_of(given),
    }


def batch_options(given: Given) -> Options:
    return {"to": given.required("--to", "kind of output"), **_options(given)}


def convert(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    if len(given.operands) != 2:
        raise UsageError("name the input and the output first, as in: wfdbd convert 100 100.edf")
    record, output = given.operands
    source = {"record": record, "path": search_path(record, None), **sessions.settings_of(given)._asdict()}
    options = {"output": output, **_options(given)}
    with daemon_for_job(given.text("--socket"), "--detach" in given) as daemon:
        id = submit(daemon, "convert", {**source, **options})
        if "--detach" in given:
            print(id)
            return
        status = follow(daemon, id)
    conclude(status, "--json" in given)
    if "--json" not in given:
        print_result(status["result"])


def print_result(result: ConvertResult) -> None:
    report_file(result["record"])
