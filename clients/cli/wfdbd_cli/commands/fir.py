"""wfdbd fir."""

import os
from collections.abc import Sequence
from typing import Any

from wfdbd_cli import sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool, parse_number
from wfdbd_cli.connection import Daemon, any_daemon
from wfdbd_cli.console import UsageError, report_file, warn
from wfdbd_cli.jobs.following import DETACH, JSON, conclude, daemon_for_detaching, follow
from wfdbd_cli.text.coefficients import parse_coefficients
from wfdbd_client.search_path import search_path

PIPE_RECORD = "16"


def _is_coefficient(word: str) -> bool:
    return not word.startswith("-") or word[1:2].isdigit() or word[1:2] == "."


FILTER_FLAGS = (
    Flag("-c", "A ...", "the coefficients; the last weighs the newest sample", continues=_is_coefficient),
    Flag("-C", "FILE", "read the coefficients from a file"),
    Flag("-f", "TIME", "start here"),
    Flag("-t", "TIME", "stop here"),
    Flag("-s", "TIME", "drop this much from the front, to undo the filter's delay"),
    Flag("-ri", "", "take absolute values before filtering"),
    Flag("-ro", "", "take absolute values after filtering"),
    sessions.HIGH_RESOLUTION,
    Flag("--exact", "", "round once and clip, instead of truncating at each tap and wrapping as WFDB does"),
    *sessions.RESAMPLING,
)
TOOL = Tool(
    "fir",
    "[-i RECORD] [-n NEW | -o RECORD] [OPTIONS] (-C FILE | -c A ...)",
    "Apply one FIR filter to every signal of a record.",
    (
        Flag("-i", "RECORD", "the input (default: 16, two 16-bit signals on standard input)"),
        Flag("-n", "NEW", "write NEW.hea and NEW.dat"),
        Flag(
            "-o", "RECORD", "write the files that this record's header names (default: 16, standard output)"
        ),
        *FILTER_FLAGS,
        *(JSON, DETACH, sessions.SOCKET),
    ),
    f"{sessions.TIMES}\n\nexample: wfdbd fir -i 100 -n smooth -s s2 -c .2 .2 .2 .2 .2",
)


def filter_options(given: Given) -> dict[str, Any]:
    """The job's options, but for where its output goes."""
    times = {"start": given.text("-f"), "stop": given.text("-t"), "shift": given.text("-s")}
    switches = {
        "rectify_input": "-ri" in given,
        "rectify_output": "-ro" in given,
        "exact": "--exact" in given,
    }
    return {
        "coefficients": _coefficients(given),
        **{key: time for key, time in times.items() if time is not None},
        **switches,
    }


def _coefficients(given: Given) -> list[float]:
    match given.last_of("-c", "-C"):
        case "-c":
            return [parse_number(word, "-c") for word in given.values("-c")]
        case "-C":
            path = given.required("-C", "coefficient file")
            with open(path, "rb") as file:
                return parse_coefficients(file.read(), path)
    raise UsageError("give the filter with -c A ... or -C FILE; see wfdbd fir --help")


def _is_pipe(daemon: Daemon, name: str) -> bool:
    with daemon.open(name) as record:
        return record.is_piped


def fir(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    record = given.text("-i") or PIPE_RECORD
    options, settings = filter_options(given), sessions.settings_of(given)
    output = (
        {"name": given.text("-n")} if "-n" in given else {"output_record": given.text("-o") or PIPE_RECORD}
    )
    path, socket = search_path(record, None), given.text("--socket")
    with daemon_for_detaching(socket) if "--detach" in given else any_daemon(socket) as daemon:
        if not any(_is_pipe(daemon, name) for name in (record, output.get("output_record")) if name):
            job = daemon.call("submit", kind="fir", record=record, path=path, **settings, **options, **output)
            if "--detach" in given:
                print(job["job"])
            else:
                report(follow(daemon, job["job"]), "--json" in given)
            return
    if "--detach" in given or "--json" in given:
        raise UsageError("--detach and --json do not go with a pipe; name the records with -i and -n")
    if ("-i" not in given and os.isatty(0)) or (not {"-n", "-o"} & dict(given.flags).keys() and os.isatty(1)):
        raise UsageError("name the records with -i and -n, or put fir in a pipe; see wfdbd fir --help")
    from wfdbd_cli import embedded

    for warning in embedded.filter_pipe(record, path, settings, options | output):
        warn(warning)


def report(status: dict[str, Any], as_json: bool) -> None:
    conclude(status, as_json)
    if not as_json:
        report_file(status["result"]["record"])
