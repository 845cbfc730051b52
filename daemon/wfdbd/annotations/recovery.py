"""Finding the drafts whose writers never closed. This changes no journal."""

import os
import time

from wfdbd.annotations.draft import Draft
from wfdbd.annotations.journal import Journal
from wfdbd.annotations.publishing import command
from wfdbd.annotations.salvage import faults_of
from wfdbd.annotations.state import journal_paths
from wfdbd_protocol.annotation_results import UnfinishedInfo
from wfdbd_protocol.errors import Busy, WfdbdError

_SECOND_LOOK_SECONDS = 0.05  # a journal that is held may only be being listed by another


def unfinished_drafts(state: str, uid: int) -> list[UnfinishedInfo]:
    """What each abandoned journal of user `uid` holds. The state's owner sees everyone's."""
    drafts, held = _describe_all(journal_paths(state))
    if held:
        time.sleep(_SECOND_LOOK_SECONDS)
        drafts += _describe_all(held)[0]
    return [draft for draft in drafts if uid in (draft["owner"], os.geteuid())]


def _describe_all(journals: list[str]) -> tuple[list[UnfinishedInfo], list[str]]:
    drafts, held = [], []
    for journal in journals:
        try:
            draft = Draft(Journal(journal, journal))
        except Busy:
            held.append(journal)
        except WfdbdError as error:
            drafts.append(_unreadable(journal, str(error)))
        else:
            draft.journal.close()
            if draft.holds_work:
                drafts.append(_describe(draft))
    return drafts, held


def _unreadable(journal: str, error: str) -> UnfinishedInfo:
    return {"file": journal, "record": None, "annotator": None, "owner": None, "error": error}


def _describe(draft: Draft) -> UnfinishedInfo:
    header, journal = draft.header, draft.journal.path
    if header is None:
        advice = f"{command('--discard', journal)} sets it aside"
        if draft.count:
            advice = f"{command('--finish --as FILE', journal)} saves them; {advice}"
        lost = "it no longer says which file it was for"
        return _unreadable(journal, "; ".join([*faults_of(draft), lost, advice]))
    return {
        "file": header.path,
        "record": header.record,
        "annotator": header.annotator,
        "owner": header.owner,
        "count": draft.count,
        "finished": draft.count_of(draft.finished),
        "damaged": draft.is_damaged,
        "warnings": faults_of(draft),
    }
