"""wfdbd sigamp."""

import functools
import math
from collections.abc import Callable, Sequence

from wfdbd_cli.arguments import filters, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.commands.following import DETACH, JSON, Options, conclude, daemon_for_job, follow, submit
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.text.json_text import listed
from wfdbd_client.search_path import search_path
from wfdbd_protocol.job_results import SigampResult

MEASURE_FLAGS = (
    Flag("-a", "ANNOTATOR", "measure peak-to-peak around this annotator's normal beats, instead of RMS"),
    Flag("-d", "DT1 DT2", "with -a: the window before and after each beat (default: 0.05 0.05)"),
    Flag("-w", "TIME", "the length of an RMS window (default: 1)"),
    sessions.START,
    sessions.STOP,
    Flag("-n", "COUNT", "make this many measurements at most (default: 300)"),
    sessions.PHYSICAL,
    sessions.HIGH_RESOLUTION,
    Flag("--exact", "", "do not truncate deviations, and leave out windows that hold no valid sample"),
    *filters.FLAGS,
    *sessions.RESAMPLING,
)
TOOL = Tool(
    "sigamp",
    "-r RECORD [OPTIONS]",
    "Print each signal's amplitude: the mean of the middle 90% of its measurements.",
    (
        Flag("-r", "RECORD", "the record"),
        *MEASURE_FLAGS,
        Flag("-v", "", "print each measurement too"),
        Flag("-q", "", "print the measurements alone"),
        JSON,
        DETACH,
        sessions.SOCKET,
    ),
    f"{sessions.TIMES}\n\nexample: wfdbd sigamp -r 100 -a atr -p",
)
_SECONDS_IN = {"h": 3600, "m": 60, "s": 1}


def measure_options(given: Given) -> Options:
    count, annotator = given.integer("-n"), given.text("-a")
    if count is not None and count < 0:
        raise UsageError(f"-n must not be negative, not {count}")
    if annotator is not None and "-w" in given:
        warn("-w is ignored, since -a measures around beats")
    if annotator is None and "-d" in given:
        warn("-d is ignored without -a")
    before, after = given.values("-d") if "-d" in given else (None, None)
    return {
        "annotator": annotator,
        "count": count or None,
        "window": given.text("-w"),
        "start": given.text("-f"),
        "stop": given.text("-t"),
        "before": before,
        "after": after,
        "physical": "-p" in given,
        "exact": "--exact" in given,
    }


def sigamp(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    name = given.required("-r", "record")
    socket = given.text("--socket")
    options = measure_options(given)
    settings = sessions.settings_of(given)
    options["measurements"] = "-v" in given or "-q" in given
    if "--detach" in given:
        source = {"record": name, "path": search_path(name, None), **settings._asdict()}
        with daemon_for_job(socket, detach=True) as daemon:
            print(submit(daemon, "sigamp", source | options))
        return
    with sessions.opened(name, socket, settings) as (daemon, record):
        status = follow(daemon, submit(daemon, "sigamp", {"session": record.session, **options}))
        conclude(status, "--json" in given)
        if "--json" not in given:
            time_text = functools.partial(_time_text, record, given.text("-p") or "s")
            print_result(status["result"], time_text, with_means="-q" not in given)


def _time_text(record: sessions.Record, letter: str, time: int) -> str:
    match letter:
        case "d":
            return record.mstimstr(-time)
        case "e":
            return record.mstimstr(time)
        case "S":
            return str(time)
    return f"{time / (record.frequency * _SECONDS_IN[letter]):f}"


def print_result(
    result: SigampResult, time_text: Callable[[int], str] | None = None, with_means: bool = True
) -> None:
    """Without `time_text`, the times of measurements are in seconds."""
    lines = []
    if "measurements" in result:
        for time, values in zip(listed(result["times"]), listed(result["measurements"]), strict=True):
            label = time_text(time) if time_text else f"{time / result['frequency']:f}"
            lines.append(_line(label, values))
    if with_means:
        lines.append(_line("Trimmed mean" if lines else "", result["amplitudes"]))
    print("\n".join(lines))


def _line(label: str, values: Sequence[float | None]) -> str:
    cells = ["-" if value is None or math.isnan(value) else f"{value:g}" for value in values]
    return "\t".join([label, *cells])
