"""What `fir`'s two methods, WFDB's causal one and the centred one, must each provide."""

import abc
from typing import NamedTuple

from wfdbd.dsp.validity import Samples
from wfdbd.formats.model import Header, Signal
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.view import View


class Extent(NamedTuple):
    """In the rows of a method's chain: input from `start`; `shift` outputs dropped, then `most` kept."""

    start: int
    shift: int
    most: int | None


class Converter(abc.ABC):
    """From consecutive blocks of a method's chain to values that the output's formats hold."""

    out_of_range = 0

    def prime(self, block: Samples) -> None:  # noqa: B027
        """Take in rows that come before the first whose output is wanted."""

    @abc.abstractmethod
    def __call__(self, block: Samples) -> Samples: ...


class Method(abc.ABC):
    """Picklable."""

    view: View
    extent: Extent
    history = 0  # the rows that a converter must be primed with
    fewest_rows = 1  # that are worth taking at once

    @abc.abstractmethod
    def chain(self) -> Chain: ...

    @abc.abstractmethod
    def end(self) -> int:
        """The first row that the chain does not have."""

    @abc.abstractmethod
    def frame_at(self, row: int) -> int:
        """The input's frame under a row of the chain."""

    @abc.abstractmethod
    def new_header(self, name: str) -> Header: ...

    @abc.abstractmethod
    def converter(self, outputs: tuple[Signal, ...]) -> Converter: ...

    @abc.abstractmethod
    def nanoseconds_for_a_row(self) -> float:
        """A rough cost, which only decides how long a span is."""

    @abc.abstractmethod
    def warnings(self, written: Header, out_of_range: int) -> list[str]: ...
