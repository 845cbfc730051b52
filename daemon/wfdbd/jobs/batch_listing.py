"""Which records a batch takes: all of its database, but for what batches have written there."""

import os
import re
from collections.abc import Collection, Iterator

from wfdbd.formats import endings
from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.batch_report import RESULTS, WARNINGS, reports_written_records
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.store import JobStore
from wfdbd.records.listing import Database, ListedRecord, Listing
from wfdbd_protocol.errors import BadRequest, WfdbdError

_REPORT_START_BYTES = 64 << 10
_CONVERTED_ENDINGS = tuple(ending.replace(".", "_") for ending in (*endings.EDF, *endings.TABLES))
_SIDE_TABLE = re.compile(r"(.+)\.[^\W\d]\w*(\.\w+)")
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|changelog|(sha\d+|md5)sums|records|annotators)\b.*\.txt", re.IGNORECASE
)


def filled_folders(store: JobStore) -> set[str]:
    """The output folders of the stored batches that write records."""
    return {folder for kind, folder in store.batch_outputs() if kind in KINDS and KINDS[kind].writes_records}


class BatchListing:
    """`known_outputs` are the folders that the job store says were filled with records."""

    def __init__(self, batch: BatchSpec, known_outputs: Collection[str]) -> None:
        self.warnings: list[str] = []
        self._batch = batch
        self._known_outputs = known_outputs

    def __iter__(self) -> Iterator[ListedRecord]:
        listing = Listing(self._batch.database, self._batch.template.library, self._passes_over)
        records = self._or_tables(listing) if self._batch.template.kind.reads_tables else iter(listing)
        return (
            _without_namesakes(self._batch, records) if self._batch.template.kind.writes_records else records
        )

    def _or_tables(self, listing: Listing) -> Iterator[ListedRecord]:
        """Beside records, tables hold notes on them, not samples."""
        has_records = False
        for record in listing:
            has_records = has_records or record.error is None
            yield record
        tables = [name for name in listing.tables if not self._is_paperwork(name)]
        if not has_records:
            yield from map(ListedRecord, self._without_side_tables(tables))
        elif tables:
            self.warnings.append(
                f"the database has records, so its tables were left out ({len(tables)} in all, such as "
                f"{tables[0]}); to convert those, name them in a list"
            )

    def _without_side_tables(self, tables: list[str]) -> list[str]:
        names = set(tables)
        sides = {name for name in tables if (own := _SIDE_TABLE.fullmatch(name)) and own[1] + own[2] in names}
        if sides:
            self.warnings.append(
                f"tables such as {min(sides)} are taken for annotations of the table beside them "
                f"({len(sides)} in all); to convert them as samples, name them in a list"
            )
        return [name for name in tables if name not in sides]

    def _is_paperwork(self, name: str) -> bool:
        folder, base = os.path.split(os.path.join(self._batch.database.folder, name))
        is_report = base == RESULTS and (folder == self._batch.output or self._is_earlier_output(folder))
        return is_report or bool(_PAPERWORK.fullmatch(base))

    def _passes_over(self, folder: str) -> bool:
        if folder == self._batch.output and self._batch.template.kind.writes_records:
            return True
        if self._is_earlier_output(folder):
            self.warnings.append(
                f"{folder} holds an earlier batch's output, so it was left out; "
                "to use those records, name that folder itself, or list them"
            )
            return True
        return False

    def check_output(self) -> None:
        """Before the batch is first stored: refuse an output folder that holds part of the database."""
        batch = self._batch
        is_inside = batch.output.startswith(os.path.join(batch.database.folder, ""))
        if not batch.template.kind.writes_records or not is_inside or self._is_earlier_output(batch.output):
            return
        if found := next(iter(Listing(Database(batch.output, batch.output), batch.template.library)), None):
            raise BadRequest(
                f"the output folder {batch.output} is part of the database, and holds records such as "
                f"{found.name} that would be left out or overwritten; choose an empty folder"
            )

    def _is_earlier_output(self, folder: str) -> bool:
        """A report tells of a batch that another user, or another machine, ran."""
        if folder in self._known_outputs:
            return True
        storage = self._batch.template.library.storage
        try:
            return reports_written_records(
                storage.read_start(os.path.join(folder, RESULTS), _REPORT_START_BYTES)
            )
        except WfdbdError:
            return False


def _without_namesakes(batch: BatchSpec, records: Iterator[ListedRecord]) -> Iterator[ListedRecord]:
    """`night.edf` and `night_edf` would be written under one name, so the second to be listed fails."""
    takers = dict.fromkeys((RESULTS, WARNINGS), "the batch's report")
    for record in records:
        if record.error is None and (written := _contested_output(batch, record.name)):
            taker = takers.setdefault(written, record.name)
            if taker != record.name:
                record = record._replace(error=f"its output, {written}, is that of {taker} too; rename one")
        yield record


def _contested_output(batch: BatchSpec, name: str) -> str | None:
    """Its output's name in the batch's folder, if a record of another name can be given that too."""
    kind = batch.template.kind
    try:
        path = kind.outputs(kind.for_record(batch.template.options, name, batch.output))[0]
    except BadRequest:  # which the record reports when its turn comes
        return None
    written = os.path.join(os.path.dirname(name), os.path.basename(path)).removesuffix(endings.HEADER)
    keeps_its_ending = endings.is_edf_name(written) or endings.is_table_name(written)
    is_renamed = endings.as_wfdb_name(name).lower().endswith(_CONVERTED_ENDINGS)
    return written if keeps_its_ending or is_renamed else None
