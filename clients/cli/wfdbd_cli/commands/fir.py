"""wfdbd fir."""

import os
from collections.abc import Sequence

from wfdbd_cli.arguments import filters, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool, parse_number
from wfdbd_cli.commands.following import DETACH, JSON, Options, conclude, daemon_for_job, follow, submit
from wfdbd_cli.connection import Daemon
from wfdbd_cli.console import UsageError, report_file, warn
from wfdbd_cli.text.coefficients import parse_coefficients
from wfdbd_client.search_path import search_path
from wfdbd_protocol.job_results import FirResult

PIPE_RECORD = "16"


def _is_coefficient(word: str) -> bool:
    is_negative_number = word[1:2].isdigit() or word[1:2] == "."
    return not word.startswith("-") or is_negative_number


FILTER_FLAGS = (
    *filters.FLAGS,
    Flag("-c", "A ...", "the coefficients; the last weighs the newest sample", continues=_is_coefficient),
    Flag("-C", "FILE", "read the coefficients from a file"),
    Flag("--centred", "", "treat the coefficients as a designed filter's: no delay, right in physical units"),
    sessions.START,
    sessions.STOP,
    Flag("-s", "TIME", "drop this much from the front, to undo the filter's delay"),
    Flag("-ri", "", "take absolute values before filtering"),
    Flag("-ro", "", "take absolute values after filtering"),
    sessions.HIGH_RESOLUTION,
    Flag("--exact", "", "round once and clip, instead of truncating at each tap and wrapping as WFDB does"),
    *sessions.RESAMPLING,
)
TOOL = Tool(
    "fir",
    "[-i RECORD] [-n NEW | -o RECORD] [OPTIONS] (--bandpass LOW HIGH | ... | -C FILE | -c A ...)",
    "Apply one FIR filter to every signal of a record.",
    (
        Flag("-i", "RECORD", "the input (default: 16, two 16-bit signals on standard input)"),
        Flag("-n", "NEW", "write NEW.hea and NEW.dat"),
        Flag(
            "-o", "RECORD", "write the files that this record's header names (default: 16, standard output)"
        ),
        *FILTER_FLAGS,
        JSON,
        DETACH,
        sessions.SOCKET,
    ),
    f"{sessions.TIMES}\n\nexamples:\n  wfdbd fir -i 100 -n clean --bandpass 0.5 40 --notch 60\n"
    "  wfdbd fir -i 100 -n smooth --centred -c .2 .2 .2 .2 .2",
)


def filter_options(given: Given) -> Options:
    """The job's options, but for where its output goes."""
    options: Options = {
        "coefficients": _coefficients(given),
        "rectify_input": "-ri" in given,
        "rectify_output": "-ro" in given,
        "exact": "--exact" in given,
        "centred": "--centred" in given or None,
    }
    is_designed = filters.filter_of(given) is not None
    if options["coefficients"] is None and not is_designed:
        raise UsageError(
            "give the filter with -c A ... or -C FILE, or with --lowpass, --highpass, --bandpass or --notch; "
            "see wfdbd fir --help"
        )
    if options["coefficients"] is not None and is_designed and "--centred" not in given:
        raise UsageError("coefficients go with a designed filter only if they are --centred too")
    for flag, name in (("-f", "start"), ("-t", "stop"), ("-s", "shift")):
        if flag in given:
            options[name] = given.text(flag)
    return options


def _coefficients(given: Given) -> list[float] | None:
    match given.last_of("-c", "-C"):
        case "-c":
            return [parse_number(word, "-c") for word in given.values("-c")]
        case "-C":
            path = given.required("-C", "coefficient file")
            with open(path, "rb") as file:
                return parse_coefficients(file.read(), path)
    return None


def _is_pipe(daemon: Daemon, name: str) -> bool:
    with daemon.open(name) as record:
        return record.is_piped


def fir(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    options, settings = filter_options(given), sessions.settings_of(given)
    record = given.text("-i") or PIPE_RECORD
    existing = [record]  # the records whose headers may name a pipe
    if "-n" in given:
        options["name"] = given.text("-n")
    else:
        output = given.text("-o") or PIPE_RECORD
        options["output_record"] = output
        existing.append(output)
    path = search_path(record, None)
    with daemon_for_job(given.text("--socket"), "--detach" in given) as daemon:
        is_piped = any(_is_pipe(daemon, name) for name in existing)
        if not is_piped:
            _run_as_job(daemon, given, {"record": record, "path": path, **settings._asdict(), **options})
    if is_piped:
        _check_pipe(given)
        from wfdbd_client import engine

        for warning in engine.filter_pipe(record, path, settings._asdict(), options):
            warn(warning)


def _run_as_job(daemon: Daemon, given: Given, params: Options) -> None:
    id = submit(daemon, "fir", params)
    if "--detach" in given:
        print(id)
        return
    status = follow(daemon, id)
    conclude(status, "--json" in given)
    if "--json" not in given:
        print_result(status["result"])


def _check_pipe(given: Given) -> None:
    if "--detach" in given or "--json" in given:
        raise UsageError("--detach and --json do not go with a pipe; name the records with -i and -n")
    reads_terminal = "-i" not in given and os.isatty(0)
    writes_terminal = "-n" not in given and "-o" not in given and os.isatty(1)
    if reads_terminal or writes_terminal:
        raise UsageError("name the records with -i and -n, or put fir in a pipe; see wfdbd fir --help")


def print_result(result: FirResult) -> None:
    report_file(result["record"])
