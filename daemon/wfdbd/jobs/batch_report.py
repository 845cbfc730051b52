"""A batch's results.csv and warnings.csv."""

import functools
import itertools
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from wfdbd.formats.csv_cells import text_cell
from wfdbd.jobs.batch import FinishedRecord
from wfdbd.jobs.kind import WRITTEN_UNITS
from wfdbd.records import staged
from wfdbd.records.staged import Digest, StagedFile
from wfdbd.storage import durable
from wfdbd.storage.publishing import Publication, Staging
from wfdbd_protocol.errors import WfdbdError

RESULTS, WARNINGS = "results.csv", "warnings.csv"
_HEADING = "record,status,signal,value,units,error"
_NO_RESULTS = Digest().extended(f"{_HEADING}\r\n".encode())
_ROW_OF_WRITTEN_RECORD = re.compile(f",{WRITTEN_UNITS},[,\r]".encode())
_LINES_A_WRITE = 10_000


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _results(rows: Iterable[FinishedRecord], has_warnings: bool) -> Iterator[str]:
    """The column `warning` is there only when it is needed, since some readers count on six."""
    yield f"{_HEADING},warning\r\n" if has_warnings else f"{_HEADING}\r\n"
    # A database has few signal names and units. Quoting each once is three times as fast as the csv module.
    repeated = functools.lru_cache(1024)(text_cell)
    for row in rows:
        name = text_cell(row.name)
        end = f",{text_cell('; '.join(row.warnings))}\r\n" if has_warnings else "\r\n"
        if row.error is not None:
            yield f"{name},failed,,,,{text_cell(row.error)}{end}"
        for signal, value, units in row.values or ():
            yield f"{name},ok,{repeated(signal)},{_number(value)},{repeated(units)},{end}"


def _warnings(rows: Iterable[FinishedRecord]) -> Iterator[str]:
    yield "record,warning\r\n"
    for row in rows:
        for warning in row.warnings:
            yield f"{text_cell(row.name)},{text_cell(warning)}\r\n"


def reports_written_records(start_of_file: bytes) -> bool:
    """Whether these are the results of a batch that wrote records."""
    return start_of_file.startswith(_HEADING.encode()) and bool(_ROW_OF_WRITTEN_RECORD.search(start_of_file))


class StagedReport(NamedTuple):
    results: StagedFile
    warnings: StagedFile | None

    @property
    def digest(self) -> Digest:
        (digest,) = self.results.digests
        return digest


def stage_report(
    staging: Staging, rows: Callable[[bool], Iterable[FinishedRecord]], has_warnings: bool
) -> StagedReport:
    """`rows(only_warned)` gives the finished records in order."""
    results = _stage(staging, RESULTS, _results(rows(False), has_warnings))
    warnings = _stage(staging, WARNINGS, _warnings(rows(True))) if has_warnings else None
    return StagedReport(results, warnings)


def _stage(staging: Staging, name: str, lines: Iterator[str]) -> StagedFile:
    with staged.appending(staging, staged.unique_name(name)) as file:
        while text := "".join(itertools.islice(lines, _LINES_A_WRITE)):
            file.append(text.encode(errors="backslashreplace"))
    staged.settle(staging, file.staged)
    return file.staged


def publish_report(staging: Staging, report: StagedReport, superseded: Collection[Digest]) -> str | None:
    """A report that is there, and is not among the `superseded`, is kept. Returns where."""
    kept = None
    with staging.publishing(RESULTS) as publication:
        if publication.exists(RESULTS):
            if report.digest == _NO_RESULTS:
                return None
            if _digest_of_results(staging) not in (_NO_RESULTS, report.digest, *superseded):
                kept = os.path.join(staging.directory, _keep_report(publication))
        if report.warnings:
            publication.put(report.warnings.name, WARNINGS)
        else:
            publication.discard(WARNINGS)
        publication.put(report.results.name, RESULTS, is_last=True)
    return kept


def _digest_of_results(staging: Staging) -> Digest | None:
    try:
        descriptor, _ = staging.access.open(os.path.join(staging.directory, RESULTS))
    except WfdbdError:
        return None
    try:
        return functools.reduce(Digest.extended, durable.chunks_of(descriptor), Digest())
    finally:
        os.close(descriptor)


def _keep_report(publication: Publication) -> str:
    """Give its files the first number that is free, and return the name of its results."""
    number = 1
    while any(publication.exists(_numbered(name, number)) for name in (RESULTS, WARNINGS)):
        number += 1
    for name in filter(publication.exists, (RESULTS, WARNINGS)):
        copy = staged.unique_name(name)
        publication.stage(name, copy)
        publication.put(copy, _numbered(name, number))
    return _numbered(RESULTS, number)


def _numbered(name: str, number: int) -> str:
    stem, ending = os.path.splitext(name)
    return f"{stem}.{number}{ending}"
