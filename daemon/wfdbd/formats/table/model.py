"""What reading a table gives, whichever kind of file it is."""

import abc
import contextlib
import dataclasses
import datetime
import enum
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple, Protocol

from wfdbd.formats.table.cells import Floats, Indexes
from wfdbd.formats.table.headings import Heading
from wfdbd.formats.table.pace import Pace
from wfdbd_protocol.errors import BadRecord
from wfdbd_protocol.text import printable

_SHOWN_CHARACTERS = 60


class Source(Protocol):
    @property
    def size(self) -> int: ...

    def read(self, start: int, size: int) -> bytes | bytearray | memoryview: ...

    def open(self) -> contextlib.AbstractContextManager[BinaryIO]: ...


class Content(enum.Enum):
    NUMBERS = enum.auto()  # or nothing so far
    CLOCK = enum.auto()
    TEXT = enum.auto()


class Start(NamedTuple):
    time: datetime.time | None = None
    date: datetime.date | None = None
    warnings: tuple[str, ...] = ()


class Column(NamedTuple):
    heading: Heading
    content: Content
    scale: tuple[float, int] | None = None  # the gain and baseline that the file itself records
    is_signal: bool = False  # whatever its name, because the file says so
    is_single: bool = False  # whether it has only float32's precision
    is_index: bool = False  # of a data frame, which Parquet puts last


class Times(NamedTuple):
    """The column that says when each row was sampled."""

    column: int
    pace: Pace
    unit: float  # in seconds
    counts_samples: bool = False


class Oddity(enum.Enum):
    TEXT = enum.auto()  # in a column of numbers
    STRAY_LINE = enum.auto()  # no row, though rows follow
    FOOTER = enum.auto()
    UNEVEN_ROW = enum.auto()  # with too many cells, or too few to tell which is missing
    SHORT_ROW = enum.auto()
    EMPTY_ROW = enum.auto()  # in a table without times
    BLANK_LINE = enum.auto()  # between the rows of such a table, and not taken for one
    REMARK = enum.auto()  # after a row's last cell
    HEADING_AGAIN = enum.auto()
    INFINITY = enum.auto()


class Sighting(NamedTuple):
    """The first of an oddity."""

    line: int
    text: str
    total: int = 1


Sightings = dict[tuple[Oddity, int | None], Sighting]  # by what and in which column


class Rows(NamedTuple):
    """Consecutive ones. Their lines count from 1 in each block."""

    values: Floats  # [signal columns, rows]
    times: Floats | None
    lines: Indexes
    line_count: int
    sightings: Sightings
    empty_at_end: int = 0  # rows that count only if others follow


@dataclasses.dataclass(frozen=True, kw_only=True)
class Table(abc.ABC):
    """What its first rows show. Picklable."""

    place = "line"  # what a message calls a row

    columns: tuple[Column, ...]
    signal_columns: tuple[int, ...]  # those that may turn out to hold signals
    times: Times | None
    stated_frequency: float | None
    start: Start
    comments: tuple[str, ...]
    warnings: tuple[str, ...]

    @abc.abstractmethod
    def spans(self, source: Source) -> Sequence[range]:
        """Parts that can be read apart."""

    @abc.abstractmethod
    def read(self, source: Source, span: range) -> Iterator[Rows]: ...


def shown(text: str) -> str:
    """Quoted for a message."""
    text = text.strip()
    return f"'{printable(text[:_SHOWN_CHARACTERS])}{'...' if len(text) > _SHOWN_CHARACTERS else ''}'"


def refuse_annotations(headings: Sequence[Heading]) -> None:
    if {"sample", "symbol", "subtyp"} <= {heading.name for heading in headings}:
        raise BadRecord("it lists annotations; convert the table of samples beside it, with --annotators")


def column_label(columns: Sequence[Column], index: int) -> str:
    name = columns[index].heading.name
    return f"column {shown(name)}" if name else f"column {index}"
