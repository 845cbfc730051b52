"""The annotators of a table: `night.atr.csv` is the annotator `atr` of `night.csv`."""

import itertools
import os

from wfdbd.annotations.annotators import annotation_name
from wfdbd.formats import endings
from wfdbd.formats.table import events
from wfdbd.records.table_file import TableFile
from wfdbd_protocol.errors import BadRecord, LimitExceeded
from wfdbd_protocol.limits import MIB

MOST_TEXT_BYTES = 128 * MIB
MOST_ANNOTATIONS = 2_000_000


def find(table: TableFile, annotator: str) -> str:
    annotation_name(table, annotator)  # which refuses what is no name
    name = endings.side_table_name(table.file.location, annotator)
    found = table.library.find(name)
    if found is None:
        raise table.library.missing(f"annotator {annotator} of {os.path.basename(table.name)}", name)
    return found


def read(table: TableFile, annotator: str) -> events.Events:
    location = find(table, annotator)
    file = table.snapshot.pin(location)
    if location.lower().endswith(endings.PARQUET):
        rows = events.parquet_rows(file)
    else:
        rows = events.text_rows(file.read_all(MOST_TEXT_BYTES))
    timing = events.Timing(table.header.frequency, table.first_seconds, table.header.base_time)
    try:
        found = events.read_events(itertools.islice(rows, MOST_ANNOTATIONS + 1), timing)
    except BadRecord as error:
        raise BadRecord(f"{location}: {error}") from None
    if len(found.rows) > MOST_ANNOTATIONS:
        raise LimitExceeded(f"{location} has over {MOST_ANNOTATIONS} annotations")
    return found._replace(warnings=[f"{annotator}: {warning}" for warning in found.warnings])
