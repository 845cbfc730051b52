"""wfdbd rdann."""

import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wfdbd import system
from wfdbd_cli.arguments import annotation_file, sessions
from wfdbd_cli.arguments.flags import Flag, Given, Tool
from wfdbd_cli.arguments.positions import sample_at
from wfdbd_cli.connection import Daemon
from wfdbd_cli.console import UsageError, warn
from wfdbd_cli.text.annotation_text import Layout
from wfdbd_cli.text.clock import Clock
from wfdbd_client import Annotations
from wfdbd_protocol.annotation_results import AnnopenResult
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.labels import BEAT_CODES, code_of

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
_EDF_RATE = 1e6  # ticks a second in which onsets are printed


class Count(NamedTuple):
    """A bound that counts annotations (a), beats (b) or beats from the first line on (#)."""

    kind: str
    number: int


def _count_of(given: Given, flag: str) -> Count | None:
    match = re.fullmatch(r"([ab#])([0-9]{1,18})", given.text(flag) or "")
    return Count(match[1], int(match[2])) if match else None


def _wanted_fields(given: Given) -> dict[str, int]:
    """Each as a byte, so that 255 and -1 are the same."""
    wanted = {}
    for flag, field in _FIELD_FLAGS.items():
        if (value := given.integer(flag)) is not None:
            if not -128 <= value <= 255:
                raise UsageError(f"{flag} needs a number from -128 to 255, not {given.text(flag)!r}")
            wanted[field] = value % 256
    return wanted


def _wanted_codes(given: Given, opened: AnnopenResult) -> list[int]:
    labels = {label["code"]: label["symbol"] for label in opened["labels"]}
    try:
        named = [code_of(symbol, labels) for symbol in given.every("-p")]
    except BadRequest as error:
        raise UsageError(f"-p: {error}") from None
    # A file may give one symbol to several codes.
    return named + [code for code, symbol in labels.items() if symbol in given.every("-p")]


def rdann(arguments: Sequence[str]) -> None:
    given = TOOL.parse(arguments)
    system.keep_freed_memory()
    fields = _wanted_fields(given)
    first, last = _count_of(given, "-f"), _count_of(given, "-t")
    with annotation_file.opened(given) as (daemon, record, annotator):
        start = None if first else sample_at(given, "-f", record)
        stop = None if last else sample_at(given, "-t", record)
        opened: AnnopenResult = daemon.call("annopen", session=record.session, annotator=annotator)
        for warning in opened["warnings"]:
            warn(warning)
        codes = _wanted_codes(given, opened)
        is_edf = "duration" in opened["preamble"]
        rate = max(_EDF_RATE if is_edf else opened["resolution"] or 0, record.frequency)
        clock = Clock(rate, record.base_time, record.base_date)
        layout = Layout(
            clock,
            record.frequency,
            given.last_of("-e", "-x"),
            is_exact="--exact" in given,
            has_durations=is_edf,
        )
        if is_edf:
            pages = _edf_pages(daemon, opened, start, stop, layout)
        else:
            if rate > record.frequency:  # the first column has all the file's precision
                daemon.call("setifreq", session=record.session, frequency=rate, method="linear")
            pages = _pages(daemon, opened, start, stop, layout)
        is_from_zero = ("-f" in given or "--exact" in given) and first is None and start is None
        if is_from_zero:
            pages = itertools.chain([Annotations.from_pages([opened["preamble"]], opened)], pages)
        if first or last:
            pages = _counted(pages, first, last)
        if "-v" in given and "--json" not in given:
            sys.stdout.buffer.write(layout.heading())
        text_of = layout.json_rows if "--json" in given else layout.rows
        for page in pages:
            if rows := _matching(page, fields, codes):
                sys.stdout.buffer.write(text_of(rows))


def _pages(
    daemon: Daemon, opened: AnnopenResult, start: int | None, stop: int | None, layout: Layout
) -> Iterator[Annotations]:
    """Those whose sample numbers, as printed, are from `start` to `stop`, both included."""

    def tick(sample: int) -> int:
        return min(int(sample * layout.clock.frequency / layout.sample_rate), _LATEST)

    # A sample more is read at each end, since several ticks round to one sample.
    if start:
        daemon.call("iannsettime", handle=opened["handle"], time=tick(start - 1))
    stop_tick = None if stop is None else tick(stop + 1) + 1
    lowest, highest = start or -_LATEST, stop or _LATEST
    while True:
        wire = daemon.call("getann", handle=opened["handle"], count=_PAGE_ROWS, stop=stop_tick)
        page = Annotations.from_pages([wire], opened)
        samples = layout.samples(page.time)
        within = (samples >= lowest) & (samples <= highest)
        yield page if within.all() else page[within]
        if len(page) < _PAGE_ROWS:
            return


def _edf_pages(
    daemon: Daemon, opened: AnnopenResult, start: int | None, stop: int | None, layout: Layout
) -> Iterator[Annotations]:
    """As `_pages`. Times come from the onsets, which are finer than a session's rate can be."""
    if start:
        daemon.call("iannsettime", handle=opened["handle"], time=start)
    while True:
        wire = daemon.call(
            "getann", handle=opened["handle"], count=_PAGE_ROWS, stop=stop + 1 if stop else None
        )
        page = Annotations.from_pages([wire], opened)
        page.time = np.rint(page.onset * layout.clock.frequency).astype(np.int64)
        yield page
        if len(page) < _PAGE_ROWS:
            return


def _counted(pages: Iterable[Annotations], first: Count | None, last: Count | None) -> Iterator[Annotations]:
    """Those within the bounds. Numbering begins where reading does."""
    seen = beats = 0  # in the pages before this one
    skipped_beats = 0  # before the first bound
    for page in pages:
        is_beat = np.isin(page.anntyp, list(BEAT_CODES))
        beats_before = beats + np.cumsum(is_beat) - is_beat
        # Each row's number, by the kind of count.
        numbers = {"a": np.arange(seen, seen + len(page)), "b": beats_before, "#": beats_before}
        begin, end = 0, len(page)
        if first:
            begin = int(numbers[first.kind].searchsorted(first.number))
        skipped_beats += int(is_beat[:begin].sum())
        if last and last.kind == "#":
            end = int(beats_before.searchsorted(skipped_beats + max(last.number, 1)))
        elif last and last.number:
            end = int(numbers[last.kind].searchsorted(last.number))
        yield page[begin:end]
        if end < len(page):
            return
        seen += len(page)
        beats += int(is_beat.sum())


def _matching(page: Annotations, fields: Mapping[str, int], codes: Sequence[int]) -> Annotations:
    tests = [getattr(page, field).view(np.uint8) == value for field, value in fields.items()]
    if codes:
        tests.append(np.isin(page.anntyp, codes))
    if not tests:
        return page
    return page[np.flatnonzero(np.all(tests, axis=0))]
