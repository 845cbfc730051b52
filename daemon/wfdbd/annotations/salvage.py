"""Making a draft that an earlier process left fit to go on with: one that is damaged, or of version 1."""

import dataclasses
import os

from wfdbd.annotations.draft import Draft
from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.sources import load_annotations
from wfdbd.annotations.starts import edit_of
from wfdbd.annotations.target import Target
from wfdbd.formats.annotation_file import Preamble
from wfdbd.formats.annotations import Annotations
from wfdbd.records.library import Library
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRecord, LimitExceeded, NotFound


def faults_of(draft: Draft) -> list[str]:
    """What the user should know about a journal that has just been read."""
    journal = draft.journal
    subject = f"the journal of {draft.header.path}" if draft.header else journal.path
    faults = []
    if draft.is_damaged:
        faults.append(
            f"{subject} is damaged: {journal.damaged_bytes} bytes cannot be read, and any put among them is "
            f"lost; {draft.count} annotations are sound"
        )
    if journal.torn_bytes:
        faults.append(
            f"the last {journal.torn_bytes} bytes of {subject} are incomplete and are left out, as is usual "
            "for a put that a crash interrupted before it was acknowledged"
        )
    return faults


def stand_in_header(draft: Draft, path: str, owner: int) -> list[str]:
    """Give a draft that has lost its header one by which its puts make a new file. Returns warnings."""
    rate = draft.highest_rate or 1
    draft.header = DraftHeader(path, "", "", owner, True, rate, Preamble(rate), mode="w")
    draft.base_count = None  # what its times count is not known
    return [
        "the journal has lost its start: its labels and notes, and for an edit the file's earlier contents"
    ]


def salvage(draft: Draft, target: Target, library: Library) -> list[str]:
    """Returns warnings."""
    assert draft.header
    if not draft.header.mode:
        draft.revise(_upgraded(draft, draft.header, target, library))
    if draft.header.source is not None and draft.base_count is None:
        return _reload_base(draft, draft.header, draft.header.source, library)
    return []


def _reload_base(draft: Draft, header: DraftHeader, source: str, library: Library) -> list[str]:
    lost = "the journal has lost its copy of the file being edited"
    try:
        start = edit_of(header, source, load_annotations(source, library))
    except NotFound:
        draft.rebase(header, Annotations.blank(0))
        return [f"{lost}, and {source} is gone, so only what was put remains"]
    assert start.base is not None
    draft.rebase(start.header, start.base)
    return [f"{lost}, so {source} was read again", *start.warnings]


def _upgraded(draft: Draft, header: DraftHeader, target: Target, library: Library) -> DraftHeader:
    """Version 1 did not note what the file held, so it is expected as it is now only on good evidence."""
    version = target.version()
    is_edit = draft.base_count is not None
    header = header._replace(
        mode="a" if is_edit else "w",
        frame_rate=header.resolution if header.preamble.resolution is None else None,
        source=header.path if is_edit else None,
    )
    if version is None:
        return header
    is_unchanged = _holds_base(draft, header, library) if is_edit else _is_older(header.path, draft)
    return header._replace(expected=version if is_unchanged else None)


def _holds_base(draft: Draft, header: DraftHeader, library: Library) -> bool:
    try:
        file = load_annotations(header.path, library)
    except (BadRecord, LimitExceeded):
        return False
    base, _ = draft.read()
    if file.preamble.resolution or header.frame_rate:
        return edit_of(header, header.path, file).base == base
    # The edit refined a file that counts frames, whose rate version 1 did not note. Times cannot be compared.
    is_alike = dataclasses.replace(file.annotations, time=base.time) == base
    return is_alike and _is_older(header.path, draft)


def _is_older(path: str, draft: Draft) -> bool:
    if draft.is_damaged:  # the damage may have taken a base, and then the puts are not the whole file
        return False
    with doing(f"read {path}"):
        status = os.lstat(path)  # mv and cp -p bring an old mtime with them, but not an old ctime
        return max(status.st_mtime_ns, status.st_ctime_ns) <= os.stat(draft.journal.path).st_mtime_ns
