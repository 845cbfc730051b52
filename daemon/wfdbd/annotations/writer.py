"""The writer of one annotation file, which the clients of one session may share."""

import contextlib
import dataclasses
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from wfdbd.annotations import joining, opening
from wfdbd.annotations.description import describe_deleted, describe_opened
from wfdbd.annotations.draft import Draft
from wfdbd.annotations.edits import Put
from wfdbd.annotations.header import DraftHeader
from wfdbd.annotations.parts import Part, PendingParts
from wfdbd.annotations.publishing import PLAIN, Ending, command, publish, publish_whole, undo
from wfdbd.annotations.reader import AnnotationReader
from wfdbd.annotations.request import Sharing, WriteRequest
from wfdbd.annotations.starts import Start, start_for
from wfdbd.annotations.state import is_journal
from wfdbd.formats.annotation_file import AnnotationFile
from wfdbd.formats.annotation_index import AnnotationIndex
from wfdbd.formats.annotations import Annotations, rescale_times
from wfdbd.records.library import Library
from wfdbd_protocol.annotation_results import AnnopenResult, CloseResult, DeleteResult
from wfdbd_protocol.errors import BadRequest, Busy, LimitExceeded, NotFound, WfdbdError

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


@dataclasses.dataclass
class _OpenAuthor:
    has_resumed: bool  # then it answers for the puts of the earlier writer's authors who never closed
    parts: PendingParts = dataclasses.field(default_factory=PendingParts)


class SharedWriter:
    """Nothing is acknowledged before it is synced to the journal. Call one method at a time.

    It holds nothing while it has no authors, and may then be joined again or dropped.
    """

    def __init__(self, path: str, state: str, library: Library, daemon_uid: int) -> None:
        self.path = path
        self.sharing: Sharing | None = None
        self.authors: dict[int, _OpenAuthor] = {}
        self._site = opening.Site(path, state, library, daemon_uid)
        self._draft: Draft | None = None
        self._last_author = 0
        self._first_author = 1  # since the draft was opened
        self._told: list[str] = []  # the warnings given then

    @property
    def count(self) -> int:
        draft = self._draft
        return draft.count if draft else 0

    def join(self, request: WriteRequest) -> Author:
        """Start or resume the file. A session's later callers share it."""
        if self._draft is not None:
            self._check_shares(request.sharing)
            assert self._draft.header
            joining.check_mode(request, self._draft.header)
            warnings = []
        else:
            with self._opening() as draft:
                if request.mode == "resume":
                    warnings = opening.claim(draft, self._site, request.owner)
                    warnings += opening.resume(draft, self._site)
                else:
                    start = opening.fresh_start(draft, self._site, lambda: start_for(request))
                    draft.start(start.header, start.base)
                    warnings = start.warnings
                warnings = warnings + opening.obstacles(draft, self._site)
            warnings = self._told = list(dict.fromkeys(warnings + draft.journal.warnings))
        self.sharing = request.sharing
        number = self._add_author(has_resumed=request.mode == "resume")
        header = self._draft_of(number).header
        assert header
        return Author(
            number, header, request.rate, self.count, warnings + joining.unmet_wishes(request, header)
        )

    def _check_shares(self, sharing: Sharing | None) -> None:
        if self._draft is not None:
            joining.check_session(self.path, self.sharing, sharing)

    @contextlib.contextmanager
    def _opening(self) -> Iterator[Draft]:
        """The draft becomes this writer's, unless the block fails."""
        draft = Draft.for_target(self.path, self._site.state)
        try:
            yield draft
        except BaseException:
            draft.put_down()
            raise
        self._draft, self._told = draft, []
        self._last_author = max(self._last_author, draft.last_author)
        self._first_author = self._last_author + 1

    def _add_author(self, has_resumed: bool) -> int:
        self._last_author += 1
        self.authors[self._last_author] = _OpenAuthor(has_resumed)
        return self._last_author

    def _draft_of(self, author: int) -> Draft:
        if self._draft is None or author not in self.authors:
            raise NotFound(f"this handle on {self.path} is closed")
        return self._draft

    def _check_room(self, draft: Draft, more: int) -> None:
        most = self._site.library.limits.annotations
        pending = sum(author.parts.rows for author in self.authors.values())
        if (draft.base_count or 0) + draft.count + pending + more > most:
            raise LimitExceeded(f"a file holds at most {most} annotations")

    def gather(self, author: int, part: Part, convert: Callable[[], Annotations]) -> Annotations | None:
        """Hold one part of a put or a delete. After the last part, the whole of it."""
        draft, parts = self._draft_of(author), self.authors[author].parts
        whole = parts.add(part, convert)
        try:
            self._check_room(draft, 0)
        except LimitExceeded:
            parts.drop(part.group)
            raise
        return whole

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
                draft = self._draft_of(put.author)
                assert draft.header
                self._check_room(draft, rows + len(put.annotations))
                # A time that does not fit is refused now, or closing would fail.
                rescale_times(put.annotations.time, put.rate, draft.header.resolution)
            except WfdbdError as error:
                outcomes.append(error)
            else:
                outcomes.append(len(put.annotations))
                accepted.append(put)
                rows += len(put.annotations)
        if accepted:
            self._draft_of(accepted[0].author).put(accepted)
        return outcomes

    def delete(self, author: int, rate: float, places: Annotations) -> DeleteResult:
        """Remove whatever the draft holds at these places."""
        matches = self._draft_of(author).edits().matches(Put(author, rate, places, deletes=True))
        self.put(Put(author, rate, places.take(matches > 0), deletes=True))
        return describe_deleted(self.path, places, matches)

    def read(self, sharing: Sharing) -> AnnotationReader:
        """The file as it would be published now."""
        if self._draft is None:
            raise NotFound(f"this session has no writer of {self.path} open")
        self._check_shares(sharing)
        header = self._draft.header
        assert header
        annotations, _ = self._draft.edits().result()
        file = AnnotationFile(header.preamble, annotations, (), Annotations.blank(0))
        return AnnotationReader(self.path, AnnotationIndex.of(file), header.resolution, [])

    def finish(self, author: int, discard: bool = False, ending: Ending = PLAIN) -> CloseResult:
        """Close an author's part. The last one publishes. If this fails, it stays open for another try."""
        draft = self._draft_of(author)
        ending.check(discard)
        if discard and ending.force:
            raise BadRequest("a handle can discard only its own work, so force does not go with discard")
        if ending.save_as is not None and len(self.authors) > 1:
            raise Busy(f"others have {self.path} open, and only the last to close can save it elsewhere")
        own = self._own_work(draft, author, discard)
        if len(self.authors) > 1:
            return self._leave_to_others(draft, author, own, discard)
        if not discard:
            return self._publish(draft, own, ending)
        if draft.counts.keys() <= own:
            return self._discard_all(draft)
        draft.drop(own)
        if draft.count_of(draft.finished):
            result = self._publish(draft, own, ending)
            result["warnings"].append(
                f"{self.path} was published with the work of the authors who had closed"
            )
            return result
        self.abandon(author)
        warning = f"{draft.count} annotations of authors who never closed are kept; see `wfdbd recover`"
        return self._unpublished(0, [warning])

    def _own_work(self, draft: Draft, author: int, discard: bool) -> set[int]:
        """The authors whose puts this one finishes or discards. Never one who has finished."""
        resumers = {number for number, each in self.authors.items() if each.has_resumed}
        if author not in resumers or (discard and len(resumers) > 1):
            return {author}
        earlier = {number for number in draft.counts if number < self._first_author}
        return {author} | (earlier - draft.finished)

    def _leave_to_others(self, draft: Draft, author: int, own: set[int], discard: bool) -> CloseResult:
        warnings = []
        if discard:
            draft.drop(own)
        else:
            draft.finish(own)
            warnings.append(
                f"{self.path} is not published yet, since others have it open ({len(self.authors) - 1}). "
                "What you put is safe, and is published when the last of them closes; if that never happens, "
                f"by {command('--finish', self.path)}"
            )
        del self.authors[author]
        return self._unpublished(draft.count, warnings)

    def _unpublished(self, count: int, warnings: list[str]) -> CloseResult:
        return {"file": self.path, "count": count, "published": False, "warnings": warnings}

    def _publish(self, draft: Draft, own: set[int], ending: Ending) -> CloseResult:
        result = publish(draft, ending, self._first_author, self._site.state, self._site.library)
        log.info("wrote %d annotations to %s", result["count"], result["file"])
        warnings = [warning for warning in result["warnings"] if warning not in self._told]
        if unclosed := draft.count_of(draft.counts.keys() - own - draft.finished):
            warnings.append(f"{result['file']} includes {unclosed} annotations of authors who never closed")
        self._let_go()
        try:
            warnings += draft.remove()
        except WfdbdError as error:  # the file is in place, so the close has succeeded
            warnings.append(f"{error}; it will be listed as unfinished until you finish it again")
        return result | {"warnings": warnings}

    def _discard_all(self, draft: Draft) -> CloseResult:
        assert draft.header
        self._site.target_of(draft.header).clear()
        self._let_go()
        return self._unpublished(0, draft.remove())

    def _let_go(self) -> None:
        self._draft = None
        self.authors.clear()

    def abandon(self, author: int) -> None:
        """Give up an author's part without closing it. What it put stays in the journal."""
        self.authors.pop(author, None)
        if self.authors or self._draft is None:
            return
        draft, self._draft = self._draft, None
        if draft.count:
            log.warning(
                "%s is unfinished (annotations so far: %d); see wfdbd recover", self.path, draft.count
            )
        draft.put_down()

    @contextlib.contextmanager
    def _alone(self) -> Iterator[Draft]:
        """The file's journal, which keeps other writers out while the block runs."""
        self._check_shares(None)
        draft = Draft.for_target(self.path, self._site.state)
        try:
            yield draft
        finally:
            draft.put_down()

    def write_whole(self, make_start: Callable[[], Start]) -> CloseResult:
        """Publish what `make_start` gives, which is called once nobody else can write the file."""
        with self._alone() as draft:
            start = opening.fresh_start(draft, self._site, make_start)
            return publish_whole(start, self._site.target_of(start.header))

    def undo(self, uid: int, force: bool = False) -> CloseResult:
        """Bring back the file that was last replaced."""
        site = self._site
        with self._alone():
            return undo(site.target(opening.new_token()), uid, site.daemon_uid, force, site.library)

    def recover(self, uid: int, discard: bool = False, ending: Ending = PLAIN) -> CloseResult:
        """Publish what an earlier writer left, or discard it but for the work of authors who had closed."""
        ending.check(discard)
        self._check_shares(None)
        with self._opening() as draft:
            warnings = opening.claim(draft, self._site, uid)
            if not draft.holds_work:  # publishing a draft that nothing was put in would only empty the file
                raise NotFound(f"there is no unfinished writer of {self.path}")
            assert draft.header
            knows_its_file = not is_journal(draft.header.path, self._site.state)
            can_publish_some = knows_its_file and draft.count_of(draft.finished) > 0
            drops_all = discard and (ending.force or not can_publish_some)
            if not drops_all:
                warnings += opening.resume(draft, self._site)
        author = self._add_author(has_resumed=True)
        try:
            result = self._discard_all(draft) if drops_all else self.finish(author, discard, ending)
        finally:
            self.abandon(author)
        return result | {"warnings": list(dict.fromkeys(warnings + result["warnings"]))}
