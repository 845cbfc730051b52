"""From a record's name to a session."""

from wfdbd.formats import endings
from wfdbd.records.library import Library
from wfdbd.records.opening import annotation_candidates, open_record, open_without_header
from wfdbd.records.record import Record
from wfdbd.sessions.saving import SavedSnapshot
from wfdbd.sessions.session import Session
from wfdbd.sessions.view import Settings, View
from wfdbd_protocol.errors import NotFound


def open_session(
    name: str,
    library: Library,
    settings: Settings,
    *,
    stdin: str | None = None,
    snapshot: bytes | None = None,
    headerless: bool | None = None,
    raw: bool = False,
) -> Session:
    """With a session's `snapshot`, it opens the files that that session had, or raises Stale.

    A record with no header opens if `headerless` is true; if it is None, when it has annotation files.
    `raw` gives WFDB's view of an EDF file, as does the snapshot of a session that had it.
    """
    saved = None if snapshot is None else SavedSnapshot.from_bytes(snapshot)
    raw = raw or (saved is not None and saved.is_raw)
    record: Record
    try:
        record = open_record(name, library, stdin, saved.files if saved else None, raw)
    except NotFound:
        if not _opens_without_header(name, library, headerless):
            raise
        record = open_without_header(name, library, raw)
    return Session(View(record, settings), saved.written if saved else None)


def _opens_without_header(name: str, library: Library, headerless: bool | None) -> bool:
    if headerless is False:
        return False
    if library.find(name.removesuffix(endings.HEADER) + endings.HEADER):  # what is missing is a segment
        return False
    return headerless or any(
        endings.suggests_a_record(file) for _, file in annotation_candidates(name, library)
    )
