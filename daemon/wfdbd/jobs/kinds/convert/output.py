"""A kind of output, whose spans are staged by any worker, joined, checked and published."""

import abc
import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from wfdbd.jobs.kinds.convert.carrying import Carried, Carrier
from wfdbd.jobs.kinds.convert.excerpt import Excerpt
from wfdbd.jobs.kinds.convert.measuring import Measured, Stored
from wfdbd.jobs.kinds.convert.options import ConvertOptions
from wfdbd.jobs.work import Gatherer
from wfdbd.records import staged
from wfdbd.records.context import ReadContext
from wfdbd.records.staged import Appender, StagedFile
from wfdbd.storage.os_errors import doing
from wfdbd.storage.publishing import Publication, Staging

Chunks = Iterable[bytes | memoryview]


class Conversion(NamedTuple):
    name: str  # of the output, without its folder
    excerpt: Excerpt
    carrier: Carrier
    options: ConvertOptions
    staging: Staging


class Completed(NamedTuple):
    """An output that is synced and checked."""

    staged_names: dict[str, str]  # by the name that each file is to have, in the order of publishing
    details: Any = None  # whatever else the output's own `put` needs


class Output(abc.ABC):
    """Picklable. Its constructor refuses what the kind of file cannot hold, and stages nothing.

    The steps are `prepare` if it has signals `to_measure`, `write` for each span, `complete`, and `put`.
    What the user should hear goes in `warnings`, or from `write` in its context.
    """

    in_rows: ClassVar[bool] = False  # see `Excerpt`
    own_options: ClassVar[tuple[str, ...]] = ()  # those that other kinds of file refuse
    nanoseconds_for_a_sample: float = 10  # a rough cost, which only decides how long a span is
    alignment = 1  # every span starts at a multiple of this many frames
    to_measure: Sequence[Stored] = ()  # all the signals, or none

    def __init__(self, conversion: Conversion) -> None:
        self.name, self.excerpt, self.carrier, self.options, self.staging = conversion
        self.warnings: list[str] = []

    @classmethod  # noqa: B027
    def check_options(cls, options: ConvertOptions) -> None:
        """Refuse what would be wrong for any record."""

    @classmethod
    def main_file(cls, name: str) -> str:
        """The file that a reader opens, which is published last."""
        return name

    @classmethod
    def side_files(cls, name: str, annotators: Sequence[str]) -> list[str]:
        """The other files that it is sure to have, given the names of what is carried."""
        return []

    def prepare(self, measured: Sequence[Measured]) -> None:  # noqa: B027
        """Take in what a first pass found in each signal."""

    @abc.abstractmethod
    def write(self, start: int, stop: int, context: ReadContext) -> Any:
        """Stage these frames of the excerpt. The piece that it returns must be picklable."""

    @abc.abstractmethod
    def gatherer(self) -> Gatherer:
        """What joins the pieces, if there are several."""

    @abc.abstractmethod
    def complete(self, pieces: Sequence[Any], carried: Sequence[Carried]) -> Completed:
        """From a lone piece, or all that the gatherer gave back. It may be done again."""

    def put(self, completed: Completed, publication: Publication) -> None:
        for name, staged_name in completed.staged_names.items():
            publication.put(staged_name, name, is_last=name == self.main_file(self.name))

    def settled(self, files: dict[str, StagedFile]) -> dict[str, str]:
        """The staged names of these files, once they are synced and checked."""
        for file in files.values():
            staged.settle(self.staging, file)
        return {name: file.name for name, file in files.items()}


class StreamOutput(Output):
    """One file that is its spans' bytes in order, and perhaps side files of annotations."""

    @abc.abstractmethod
    def encode(self, start: int, stop: int, context: ReadContext) -> Iterator[bytes | memoryview]:
        """The bytes of these frames. Those of the first span begin with the file's heading."""

    def ending(self) -> Chunks:
        """What follows the last frame."""
        return ()

    def side_contents(self, carried: Sequence[Carried]) -> dict[str, Chunks]:
        """The bytes of each of `side_files`."""
        return {}

    def write(self, start: int, stop: int, context: ReadContext) -> StagedFile:
        chunks: Chunks = self.encode(start, stop, context)
        if stop == self.excerpt.length:
            chunks = itertools.chain(chunks, self.ending())
        return staged.stage(self.staging, self.name, chunks)

    def gatherer(self) -> Gatherer:
        return _Concatenation(self.staging, self.name)

    def complete(self, pieces: Sequence[StagedFile], carried: Sequence[Carried]) -> Completed:
        sides = self.side_contents(carried)
        files = {name: staged.stage(self.staging, name, chunks) for name, chunks in sides.items()}
        return Completed(self.settled({**files, self.name: staged.as_one(pieces)}))


class _Concatenation(Gatherer):
    def __init__(self, staging: Staging, name: str) -> None:
        self._staging = staging
        self._name = name
        self._open_file = contextlib.ExitStack()
        self._whole: Appender | None = None

    def add(self, part: StagedFile) -> StagedFile:
        if self._whole is None:
            appending = staged.appending(self._staging, staged.unique_name(self._name))
            self._whole = self._open_file.enter_context(appending)
        with doing(f"write {os.path.join(self._staging.directory, self._name)}"):
            self._whole.move_in(part)
        return StagedFile(self._whole.name, part.digests)

    def close(self) -> None:
        self._open_file.close()
