"""wfdbd sigamp."""

from collections.abc import Callable, Sequence
from typing import Any

from wfdbd_cli import sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.jobs.following import DETACH, JSON, conclude, daemon_for_detaching, follow, plain
from wfdbd_client.search_path import search_path

MEASURE_FLAGS = (
    Flag("-a", "ANNOTATOR", "measure peak-to-peak around this annotator's normal beats, instead of RMS"),
    Flag("-d", "DT1 DT2", "with -a: the window before and after each beat (default: 0.05 0.05)"),
    Flag("-w", "TIME", "the length of an RMS window (default: 1)"),
    Flag("-f", "TIME", "start here"),
    Flag("-t", "TIME", "stop here"),
    Flag("-n", "COUNT", "make this many measurements at most (default: 300)"),
    Flag(
        "-p",
        "",
        "use physical units; a letter sets times: date, elapsed, hours, minutes, seconds, Samples",
        "dehmsS",
    ),
    sessions.HIGH_RESOLUTION,
    Flag("--exact", "", "do not truncate deviations, and leave out windows that hold no valid sample"),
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
        *(JSON, DETACH, sessions.SOCKET),
    ),
    f"{sessions.TIMES}\n\nexample: wfdbd sigamp -r 100 -a atr -p",
)
_SECONDS_IN = {"h": 3600, "m": 60}


def measure_options(given: Given) -> dict[str, Any]:
    count, annotator = given.integer("-n"), given.text("-a")
    if count is not None and count < 0:
        raise UsageError(f"-n must not be negative, not {count}")
    if annotator is not None and "-w" in given:
        warn("-w is ignored, since -a measures around beats")
    if annotator is None and "-d" in given:
        warn("-d is ignored without -a")
    times = {"window": given.text("-w"), "start": given.text("-f"), "stop": given.text("-t")}
    times |= dict(zip(("before", "after"), given.values("-d"), strict=False))
    switches = {"physical": "-p" in given, "exact": "--exact" in given}
    return {"annotator": annotator, "count": count or None, **times, **switches}


def sigamp(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    name = given.required("-r", "record")
    options = measure_options(given) | {"kind": "sigamp", "measurements": "-v" in given or "-q" in given}
    if "--detach" in given:
        settings = sessions.settings_of(given)
        with daemon_for_detaching(given.text("--socket")) as daemon:
            print(
                daemon.call("submit", record=name, path=search_path(name, None), **settings, **options)["job"]
            )
        return
    with sessions.opened(name, given) as (daemon, record):
        status = follow(daemon, daemon.call("submit", session=record.session, **options)["job"])
        report(status, "--json" in given, "-q" in given, _time_format(given.text("-p") or "s", record))


def _time_format(letter: str, record: sessions.Record) -> Callable[[int], str]:
    formats: dict[str, Callable[[int], str]] = {
        "d": lambda time: record.mstimstr(-time),
        "e": record.mstimstr,
        "S": str,
    }
    return formats.get(letter, lambda time: f"{time / record.frequency / _SECONDS_IN.get(letter, 1):f}")


def report(
    status: dict[str, Any], as_json: bool, quiet: bool = False, time_text: Callable[[int], str] | None = None
) -> None:
    conclude(status, as_json)
    if as_json:
        return
    result, lines = status["result"], []
    if "measurements" in result:
        time_text = time_text or (lambda time: f"{time / result['frequency']:f}")
        rows = zip(plain(result["times"]), plain(result["measurements"]), strict=True)
        lines = [_line(time_text(time), values) for time, values in rows]
    if not quiet:
        lines.append(_line("Trimmed mean" if lines else "", result["amplitudes"]))
    print("\n".join(lines))


def _line(label: str, values: Sequence[float | None]) -> str:
    return "\t".join((label, *("-" if value is None else f"{value:g}" for value in values)))
