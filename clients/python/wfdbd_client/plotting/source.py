"""What a picture asks of a record, whether that is blocking or awaited."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar

from wfdbd_client.annotations import Annotations
from wfdbd_client.flavours import Pending
from wfdbd_client.samples import NativeSignal, Signal
from wfdbd_client.times import Time
from wfdbd_protocol.results import RecordInfo, RevisedSettings

if TYPE_CHECKING:
    from wfdbd_client.samples import Array

T = TypeVar("T")


class Source(Protocol):
    """A `Record`, which cannot be named here since it imports this package."""

    name: str
    names: tuple[str, ...]
    base_time: datetime.time | None
    base_date: datetime.date | None

    @property
    def signals(self) -> tuple[Signal, ...]: ...
    @property
    def frequency(self) -> float: ...
    @property
    def length(self) -> int: ...
    @property
    def settings(self) -> RevisedSettings: ...
    def info(self) -> RecordInfo | Pending[RecordInfo]: ...
    def sampfreq(self) -> float | Pending[float]: ...
    def strtim(self, time: Time) -> int | Pending[int]: ...
    def mstimstr(self, time: int) -> str | Pending[str]: ...
    def annotations(self, annotator: str, *, stop: int) -> Annotations | Pending[Annotations]: ...
    def read(
        self, start: int, stop: int, *, signals: Sequence[int], physical: bool
    ) -> Array | Pending[Array]: ...
    def read_native(
        self, start: int, stop: int, *, signals: Sequence[int], physical: bool
    ) -> list[NativeSignal] | Pending[list[NativeSignal]]: ...


async def settled(result: T | Pending[T]) -> T:
    """What a method of either flavour gives."""
    if isinstance(result, Pending):
        return await result
    return result
