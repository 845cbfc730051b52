"""Signals and blocks of samples. NumPy and pandas are imported only when they are needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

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
    def from_wire(cls, wire: Mapping[str, Any]) -> Signal:
        return cls._make(wire[field] for field in cls._fields)


class NativeSignal(NamedTuple):
    """One signal at its own rate. `start` counts its own samples."""

    name: str
    frequency: float
    start: int
    samples: NDArray[Any]


def to_array(wire: Mapping[str, Any]) -> NDArray[Any]:
    import numpy as np

    return np.ndarray(wire["shape"], wire["dtype"], bytearray(wire["data"]))  # a copy, so that it is writable


def data_frame(*args: Any, **kwargs: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_dataframe needs pandas: install it, or wfdbd with its extra `pandas`") from None
    return pandas.DataFrame(*args, **kwargs)


class Block:
    """Consecutive rows of `samples`, a column for each of `names`, from row `start` of the record."""

    __slots__ = ("frequency", "names", "revision", "samples", "start")

    def __init__(
        self, start: int, samples: NDArray[Any], names: Sequence[str], frequency: float, revision: int
    ):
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

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.samples.__array__(dtype, copy=copy)

    def __repr__(self) -> str:
        names = ", ".join(self.names)
        return f"<Block {self.start}:{self.stop} at {self.frequency:g} Hz, {self.samples.dtype}: {names}>"

    def to_dataframe(self) -> Any:
        """A column for each signal, indexed by seconds from the record's start."""
        import numpy as np

        seconds = np.arange(self.start, self.stop) / self.frequency
        return data_frame(self.samples, seconds, list(self.names)).rename_axis("seconds")
