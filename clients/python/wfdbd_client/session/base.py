"""What a record asks of its session, wherever that is."""

import abc
from collections.abc import Awaitable, Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from wfdbd_client.clock import Clock
from wfdbd_client.connection import Connection
from wfdbd_client.lease import Lease
from wfdbd_client.samples import Block
from wfdbd_client.wording import OnWarning
from wfdbd_protocol.annotation_results import AnnopenResult, CloseResult
from wfdbd_protocol.errors import NotFound
from wfdbd_protocol.messages import Notification, Params
from wfdbd_protocol.results import RecordInfo, RevisedSettings, SamplesResult, StreamResult

if TYPE_CHECKING:
    from wfdbd_client.annotations import Annotations

WireTime = int | str
MakeBlock = Callable[[SamplesResult], Awaitable[Block]]


class Feed(abc.ABC):
    """The messages of one stream. Taking one is a step of its own, so that an interruption skips none."""

    @abc.abstractmethod
    async def opened(self) -> StreamResult | None:
        """None if the feed was closed first."""

    @abc.abstractmethod
    async def peek(self) -> Notification | None:
        """The next `samples` or `end`, or None once the feed is closed."""

    @abc.abstractmethod
    def take(self, message: Notification) -> None:
        """Move past what `peek` gave, unless another thread or task has."""

    @abc.abstractmethod
    def close(self) -> None:
        """This never waits, and may be repeated. A feed that is dropped closes itself."""


class OpenedWriter(NamedTuple):
    lease: Lease
    opened: AnnopenResult


class Heading(NamedTuple):
    """The little of a header that every read needs."""

    name: str
    names: tuple[str, ...]  # of its signals
    clock: Clock

    @classmethod
    def of(cls, info: RecordInfo) -> "Heading":
        return cls(info["record"], tuple(signal["name"] for signal in info["signals"]), Clock.of(info))


class Session(abc.ABC):
    is_blocking: bool
    largest_reply: float  # in samples; more are better taken as a stream, or in several requests

    def __init__(self, heading: Heading, on_warning: OnWarning) -> None:
        self.heading = heading
        self.is_open = True
        self.on_warning = on_warning

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.on_warning(message)

    def check_open(self) -> None:
        if not self.is_open:
            raise NotFound(f"record {self.heading.name} is closed; open it again")

    @property
    @abc.abstractmethod
    def info(self) -> RecordInfo:
        """What the header says. Its settings and cursor may be out of date."""

    @property
    @abc.abstractmethod
    def id(self) -> int: ...

    @property
    @abc.abstractmethod
    def settings(self) -> RevisedSettings: ...

    @abc.abstractmethod
    async def call(self, method: str, /, **params: object) -> Any:
        """A method of the wire that changes nothing."""

    @abc.abstractmethod
    async def configure(self, method: str, /, **params: object) -> None:
        """A method of the wire that changes the settings."""

    @abc.abstractmethod
    async def refresh(self) -> None:
        """Take in what has been appended to the record."""

    @abc.abstractmethod
    async def seek(self, time: WireTime) -> None: ...

    @abc.abstractmethod
    async def read_at_cursor(self, method: str, params: Params, make_block: MakeBlock) -> Block:
        """`getvec` or `getframe`. The cursor counts as moved once the block is made, and no sooner."""

    @abc.abstractmethod
    async def note_read(self, starts: Iterable[int], rows: int, frequency: float) -> None:
        """These spans were read, so their files must be the same ones whenever they are read again."""

    @abc.abstractmethod
    def feed(self, params: Params) -> Feed:
        """Begin a stream, with the settings as they are now."""

    @abc.abstractmethod
    async def annotations(
        self,
        annotator: str,
        directory: str | None,
        start: WireTime | None,
        stop: WireTime | None,
        draft: bool,
    ) -> "Annotations": ...

    @abc.abstractmethod
    async def open_writer(self, params: Params) -> OpenedWriter: ...

    @abc.abstractmethod
    async def note_closed(self, annotator: str, closed: CloseResult) -> None:
        """One of its annotation writers has closed."""

    @abc.abstractmethod
    async def submit(self, kind: str, options: Params) -> tuple[Connection, str]:
        """Start a job. Gives the way to its daemon, and its id."""

    @abc.abstractmethod
    async def close(self) -> None: ...

    @abc.abstractmethod
    def abandon(self) -> None:
        """Close it without waiting."""
