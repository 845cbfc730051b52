"""A batch's results.csv and warnings.csv."""

import functools
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator

from wfdbd.jobs.batch import BatchSpec, FinishedRecord
from wfdbd.jobs.kind import WRITTEN_UNITS
from wfdbd.storage.durable import write_at
from wfdbd.storage.publishing import Staging

RESULTS, WARNINGS = "results.csv", "warnings.csv"
_RESULTS_HEADING = "record,status,signal,value,units,error\r\n"
_LINES_A_WRITE = 10_000
_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')  # some locales split cells at semicolons


def _cell(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would otherwise run it as a formula."""
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


def _results(rows: Iterable[FinishedRecord]) -> Iterator[str]:
    yield _RESULTS_HEADING
    # A database has few signal names and units. Quoting each once is three times as fast as the csv module.
    repeated = functools.lru_cache(1024)(_cell)
    for row in rows:
        name = _cell(row.name)
        if row.error is not None:
            yield f"{name},failed,,,,{_cell(row.error)}\r\n"
        for signal, value, units in row.values or ():
            number = f"{value:g}" if isinstance(value, float) else value or ""
            yield f"{name},ok,{repeated(signal)},{number},{repeated(units)},\r\n"


def reports_written_records(start_of_file: bytes) -> bool:
    """Whether these are the results of a batch that wrote records."""
    return (
        start_of_file.startswith(_RESULTS_HEADING.encode())
        and f",{WRITTEN_UNITS},\r\n".encode() in start_of_file
    )


def _warnings(rows: Iterable[FinishedRecord]) -> Iterator[str]:
    yield "record,warning\r\n"
    for row in rows:
        yield from (f"{_cell(row.name)},{_cell(warning)}\r\n" for warning in row.warnings)


def write_report(
    batch: BatchSpec, job: str, rows: Callable[[bool], Iterable[FinishedRecord]], warned: bool
) -> None:
    """`rows(only_warned)` gives the finished records in order."""
    tables = {RESULTS: _results(rows(False))}
    if warned:
        tables[WARNINGS] = _warnings(rows(True))
    staging = Staging(batch.output, job, batch.template.library.access)
    staging.clear()
    try:
        for name, table in tables.items():
            with staging.open(name) as file:
                while chunk := "".join(itertools.islice(table, _LINES_A_WRITE)):
                    write_at(
                        file.fileno(), chunk.encode(errors="backslashreplace"), file.seek(0, os.SEEK_END)
                    )
                os.fsync(file.fileno())
        with staging.publishing(RESULTS) as publication:
            for name in tables:
                publication.put(name, name)
            if not warned:
                publication.discard(WARNINGS)
    finally:
        staging.clear()
