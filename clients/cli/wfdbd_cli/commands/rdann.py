"""wfdbd rdann."""

import itertools
import re
import sys
from collections.abc import Iterator, Sequence

from wfdbd import system
from wfdbd_cli.arguments import annotation_file, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.arguments.positions import sample_at
from wfdbd_cli.arguments.sessions import Record
from wfdbd_cli.connection import Daemon
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.text import short_listings
from wfdbd_client.annotation_paging import blocking_pages
from wfdbd_protocol.annotation_results import AnnopenResult, AnnotationColumns
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import MAX_CODE, code_of, symbol_of
from wfdbd_protocol.printing.layouts import (
    COUNTED_BOUND,
    MOST_ANNOTATIONS,
    AnnotationChoice,
    AnnotationLayout,
)

TOOL = Tool(
    "rdann",
    "-r RECORD -a ANNOTATOR [OPTIONS]",
    "Print annotations: time, sample number, type, subtyp, chan, num, aux and any duration.",
    (
        *annotation_file.NAMES,
        Flag("-f", "TIME", "start here, or at annotation aN or beat bN; -f 0 prints the file's preamble too"),
        Flag("-t", "TIME", "stop after this time, before annotation aN or beat bN, or after #N beats"),
        Flag("-p", "TYPE ...", "print only these types"),
        Flag("-s", "SUBTYP", "print only this subtyp"),
        Flag("-c", "CHAN", "print only this chan"),
        Flag("-n", "NUM", "print only this num"),
        Flag("-e", "", "print elapsed times, even if the record has a base time"),
        Flag("-x", "", "print seconds, minutes and hours instead of the time and sample number"),
        Flag("-v", "", "print a heading"),
        Flag("--exact", "", "print what wrann needs for an exact copy: the preamble, and every byte of aux"),
        Flag("--json", "", "print a JSON object on each line"),
        annotation_file.IFREQ,
        sessions.SOCKET,
    ),
    f"{sessions.TIMES}\n"
    "The ANNOTATOR edf is an EDF+ file's own; NAME.edf is a file that scores the record.\n\n"
    "example: wfdbd rdann -r 100 -a atr -t 5:00 -p V",
)
_FIELD_FLAGS = {"-s": "subtyp", "-c": "chan", "-n": "num"}
_PAGE_ROWS = 1 << 14
_LATEST = 1 << 62
_ROW_BYTES = 32  # on the wire at most, besides aux
_OTHER_HEADINGS = b"  Type  Sub Chan  Num\tAux"
_EDF_RATE = 1e6  # ticks a second in which onsets are printed


def _bound(given: Given, flag: str, record: Record) -> int | str | None:
    text = given.text(flag) or ""
    return text if re.fullmatch(COUNTED_BOUND, text) else sample_at(given, flag, record)


def _wanted_fields(given: Given) -> dict[str, int]:
    """Each as a byte, so that 255 and -1 are the same."""
    wanted = {}
    for flag, field in _FIELD_FLAGS.items():
        if (value := given.integer(flag)) is not None:
            if not -128 <= value <= 255:
                raise UsageError(f"{flag} needs a number from -128 to 255, not {given.text(flag)!r}")
            wanted[field] = value % 256
    return wanted


def _wanted_codes(given: Given, labels: dict[int, str]) -> tuple[int, ...]:
    try:
        named = [code_of(symbol, labels) for symbol in given.every("-p")]
    except BadRequest as error:
        raise UsageError(f"-p: {error}") from None
    # A file may give one symbol to several codes.
    return tuple({*named, *(code for code, symbol in labels.items() if symbol in given.every("-p"))})


def rdann(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    fields = _wanted_fields(given)
    with annotation_file.opened(given) as (daemon, record, annotator):
        first, last = _bound(given, "-f", record), _bound(given, "-t", record)
        opened: AnnopenResult = daemon.call("annopen", session=record.session, annotator=annotator)
        for warning in opened["warnings"]:
            warn(warning)
        labels = {label["code"]: label["symbol"] for label in opened["labels"]}
        choice = AnnotationChoice(first, last, _wanted_codes(given, labels), **fields)
        is_edf = "duration" in opened["preamble"]
        time_flag = given.last_of("-e", "-x")
        layout = AnnotationLayout(
            frequency=max(_EDF_RATE if is_edf else opened["resolution"] or 0, record.frequency),
            sample_rate=record.frequency,
            symbols=tuple(symbol_of(code, labels) for code in range(MAX_CODE + 1)),
            base_time=sessions.iso_text(record.base_time),
            base_date=sessions.iso_text(record.base_date),
            time_format=time_flag and time_flag.removeprefix("-"),
            exact="--exact" in given,
            json="--json" in given,
        )
        start, stop = (bound if isinstance(bound, int) else None for bound in (first, last))
        if is_edf:
            stop = stop and stop + 1
        else:
            if layout.frequency > record.frequency:  # the first column has all the file's precision
                daemon.call("setifreq", session=record.session, frequency=layout.frequency, method="linear")
            # A sample more is read at each end, since several ticks round to one sample.
            start = _tick(start - 1, layout) if start else None
            stop = stop and _tick(stop + 1, layout) + 1
        pages = blocking_pages(daemon.call, opened["handle"], start, stop, _PAGE_ROWS)
        if ("-f" in given or layout.exact) and first is None:
            pages = itertools.chain([opened["preamble"]], pages)
        if "-v" in given and not layout.json:
            sys.stdout.buffer.write(_heading(layout, has_durations=is_edf))
        _print(daemon, pages, layout, choice)


def _tick(sample: int, layout: AnnotationLayout) -> int:
    return min(int(sample * layout.frequency / layout.sample_rate), _LATEST)


def _heading(layout: AnnotationLayout, has_durations: bool) -> bytes:
    if layout.time_format == "e":
        times = b"Elapsed time  Sample #"
    elif layout.time_format == "x":
        times = b"  Seconds   Minutes     Hours"
    elif layout.base_time is None:
        times = b"      Time   Sample #"
    elif layout.base_date is None:
        times = b"      Time     Sample #"
    else:
        times = b"      Time       Date     Sample #"
    return times + _OTHER_HEADINGS + (b"\tDuration\n" if has_durations else b"\n")


def _print(
    daemon: Daemon, pages: Iterator[AnnotationColumns], layout: AnnotationLayout, choice: AnnotationChoice
) -> None:
    taken, is_all = _first_pages(pages, short_listings.room_in_a_request(daemon))
    if is_all:
        text = short_listings.text_from(
            daemon, "printann", pages=taken, **layout._asdict(), **choice._asdict()
        )
        if text is not None:
            sys.stdout.buffer.write(text)
            return
    from wfdbd_protocol.printing.annotation_rows import annotation_texts

    system.keep_freed_memory()
    sys.stdout.buffer.writelines(annotation_texts(itertools.chain(taken, pages), layout, choice))


def _first_pages(pages: Iterator[AnnotationColumns], room: int) -> tuple[list[AnnotationColumns], bool]:
    """Also whether they are all there are, and fit in `room` bytes."""
    taken, rows = [], 0
    for page in pages:
        taken.append(page)
        rows += len(page["aux"])
        room -= len(page["aux"]) * _ROW_BYTES + sum(map(len, filter(None, page["aux"])))
        if room <= 0 or rows > MOST_ANNOTATIONS:
            return taken, False
    return taken, True
