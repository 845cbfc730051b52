"""Reading a record's annotations, and opening writers of them."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from wfdbd_client.environment import sorts_annotations
from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.search_path import PathLike, optional_absolute
from wfdbd_client.times import Time, optional_instant
from wfdbd_protocol.annotation_results import AnnotatorInfo

if TYPE_CHECKING:
    from wfdbd_client.annotation_writer import AnnotationWriter
    from wfdbd_client.annotations import Annotations


class AnnotationMethods(RecordBase[F]):
    @operation
    async def annotators(self) -> list[str]:
        """The names of the record's annotation files, such as `atr`; and `edf` for an EDF+ file's own."""
        found: list[AnnotatorInfo] = await self._session.call("annotators")
        return [each["annotator"] for each in found]

    @operation
    async def annotations(
        self,
        annotator: str,
        start: Time | None = None,
        stop: Time | None = None,
        *,
        directory: PathLike | None = None,
        draft: bool = False,
    ) -> Annotations:
        """Read an annotation file, with times in samples at the record's current `frequency`.

        Args:
            annotator: The file's ending, such as `atr`; `edf`, for an EDF+ file's own annotations; or the
                name of an EDF+ file that scores this record, such as `night-Hypnogram.edf`.
            start: Leave out what comes before this time.
            stop: Leave out what comes at this time or later.
            directory: Where the file is, if not along the record's path.
            draft: Read what this session's open writer would publish now, with every author's puts.
        """
        first, last = optional_instant(start), optional_instant(stop)
        found = await self._session.annotations(annotator, optional_absolute(directory), first, last, draft)
        self._warn_if_negative("start", first)
        if isinstance(first, str) and self.length and not len(found):
            self._warn_if_past_end(first, await self._session.call("strtim", text=first))
        if isinstance(last, int) and last < 0 and not len(found):  # a file may hold negative times
            self._session.warn([f"stop={last} is before the record begins, at 0, so nothing was read"])
        return found

    @operation
    async def annotate(
        self,
        annotator: str,
        mode: Literal["w", "x", "a", "resume"] = "w",
        *,
        sort: bool | None = None,
        directory: PathLike | None = None,
        labels: Mapping[int, str | tuple[str, str]] | None = None,
        notes: Sequence[str] | None = None,
    ) -> AnnotationWriter[F]:
        """Open a writer of an annotation file. The file changes only when the writer closes.

        Args:
            annotator: The file's ending, such as `qrs`.
            mode: `w` writes a new file, in place of any that is there; `x` raises `Exists` instead of
                replacing one; `a` edits one; and `resume` continues an unfinished writer.
            sort: False keeps the annotations in the order that they are put. By default they are sorted,
                unless `WFDBANNSORT` is 0.
            directory: Where the file goes. By default the daemon's `--output`, else the working directory.
            labels: Symbols of your own for codes, each with a description if you wish.
            notes: Comments for the head of the file.
        """
        from wfdbd_client.annotation_writer import AnnotationWriter

        session = self._session
        params = {
            "annotator": annotator,
            "mode": mode,
            "sort": sorts_annotations() if sort is None else sort,
            "directory": optional_absolute(directory),
            "labels": [_wire_label(code, label) for code, label in (labels or {}).items()],
            "notes": notes,
        }
        lease, opened = await session.open_writer(params)
        on_close = functools.partial(session.note_closed, annotator)
        writer = AnnotationWriter[F](
            lease, opened, on_close, session.warn, lambda text: session.call("strtim", text=text)
        )
        session.warn(opened["warnings"])
        return writer


def _wire_label(code: int, label: str | tuple[str, str]) -> dict[str, int | str]:
    symbol, description = (label, "") if isinstance(label, str) else label
    return {"code": code, "symbol": symbol, "description": description}
