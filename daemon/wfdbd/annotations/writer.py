"""The writer of one annotation file, which the clients of one session may share."""

import contextlib
import functools
import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wfdbd.annotations.description import describe_opened
from wfdbd.annotations.draft import Draft, DraftHeader, Put
from wfdbd.annotations.request import Sharing, WriteRequest
from wfdbd.annotations.starts import Start, start_for
from wfdbd.records.library import Library
from wfdbd_protocol.annotation_results import AnnopenResult, CloseResult
from wfdbd_protocol.errors import Busy, Denied, NotFound, Unfinished, WfdbdError

log = logging.getLogger("wfdbd")


class Author(NamedTuple):
    """One handle's part in a writer."""

    number: int
    header: DraftHeader
    rate: float  # of the times that it puts
    recovered: int  # annotations put before it joined
    warnings: list[str]

    def describe(self, handle: int) -> AnnopenResult:
        header = self.header
        return describe_opened(handle, header.path, header.preamble, self.rate, self.recovered, self.warnings)


class SharedWriter:
    """Nothing is acknowledged before it is synced to the journal. Call one method at a time.

    It holds nothing while it has no authors, and may then be joined again or dropped.
    """

    def __init__(self, path: str, state: str, library: Library, daemon_uid: int) -> None:
        self.path = path
        self.sharing: Sharing | None = None
        self.authors: dict[int, list[int]] = {}  # each that is open, and those whose work it may discard
        self._state = state
        self._library = library
        self._daemon_uid = daemon_uid
        self._draft: Draft | None = None
        self._last_author = 0
        self._someone_finished = False

    @property
    def count(self) -> int:
        draft = self._draft
        return draft.count if draft else 0

    def join(self, request: WriteRequest) -> Author:
        """Start or resume the file. A session's later callers share it."""
        warnings: list[str] = []
        if self._draft is not None:
            self._check_shares(request.sharing)
        elif request.mode == "resume":
            warnings = self._open(functools.partial(self._resume, request.owner))
        else:
            warnings = self._open(functools.partial(self._start, lambda: start_for(request)))
        self.sharing = request.sharing
        number = self._add_author()
        header = self._draft_of(number).header
        assert header
        return Author(number, header, request.rate, self.count, warnings + _unmet_wishes(request, header))

    def _check_shares(self, sharing: Sharing | None) -> None:
        if self._draft is not None and (sharing is None or sharing != self.sharing):
            raise Busy(f"{self.path} is being written by another session; attach to that one to share it")

    def _open(self, prepare: Callable[[Draft], list[str]]) -> list[str]:
        draft = Draft.for_target(self.path, self._state)
        try:
            warnings = prepare(draft)
        except BaseException:
            _put_down(draft)
            raise
        self._draft, self._last_author, self._someone_finished = draft, draft.last_author, False
        return warnings

    def _start(self, make_start: Callable[[], Start], draft: Draft) -> list[str]:
        if draft.count:
            raise Unfinished(
                f"an earlier writer of {self.path} left {draft.count} annotations unfinished; "
                "open it with mode resume, or run wfdbd recover"
            )
        start = make_start()
        draft.start(start.header, start.base)
        return start.warnings

    def _resume(self, uid: int, draft: Draft) -> list[str]:
        if draft.header is None:
            raise NotFound(f"there is no unfinished writer of {self.path}")
        if uid not in (draft.header.owner, self._daemon_uid):
            raise Denied(f"the unfinished writer of {self.path} belongs to user {draft.header.owner}")
        return draft.salvage()

    def _add_author(self) -> int:
        assert self._draft
        resumed = [] if self.authors else list(self._draft.counts)
        self._last_author += 1
        self.authors[self._last_author] = [self._last_author, *resumed]
        return self._last_author

    def _draft_of(self, author: int) -> Draft:
        if self._draft is None or author not in self.authors:
            raise NotFound(f"this handle on {self.path} is closed")
        return self._draft

    def put(self, put: Put) -> int:
        """How many annotations were stored. They are on disk when this returns."""
        (outcome,) = self.put_many([put])
        if isinstance(outcome, WfdbdError):
            raise outcome
        return outcome

    def put_many(self, puts: Sequence[Put]) -> list[int | WfdbdError]:
        """As `put` for each, with one sync for all. One that is refused does not affect the others."""
        outcomes: list[int | WfdbdError] = []
        accepted: list[Put] = []
        rows = 0
        for put in puts:
            try:
                self._draft_of(put.author).check_room(rows + len(put.annotations), self._library)
            except WfdbdError as error:
                outcomes.append(error)
            else:
                outcomes.append(len(put.annotations))
                accepted.append(put)
                rows += len(put.annotations)
        if accepted:
            self._draft_of(accepted[0].author).put(accepted)
        return outcomes

    def finish(self, author: int, discard: bool = False) -> CloseResult:
        """Close an author's part. The last one publishes. If this fails, it stays open for another try."""
        draft = self._draft_of(author)
        own = self.authors[author]
        is_last = len(self.authors) == 1
        will_publish = self._someone_finished or not discard
        others_have_put = bool(draft.counts.keys() - own)
        draft_is_kept = not is_last or will_publish or others_have_put
        if discard and draft_is_kept:
            draft.drop(own)

        count = draft.count
        if is_last and will_publish:
            count = draft.publish(self._library)
            self._draft = None
            log.info("wrote %d annotations to %s", count, self.path)
        elif is_last:
            count, self._draft = 0, None
            if draft_is_kept:
                draft.close()
            else:
                draft.delete()
        self._someone_finished = will_publish
        del self.authors[author]
        return {"file": self.path, "count": count, "published": is_last and will_publish, "warnings": []}

    def abandon(self, author: int) -> None:
        """Give up an author's part without closing it. What it put stays in the journal."""
        self.authors.pop(author, None)
        if self.authors or self._draft is None:
            return
        draft, self._draft = self._draft, None
        if draft.count:
            log.warning("%s is unfinished, with %d annotations; see wfdbd recover", self.path, draft.count)
        _put_down(draft)

    def write_whole(self, make_start: Callable[[], Start]) -> CloseResult:
        """Publish what `make_start` gives, which is called once nobody else can write the file."""
        return self._finish_alone(functools.partial(self._start, make_start), discard=False)

    def recover(self, uid: int, discard: bool = False) -> CloseResult:
        """Publish or discard what an earlier writer left unfinished."""
        return self._finish_alone(functools.partial(self._resume, uid), discard)

    def _finish_alone(self, prepare: Callable[[Draft], list[str]], discard: bool) -> CloseResult:
        self._check_shares(None)
        warnings = self._open(prepare)
        author = self._add_author()
        try:
            result = self.finish(author, discard)
        finally:
            self.abandon(author)
        result["warnings"] = warnings + result["warnings"]
        return result


def _unmet_wishes(request: WriteRequest, header: DraftHeader) -> list[str]:
    warnings = []
    if request.rate > header.resolution:
        warnings.append(f"{header.path} was begun at {header.resolution:g} Hz; times are rounded to that")
    has_labels = request.wishes.labels.items() <= header.preamble.labels.items()
    if request.mode != "resume" and (request.sort != header.sort or not has_labels):
        warnings.append(f"{header.path} was already open, and keeps the order and labels that it began with")
    return warnings


def _put_down(draft: Draft) -> None:
    """Keep a journal only if it holds something that was acknowledged."""
    if draft.count:
        draft.close()
    else:
        with contextlib.suppress(WfdbdError):
            draft.delete()
