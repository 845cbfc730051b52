"""wfdbd info."""

from collections.abc import Iterator, Sequence
from typing import Any

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.console import warn
from wfdbd_cli.record_arguments import add_record, opened_record
from wfdbd_cli.text.tables import duration, print_json, table
from wfdbd_protocol.text import printable

_MOST_ROWS = 10
_MOST_SPANS = 2
_GAP = "~"

Info = dict[str, Any]
Spans = Sequence[Sequence[int]]


def info(arguments: Sequence[str]) -> None:
    parser = Parser(
        "info",
        "Describe a record: its signals, length, clock time, segments, gaps and annotators.",
        "example: wfdbd info 100",
    )
    add_record(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every segment and span")
    options = parser.parse_args(arguments)
    with opened_record(options, samples=False) as (daemon, record):
        found = record.info()
        found["annotators"] = daemon.call("annotators", session=record.session)
        found["duration"] = record.length / record.frequency
        clock = [record.mstimstr(-time).strip("[ ]") for time in (0, record.length) if record.base_time]
    for warning in found["warnings"]:
        warn(warning)
    if options.json:
        print_json(found)
    else:
        print("\n\n".join([_summary(found, clock), *_sections(found)]))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _time(found: Info, samples: int) -> str:
    seconds, milliseconds = divmod(int(samples * 1000 / found["settings"]["ifreq"] + 0.5), 1000)
    return duration(seconds) + f".{milliseconds:03}" * bool(milliseconds)


def _total(spans: Spans) -> int:
    return sum(stop - start for start, stop in spans)


def _summary(found: Info, clock: Sequence[str]) -> str:
    length, settings, gaps = found["length"], found["settings"], found["gaps"]
    unit = "frame" if settings["spf"] < max((s["spf"] for s in found["signals"]), default=1) else "sample"
    facts = {
        "Record": found["record"],
        "Header": found["file"] or "none",
        "Length": f"{_time(found, length)}, {_counted(length, unit)} at {settings['ifreq']:.10g} Hz",
        "Clock": " to ".join(clock),
        "Segments": found["segments"] and f"{len(found['segments']):,}",
        "Gaps": gaps and f"{len(gaps):,}, lasting {_time(found, _total(gaps))}",
    }
    return "\n".join(f"{label:<10}{printable(fact)}" for label, fact in facts.items() if fact)


def _sections(found: Info) -> Iterator[str]:
    yield _signals(found["signals"]) if found["signals"] else "No signals."
    if any(_total(signal["present"]) < found["length"] for signal in found["signals"]):
        rows = (
            (index, signal["name"], *_presence(found, signal["present"]))
            for index, signal in enumerate(found["signals"])
        )
        yield table(("#", "SIGNAL", "STORED", "WHEN"), rows)
    if found["segments"]:
        named = [(s["name"].replace(_GAP, "(gap)"), s["start"], s["stop"]) for s in found["segments"]]
        yield _spans(found, "SEGMENT", named)
    if found["gaps"]:
        yield _spans(found, "GAP", [(n, start, stop) for n, (start, stop) in enumerate(found["gaps"], 1)])
    annotators = [(each["annotator"], f"{each['count']:,}", each["file"]) for each in found["annotators"]]
    yield table(("ANNOTATOR", "ANNOTATIONS", "FILE"), annotators) if annotators else "No annotators."
    if found["comments"]:
        yield "\n".join(f"# {printable(comment.strip().expandtabs())}" for comment in found["comments"])


def _signals(signals: Sequence[Info]) -> str:
    rows = (
        (
            index,
            signal["name"],
            f"{signal['frequency']:.10g}",
            signal["units"],
            f"{signal['gain']:.10g}" + " (assumed)" * (not signal["calibrated"]),
            *(signal[key] for key in ("baseline", "resolution")),
            signal["format"] or None,
            None if signal["file"] == _GAP else signal["file"],
        )
        for index, signal in enumerate(signals)
    )
    return table(("#", "SIGNAL", "HZ", "UNITS", "GAIN", "BASELINE", "BITS", "FORMAT", "FILE"), rows)


def _presence(found: Info, spans: Spans) -> tuple[str, str]:
    """How much of the record holds a signal, and when."""
    if not spans:
        return "0%", "never"
    stored = _total(spans)
    if stored >= found["length"]:
        return "100%", "throughout"
    share = f"{min(max(100 * stored / found['length'], 0.1), 99.9):.1f}%"  # neither none nor all
    if len(spans) > _MOST_SPANS:
        return share, f"{len(spans):,} spans from {_time(found, spans[0][0])} to {_time(found, spans[-1][1])}"
    return share, ", ".join(f"{_time(found, start)} to {_time(found, stop)}" for start, stop in spans)


def _spans(found: Info, heading: str, spans: Sequence[tuple[object, int, int]]) -> str:
    """The first and last few."""
    hidden, half = max(len(spans) - _MOST_ROWS, 0), _MOST_ROWS // 2
    rows = [
        (name, _time(found, start), _time(found, stop), _time(found, stop - start))
        for name, start, stop in ([*spans[:half], *spans[-half:]] if hidden else spans)
    ]
    lines = table((heading, "FROM", "TO", "LENGTH"), rows).split("\n")
    if hidden:
        lines.insert(1 + half, f"... {hidden:,} more, which --json lists")
    return "\n".join(lines)
