"""The ways in which wfdbd means to differ from WFDB 10.7.0, each with a test that recognises it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from differential_cases import Case, Outcome
from wfdbd.formats.annotation_file import AnnotationFile, decode_annotations
from wfdbd_protocol.limits import Limits


class Departure(NamedTuple):
    why: str
    tools: tuple[str, ...]
    fits: Callable[[Case, Outcome, Outcome], bool]


def _has(case: Case, key: str, *values: object) -> bool:
    return any(signal[key] in values for signal in case.subject.info["signals"])


def _same_shape(theirs: Outcome, ours: Outcome) -> bool:
    """Both worked and gave as much, so that only values differ."""
    sizes = [(len(each.stdout.split()), each.files.keys(), each.status) for each in (theirs, ours)]
    return sizes[0] == sizes[1]


def _written(theirs: Outcome, ours: Outcome) -> list[AnnotationFile]:
    """Both annotation files, or none if either is missing."""
    files = [data for outcome in (theirs, ours) for data in outcome.files.values()]
    return [decode_annotations(data, "output", Limits()) for data in files] if len(files) == 2 else []


def _format_8_seek(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return _has(case, "format", 8) and bool({"-f", "-S"} & {*case.argv}) and _same_shape(theirs, ours)


def _layout_alone(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return _has(case, "file", "~") and not case.subject.info["frames"] and theirs.status == 2


def _empty_span(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return (
        "-f" in case.argv
        and (theirs.status, ours.status) == (2, 0)
        and ours.stdout.count(b"\n") <= ("-v" in case.argv)
    )


def _backward_span(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    counted = all((case.value(flag) or "0")[0] in "ab" for flag in ("-f", "-t"))
    heading = "-v" in case.argv
    return counted and (theirs.stdout.count(b"\n"), ours.stdout.count(b"\n")) == (heading + 1, heading)


def _overlooked_disorder(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    files = _written(theirs, ours)
    return bool(files) and not case.env and files[0].annotations.canonical() == files[1].annotations


def _dropped_preamble(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    if not (files := _written(theirs, ours)) or files[0].annotations != files[1].annotations:
        return False
    return files[1].preamble.notes != files[0].preamble.notes or not len(files[0].annotations)


def _unwritable_formats(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return b"osigfopen" in theirs.stderr and ours.status == 0


def _multiplied_seconds(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    is_high = "-H" in case.argv or "WFDBGVMODE" in case.env or case.subject.name.endswith(".edf")
    in_seconds = any((case.value(flag) or "s")[0] != "s" for flag in ("-f", "-t"))
    return is_high and in_seconds and any(signal["spf"] > 1 for signal in case.subject.info["signals"])


def _stop_before_start(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return b"is before the start" in ours.stderr


def _flac_version(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    left, right = (
        {name: re.sub(rb"libFLAC [\d.]+ \d+", b"", data) for name, data in outcome.files.items()}
        for outcome in (theirs, ours)
    )
    return left == right and theirs.status == ours.status == 0


def _nothing_to_measure(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return b"nothing to measure" in ours.stderr and not re.search(rb"\d", theirs.stdout)


def _variable_layout(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    is_variable = bool(case.subject.info["segments"]) and _has(case, "file", "~")
    return is_variable and ours.status == 0 and not re.search(rb"\d", theirs.stdout)


def _padding_after_seek(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    seeks = case.argv[0] == "sigamp" or "-f" in case.argv
    return case.subject.has_gaps and seeks and _same_shape(theirs, ours)


def _overflow(case: Case, theirs: Outcome, ours: Outcome) -> bool:
    return _has(case, "format", 32) and _same_shape(theirs, ours)


DEPARTURES = (
    Departure("WFDB's seek in format 8 shifts every value", ("rdsamp", "fir", "sigamp"), _format_8_seek),
    Departure("a layout header opens as an empty record", ("rdsamp",), _layout_alone),
    Departure("a span without annotations is no error", ("rdann",), _empty_span),
    Departure("WFDB prints one annotation of a span that ends before it starts", ("rdann",), _backward_span),
    Departure("WFDB overlooks some disorder", ("wrann",), _overlooked_disorder),
    Departure(
        "WFDB's sortann drops leading comments, and the labels of an empty file",
        ("sortann",),
        _dropped_preamble,
    ),
    Departure("WFDB's fir -n fails on variable layouts and mixed formats", ("fir",), _unwritable_formats),
    Departure(
        "in high resolution, WFDB's fir multiplies seconds by the samples in a frame",
        ("fir",),
        _multiplied_seconds,
    ),
    Departure("a stop before the start is an error", ("fir", "sigamp"), _stop_before_start),
    Departure("FLAC files name the encoder's version", ("fir",), _flac_version),
    Departure("nothing to measure is an error", ("sigamp",), _nothing_to_measure),
    Departure("WFDB's sigamp gives no number for a variable layout", ("sigamp",), _variable_layout),
    Departure(
        "after a seek, WFDB pads a gap with whatever it read last", ("fir", "sigamp"), _padding_after_seek
    ),
    Departure("WFDB's deviations overflow in 32-bit signals", ("sigamp",), _overflow),
)
