"""A batch's results.csv and warnings.csv."""

import csv
import io
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from wfdbd.jobs.batch import BatchSpec, Row
from wfdbd.records.staging import Staging

RESULTS, WARNINGS = "results.csv", "warnings.csv"
_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def _results(rows: Iterable[Row]) -> Iterator[tuple[Any, ...]]:
    yield "record", "status", "signal", "value", "units", "error"
    for row in rows:
        name = as_text(row.name)
        if row.error is not None:
            yield name, "failed", "", "", "", as_text(row.error)
        for signal, value, units in row.values or ():
            yield (
                name,
                "ok",
                as_text(signal),
                f"{value:g}" if isinstance(value, float) else value,
                as_text(units),
                "",
            )


def _warnings(rows: Iterable[Row]) -> Iterator[tuple[Any, ...]]:
    yield "record", "warning"
    for row in rows:
        yield from ((as_text(row.name), as_text(warning)) for warning in row.warnings)


def write_report(batch: BatchSpec, job: str, rows: Callable[[bool], Iterable[Row]], warned: bool) -> None:
    """`rows(only_warned)` gives the finished records in order."""
    tables = {RESULTS: _results(rows(False))} | ({WARNINGS: _warnings(rows(True))} if warned else {})
    staging = Staging(batch.output, job, batch.template.library.access)
    staging.clear()
    try:
        for name, table in tables.items():
            with staging.open(name) as file, open(file.fileno(), "wb", closefd=False) as buffered:
                text = io.TextIOWrapper(buffered, "utf-8", "backslashreplace", newline="")
                csv.writer(text).writerows(table)
                text.flush()
                os.fsync(file.fileno())
        with staging.publishing(RESULTS) as publication:
            for name in tables:
                publication.put(name, name)
            if not warned:
                publication.discard(WARNINGS)
    finally:
        staging.clear()
