"""wfdbd info."""

from collections.abc import Iterator, Sequence

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.arguments.record import add_record, opened_record
from wfdbd_cli.console import warn
from wfdbd_cli.text.tables import duration, print_json, table
from wfdbd_client import Annotations
from wfdbd_protocol.annotation_results import AnnotatorInfo
from wfdbd_protocol.errors import IoFailure
from wfdbd_protocol.results import RecordInfo, SignalInfo
from wfdbd_protocol.text import printable
from wfdbd_protocol.time_text import milliseconds_at

_MOST_ROWS = 10
_MOST_SPANS = 2
_GAP = "~"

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
        annotators: list[AnnotatorInfo] | None = None
        try:
            annotators = daemon.call("annotators", session=record.session)
        except IoFailure as error:  # as when offline, with only the record in the cache
            warn(f"its annotators are unknown: {error}")
        first = None
        if annotators and not options.json:
            is_annotations_alone = not found["signals"] and annotators[0]["file"] == found["file"]
            if is_annotations_alone:
                first = record.annotations(annotators[0]["annotator"])[:_MOST_ROWS]
        clock = None
        if record.base_time is not None:
            start, end = record.mstimstr(0), record.mstimstr(-record.length)  # negated, for the clock
            clock = f"{start.strip('[ ]')} to {end.strip('[ ]')}"
    for warning in found["warnings"]:
        warn(warning)
    if options.json:
        print_json({**found, "annotators": annotators, "duration": record.length / record.frequency})
    else:
        print("\n\n".join(_sections(found, clock, annotators, first)))


def _time(found: RecordInfo, samples: int) -> str:
    seconds, milliseconds = divmod(milliseconds_at(samples, found["settings"]["ifreq"]), 1000)
    return f"{duration(seconds)}.{milliseconds:03}" if milliseconds else duration(seconds)


def _total(spans: Spans) -> int:
    return sum(stop - start for start, stop in spans)


def _sections(
    found: RecordInfo,
    clock: str | None,
    annotators: Sequence[AnnotatorInfo] | None,
    first: Annotations | None,
) -> Iterator[str]:
    signals = found["signals"]
    yield _summary(found, clock)
    yield _signals(signals) if signals else "No signals."
    if any(_total(signal["present"] or ()) < found["length"] for signal in signals):
        rows = [
            (index, signal["name"], *_presence(found, signal["present"] or ()))
            for index, signal in enumerate(signals)
        ]
        yield table(("#", "SIGNAL", "STORED", "WHEN"), rows)
    if found["segments"]:
        named = [(s["name"].replace(_GAP, "(gap)"), s["start"], s["stop"]) for s in found["segments"]]
        yield _spans(found, "SEGMENT", named)
    if found["gaps"]:
        yield _spans(found, "GAP", [(n, start, stop) for n, (start, stop) in enumerate(found["gaps"], 1)])
    if annotators is None:
        yield "Annotators unknown."
    else:
        yield _annotators(annotators) if annotators else "No annotators."
    if annotators and first:
        yield _first_annotations(first, annotators[0]["count"])
    if found["comments"]:
        yield "\n".join(f"# {printable(comment.strip().expandtabs())}" for comment in found["comments"])


def _summary(found: RecordInfo, clock: str | None) -> str:
    facts = {"Record": found["record"], "Header": found["file"] or "none", "Length": _length(found)}
    if clock:
        facts["Clock"] = clock
    if segments := found["segments"]:
        facts["Segments"] = f"{len(segments):,}"
    if gaps := found["gaps"]:
        facts["Gaps"] = f"{len(gaps):,}, lasting {_time(found, _total(gaps))}"
    return "\n".join(f"{label:<10}{printable(fact)}" for label, fact in facts.items())


def _length(found: RecordInfo) -> str:
    length, settings = found["length"], found["settings"]
    counts_frames = any(signal["spf"] > settings["spf"] for signal in found["signals"])
    unit = "frame" if counts_frames else "sample"
    if length != 1:
        unit += "s"
    return f"{_time(found, length)}, {length:,} {unit} at {settings['ifreq']:.10g} Hz"


def _signals(signals: Sequence[SignalInfo]) -> str:
    heading = ("#", "SIGNAL", "HZ", "UNITS", "GAIN", "BASELINE", "BITS", "FORMAT", "FILE")
    return table(heading, [_signal_row(index, signal) for index, signal in enumerate(signals)])


def _signal_row(index: int, signal: SignalInfo) -> tuple[object, ...]:
    gain = f"{signal['gain']:.10g}"
    if not signal["calibrated"]:
        gain += " (assumed)"
    return (
        index,
        signal["name"],
        f"{signal['frequency']:.10g}",
        signal["units"],
        gain,
        signal["baseline"],
        signal["resolution"],
        signal["format"] or None,
        None if signal["file"] == _GAP else signal["file"],
    )


def _annotators(annotators: Sequence[AnnotatorInfo]) -> str:
    rows = [(each["annotator"], f"{each['count']:,}", each["file"]) for each in annotators]
    return table(("ANNOTATOR", "ANNOTATIONS", "FILE"), rows)


def _first_annotations(first: Annotations, count: int) -> str:
    rows = [
        (f"{onset:.15g} s", None if row.duration is None else f"{row.duration:.15g} s", row.text)
        for onset, row in zip(first.onset, first, strict=True)
    ]
    shown = table(("ONSET", "DURATION", "TEXT"), rows)
    return shown if count == len(rows) else f"{shown}\n... {count - len(rows):,} more, which rdann lists"


def _presence(found: RecordInfo, spans: Spans) -> tuple[str, str]:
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


def _spans(found: RecordInfo, heading: str, spans: Sequence[tuple[object, int, int]]) -> str:
    """The first and last few."""
    hidden = max(len(spans) - _MOST_ROWS, 0)
    half = _MOST_ROWS // 2
    shown = [*spans[:half], *spans[-half:]] if hidden else spans
    rows = [
        (name, _time(found, start), _time(found, stop), _time(found, stop - start))
        for name, start, stop in shown
    ]
    lines = table((heading, "FROM", "TO", "LENGTH"), rows).split("\n")
    if hidden:
        lines.insert(1 + half, f"... {hidden:,} more, which --json lists")
    return "\n".join(lines)
