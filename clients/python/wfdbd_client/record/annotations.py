"""Reading a record's annotations, and opening writers of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from wfdbd_client.annotation_writer import AnnotationWriter
from wfdbd_client.annotations import Annotations, read_annotations
from wfdbd_client.flavours import F, operation
from wfdbd_client.record.base import RecordBase
from wfdbd_client.search_path import PathLike, optional_absolute
from wfdbd_client.times import Time, optional_time
from wfdbd_protocol.annotation_results import AnnopenResult, AnnotatorInfo


class AnnotationMethods(RecordBase[F]):
    @operation
    async def annotators(self) -> list[str]:
        """The names of the record's annotation files, such as `atr`."""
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
    ) -> Annotations:
        """Read an annotation file, with times in samples at the record's current `frequency`.

        Args:
            annotator: The file's ending, such as `atr`.
            start: Leave out what comes before this time.
            stop: Leave out what comes at this time or later.
            directory: Where the file is, if not along the record's path.
        """
        first, last = optional_time(start), optional_time(stop)
        opened: AnnopenResult = await self._session.call(
            "annopen", annotator=annotator, mode="r", directory=optional_absolute(directory)
        )
        link = self._session.link
        try:
            link.warn(opened["warnings"])
            return await read_annotations(link, opened, first, last)
        finally:
            link.notify("annclose", handle=opened["handle"])

    @operation
    async def annotate(
        self,
        annotator: str,
        mode: Literal["w", "a", "resume"] = "w",
        *,
        sort: bool = True,
        directory: PathLike | None = None,
        labels: Mapping[int, str | tuple[str, str]] | None = None,
        notes: Sequence[str] | None = None,
    ) -> AnnotationWriter[F]:
        """Open a writer of an annotation file. The file changes only when the writer closes.

        Args:
            annotator: The file's ending, such as `qrs`.
            mode: `w` writes a new file, `a` edits one, and `resume` continues an unfinished writer.
            sort: False keeps the annotations in the order that they are put.
            directory: Where the file goes. By default the daemon's `--output`, else the working directory.
            labels: Symbols of your own for codes, each with a description if you wish.
            notes: Comments for the head of the file.
        """
        opened: AnnopenResult = await self._session.call(
            "annopen",
            annotator=annotator,
            mode=mode,
            sort=sort,
            directory=optional_absolute(directory),
            labels=[_wire_label(code, label) for code, label in (labels or {}).items()],
            notes=notes,
        )
        writer = AnnotationWriter[F](self._session.link, self._session.id, opened)
        self._link.warn(opened["warnings"])
        return writer


def _wire_label(code: int, label: str | tuple[str, str]) -> dict[str, int | str]:
    symbol, description = (label, "") if isinstance(label, str) else label
    return {"code": code, "symbol": symbol, "description": description}
