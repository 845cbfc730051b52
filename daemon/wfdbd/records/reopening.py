"""Opening a record again as it grows.

An open record never changes. Growth gives another, which has been checked to go on from the first.
"""

from wfdbd.records.context import ReadContext
from wfdbd.records.opening import record_in
from wfdbd.records.patience import tries
from wfdbd.records.record import Record
from wfdbd.records.recording import is_unfinished
from wfdbd.storage.pinned import Shrunk, changed
from wfdbd_protocol.errors import NotFound, Stale, WfdbdError

# For files that are caught in the middle of a change. One that seems replaced seldom turns out not to be.
_SECONDS_TO_CHANGE, _SECONDS_IF_STALE = 1.0, 0.1
_SECONDS_TO_PUBLISH = 5.0  # several files, each of them synced


def grown(record: Record, context: ReadContext, acknowledged: int | None = None) -> Record:
    """The record as its files are now, up to the last frame that they all hold whole. Raises Stale."""
    if not can_grow(record):
        return record
    for waited in tries(_SECONDS_TO_PUBLISH):
        may_be_publishing = record.is_to_be_compressed and is_unfinished(record.header_file.location)
        try:
            return _opened_again(record, acknowledged)
        except WfdbdError as error:
            patience = _SECONDS_IF_STALE if isinstance(error, Stale) else _SECONDS_TO_CHANGE
            if waited > patience and not may_be_publishing:
                break
            context.check_cancelled()
    try:
        return _opened_again(record, acknowledged)
    except NotFound:
        raise changed(record.header_file.location) from None


def can_grow(record: Record) -> bool:
    if record.header_file.file is None or record.stdin is not None:
        return False
    return not record.library.storage.store_of(record.header_file.location).has_exact_versions


def _opened_again(record: Record, acknowledged: int | None) -> Record:
    snapshot = record.snapshot.renewed(file.location for file in record.growing_files())
    later = record_in(record.name, snapshot, acknowledged)
    if type(later) is not type(record) or later.header_file.location != record.header_file.location:
        raise changed(record.header_file.location)
    later.set_stored_length(later.held_length())
    try:
        later.take_over(record)
    except Shrunk as error:
        raise Stale(f"{error}; open the record again") from None
    return later
