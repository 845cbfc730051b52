"""Turning a draft into its file, and bringing back the file that one replaced."""

import contextlib
import dataclasses
import os
import shlex
from typing import NamedTuple

from wfdbd.annotations.draft import Draft
from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.labels import labels_to_merge
from wfdbd.annotations.sources import count_annotations, load_annotations
from wfdbd.annotations.starts import Start, edit_of
from wfdbd.annotations.state import is_journal
from wfdbd.annotations.target import Target, version_of
from wfdbd.formats.annotation_aha import encode_aha
from wfdbd.formats.annotation_file import encode_annotations
from wfdbd.records.library import Library
from wfdbd_protocol.annotation_results import CloseResult
from wfdbd_protocol.errors import BadRecord, BadRequest, Denied, Exists, Stale, WfdbdError


class Ending(NamedTuple):
    """The ways to finish a draft whose file another program has changed. Any draft may be ended so."""

    merge: bool = False  # apply the puts and deletes to the file as it is now
    force: bool = False  # replace the file all the same
    save_as: str | None = None  # write this new file instead
    aha: bool = False  # in the AHA format; this goes with any of the others

    def check(self, discard: bool) -> None:
        if self.merge + self.force + (self.save_as is not None) > 1:
            raise BadRequest("merge, force and save_as are three ways to finish; choose one")
        if discard and (self.merge or self.save_as is not None):
            raise BadRequest("merge and save_as publish a file, so they do not go with discard")


PLAIN = Ending()


def command(option: str, path: str) -> str:
    return f"`wfdbd recover {option} {shlex.quote(path)}`"


def publish(draft: Draft, ending: Ending, first_author: int, state: str, library: Library) -> CloseResult:
    """Put the file in place. The journal is left as it is, but for a merge."""
    assert draft.header
    path = ending.save_as or draft.header.path
    if draft.is_damaged and not draft.count:
        raise BadRecord(
            f"no annotation in the journal of {draft.header.path} is sound; "
            f"{command('--discard', draft.header.path)} sets it aside"
        )
    if is_journal(path, state):
        raise BadRequest(f"{path} no longer says which file it was for; name one with --as (save_as)")
    library.access.check_write(os.path.dirname(path))
    target = Target(path, state, library.access, draft.header.token)
    if ending.merge:
        _merge(draft, draft.header, target, library)
    annotations, edit_warnings = draft.edits().result(first_author)
    if ending.aha:
        data, losses = encode_aha(draft.header.preamble, annotations)
        edit_warnings = [*edit_warnings, *losses]
    else:
        data = encode_annotations(draft.header.preamble, annotations)

    def guard(version: bytes) -> None:
        if ending.save_as is not None:
            raise Exists(f"{path} exists already; save under a new name")
        if not ending.force and not draft.may_replace(version):
            raise _changed(path)

    draft.journal.check_held()
    if ending.save_as is None:
        draft.announce(version_of([data]))
    try:
        target.publish([data], draft.header.owner, guard)
    except Stale as error:
        raise Stale(
            f"{error}. Your {draft.count} annotations are kept. Close again with merge (apply them to the "
            "new file), force (replace it) or save_as; or, once the writer is given up, run "
            f"{command('--finish --merge', path)}, or the same with --force or --as FILE"
        ) from None
    except Denied as error:
        raise Denied(
            f"{error}. Your {draft.count} annotations are kept. Close again once that is put right, or with "
            f"save_as; or, once the writer is given up, run {command('--finish', draft.header.path)}, "
            "or the same with --as FILE"
        ) from None
    warnings = [f"{path}: {warning}" for warning in edit_warnings] + target.warnings
    return {"file": path, "count": len(annotations), "published": True, "warnings": warnings}


def _merge(draft: Draft, header: DraftHeader, target: Target, library: Library) -> None:
    target.tidy()
    version = target.version()
    if version is None or draft.may_replace(version):
        return
    file = load_annotations(header.path, library)
    if file.warnings:  # it may be half written, and merging would make that pass for a whole file
        raise BadRecord(f"nothing was merged: {file.warnings[0]}")
    labels = labels_to_merge(header.preamble.labels, draft.edits().codes_put(), file, header.path)
    preamble = dataclasses.replace(header.preamble, labels=labels)
    start = edit_of(header._replace(expected=version, preamble=preamble), header.path, file)
    assert start.base is not None
    draft.rebase(start.header, start.base)


def publish_whole(start: Start, target: Target) -> CloseResult:
    """A file that is made from another needs no journal: if this fails, it can be made again."""
    header, annotations, warnings = start
    assert annotations is not None

    def guard(version: bytes) -> None:
        if version != header.expected:
            raise _changed(target.path)

    target.publish([encode_annotations(header.preamble, annotations)], header.owner, guard)
    warnings = list(dict.fromkeys(warnings + target.warnings))
    return {"file": target.path, "count": len(annotations), "published": True, "warnings": warnings}


def _changed(path: str) -> Stale:
    return Stale(f"{path} was changed by another program meanwhile, and has been left as it is")


def undo(target: Target, uid: int, daemon_uid: int, force: bool, library: Library) -> CloseResult:
    """What this replaces is kept in turn, so a second undo takes it back."""
    library.access.check_write(os.path.dirname(target.path))
    target.tidy()
    target.replaced.confirm(target.version())
    with target.replaced.opened() as (replacement, contents):
        if uid not in (replacement.owner, daemon_uid):
            raise Denied(f"{target.path} was replaced by user {replacement.owner}, who alone may undo that")

        def guard(version: bytes) -> None:
            if not force and version != replacement.new_version:
                raise Stale(
                    f"{target.path} has been changed by another program since wfdbd wrote it; "
                    f"{command('--undo --force', target.path)} brings the earlier one back all the same"
                )

        target.publish(contents, uid, guard)
    count = None
    with contextlib.suppress(WfdbdError):  # it is back, whatever kind of file it is
        count = count_annotations(target.path, library)
    return {"file": target.path, "count": count, "published": True, "warnings": target.warnings}
