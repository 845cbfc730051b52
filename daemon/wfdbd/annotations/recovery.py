"""Finding the drafts whose writers never closed."""

import os

from wfdbd.annotations.draft import Draft, journal_paths
from wfdbd.annotations.journal import Journal
from wfdbd_protocol.annotation_results import UnfinishedInfo
from wfdbd_protocol.errors import Busy, WfdbdError


def unfinished_drafts(state: str, uid: int) -> list[UnfinishedInfo]:
    """What each abandoned journal of user `uid` holds. The state's owner sees everyone's."""
    drafts = filter(None, map(_describe, journal_paths(state)))
    return [draft for draft in drafts if uid in (draft["owner"], os.geteuid())]


def _describe(journal: str) -> UnfinishedInfo | None:
    try:
        draft = Draft(Journal(journal, journal))
    except Busy:
        return None
    except WfdbdError as error:
        return {"file": journal, "record": None, "annotator": None, "owner": None, "error": str(error)}
    draft.close()
    header = draft.header
    if header is None or not draft.count:
        return None
    return {
        "file": header.path,
        "record": header.record,
        "annotator": header.annotator,
        "owner": header.owner,
        "count": draft.count,
    }
