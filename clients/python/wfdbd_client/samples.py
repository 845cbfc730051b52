"""Signals and blocks of samples. NumPy and pandas are imported only when they are needed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, TypeAlias

from wfdbd_protocol.results import SignalInfo, WireArray

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

    Array: TypeAlias = NDArray[Any]  # its dtype depends on the record and on the call
    DataFrame: TypeAlias = Any  # pandas is optional, and ships no types

Signals = SupportsIndex | str | Iterable[SupportsIndex | str] | None

INVALID = -32768  # a digital sample that is missing or invalid


class Signal(NamedTuple):
    name: str
    units: str
    frequency: float
    gain: float
    baseline: int
    format: int
    resolution: int
    spf: int

    @classmethod
    def from_wire(cls, wire: SignalInfo) -> Signal:
        """From the item `wire` of an `info`'s signals."""
        return cls(
            wire["name"],
            wire["units"],
            wire["frequency"],
            wire["gain"],
            wire["baseline"],
            wire["format"],
            wire["resolution"],
            wire["spf"],
        )


class NativeSignal(NamedTuple):
    """One signal at its own rate. `start` counts its own samples."""

    name: str
    frequency: float
    start: int
    samples: Array


def to_array(wire: WireArray) -> Array:
    import numpy as np

    return np.ndarray(wire["shape"], wire["dtype"], bytearray(wire["data"]))  # a copy, so that it is writable


def data_frame(*args: object, **kwargs: object) -> DataFrame:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_dataframe needs pandas: install it, or wfdbd with its extra `pandas`") from None
    return pandas.DataFrame(*args, **kwargs)


class Block:
    """Consecutive rows of `samples`, a column for each of `names`, from row `start` of the record."""

    __slots__ = ("frequency", "names", "revision", "samples", "start")

    def __init__(self, start: int, samples: Array, names: Sequence[str], frequency: float, revision: int):
        self.start = start
        self.samples = samples
        self.names = names
        self.frequency = frequency
        self.revision = revision

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)

    def __len__(self) -> int:
        return len(self.samples)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        import numpy as np

        return np.array(self.samples, dtype, copy=copy)

    def __repr__(self) -> str:
        names = ", ".join(self.names)
        return f"<Block {self.start}:{self.stop} at {self.frequency:g} Hz, {self.samples.dtype}: {names}>"

    def to_dataframe(self) -> DataFrame:
        """A column for each signal, indexed by seconds from the record's start."""
        import numpy as np

        seconds = np.arange(self.start, self.stop) / self.frequency
        return data_frame(self.samples, seconds, list(self.names)).rename_axis("seconds")
