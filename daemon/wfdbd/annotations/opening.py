"""Starting the draft of a file, or taking up the one that an earlier writer left."""

import secrets
from collections.abc import Callable
from typing import NamedTuple

from wfdbd.annotations.annotators import NeedsEdfReader
from wfdbd.annotations.draft import Draft
from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.publishing import command
from wfdbd.annotations.salvage import faults_of, salvage, stand_in_header
from wfdbd.annotations.sources import count_annotations
from wfdbd.annotations.starts import Start
from wfdbd.annotations.state import is_journal
from wfdbd.annotations.target import Target
from wfdbd.formats import endings
from wfdbd.records.library import Library
from wfdbd_protocol.errors import BadRecord, BadRequest, Denied, Exists, LimitExceeded, NotFound, Unfinished


class Site(NamedTuple):
    """An annotation file, and the daemon that writes it."""

    path: str
    state: str
    library: Library
    daemon_uid: int

    def target(self, token: str) -> Target:
        return Target(self.path, self.state, self.library.access, token)

    def target_of(self, header: DraftHeader) -> Target:
        """The site's own path may be that of the journal, if the user named the draft by it."""
        return Target(header.path, self.state, self.library.access, header.token)


def new_token() -> str:
    return secrets.token_hex(16)


def fresh_start(draft: Draft, site: Site, make_start: Callable[[], Start]) -> Start:
    """What `make_start` gives, with the version that the file had just before it was called."""
    if draft.holds_work:
        raise _unfinished(draft, site.path)
    token = draft.header.token if draft.header else ""  # a crash may have left its staging folder
    target = site.target(token or new_token())
    target.tidy()
    expected = target.version()
    header, base, warnings = make_start()
    if header.mode == "x" and expected is not None:
        raise Exists(f"{site.path} exists already; mode a edits it, and mode w replaces it")
    if expected is not None and _is_other_data(site):
        raise BadRequest(
            f"annotator {header.annotator!r} would overwrite {site.path}, which is not an annotation file; "
            "choose another annotator, or move that file away"
        )
    return Start(header._replace(expected=expected, token=target.token), base, warnings + target.warnings)


def _is_other_data(site: Site) -> bool:
    """The annotator `edf` of a record `night` has the name of the recording that it was converted from."""
    if not endings.is_of_another_kind(site.path):
        return False
    try:
        return count_annotations(site.path, site.library) is None
    except (NeedsEdfReader, BadRecord, LimitExceeded):
        return True


def _unfinished(draft: Draft, path: str) -> Unfinished:
    damage = ", in a journal that is damaged" if draft.is_damaged else ""
    return Unfinished(
        f"an earlier writer of {path} left {draft.count} annotations unfinished{damage}. To carry on, open "
        f"it with mode resume; to publish them, run {command('--finish', path)}; to start afresh, first run "
        f"{command('--discard', path)}"
    )


def claim(draft: Draft, site: Site, uid: int) -> list[str]:
    """Check that there is a draft, and that it is this user's. Returns warnings."""
    if draft.header is None and not draft.holds_work:
        raise NotFound(f"there is no unfinished writer of {site.path}")
    owner = draft.header.owner if draft.header else site.daemon_uid
    if uid not in (owner, site.daemon_uid):
        raise Denied(f"the unfinished writer of {site.path} belongs to user {owner}")
    warnings = faults_of(draft)
    if draft.header is None:
        warnings += stand_in_header(draft, site.path, owner)
    return warnings


def resume(draft: Draft, site: Site) -> list[str]:
    """Make a claimed draft fit to be added to and published. Returns warnings."""
    assert draft.header
    if is_journal(draft.header.path, site.state):
        return []
    target = site.target_of(draft.header)
    target.tidy()
    return salvage(draft, target, site.library) + target.warnings


def obstacles(draft: Draft, site: Site) -> list[str]:
    """Only warnings, since the work may still be saved elsewhere or discarded."""
    assert draft.header
    try:
        site.target_of(draft.header).check_replaceable()
    except Denied as error:
        return [f"{error}. Until then, only save_as can publish this work"]
    return []
