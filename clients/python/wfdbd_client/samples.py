"""Signals and blocks of samples. NumPy and pandas are imported only when they are needed."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, TypeAlias

from wfdbd_client.clock import Clock, Index
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import SignalInfo, WireArray

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

    Array: TypeAlias = NDArray[Any]  # its dtype depends on the record and on the call
    FloatType: TypeAlias = DTypeLike | None
    DataFrame: TypeAlias = Any  # pandas is optional, and ships no types
else:  # a NamedTuple compiles an annotation that is text, and starting the compiler slows every command
    Array = FloatType = DataFrame = Any

Signals = SupportsIndex | str | Iterable[SupportsIndex | str] | None

INVALID = -32768  # a digital sample that is missing or invalid


class Signal(NamedTuple):
    """What a header says of one signal. A physical value is `(digital - baseline) / gain`.

    Attributes:
        name: Its description, such as `MLII`.
        units: Those of its physical values, such as `mV`.
        frequency: Its own samples a second.
        gain: ADC units to one physical unit.
        baseline: The digital value that stands for physical zero.
        format: WFDB's number for how it is stored, such as 212.
        resolution: The ADC's bits.
        spf: Its samples in each frame.
    """

    name: str
    units: str
    frequency: float
    gain: float
    baseline: int
    format: int
    resolution: int
    spf: int

    @classmethod
    def from_wire(cls, wire: SignalInfo) -> "Signal":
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
    """A span of one signal at its own rate.

    Attributes:
        name: The signal's.
        frequency: Its samples a second.
        start: The number of the first sample, counting its own.
        samples: An array of one dimension.
    """

    name: str
    frequency: float
    start: int
    samples: Array


def to_array(wire: WireArray) -> Array:
    import numpy as np

    data = wire["data"]
    if isinstance(data, memoryview) and not data.readonly:  # it was made for this array alone
        return np.ndarray(wire["shape"], wire["dtype"], data)
    return np.ndarray(wire["shape"], wire["dtype"], bytearray(data))  # a copy, so that it is writable


def make_writable(wire: WireArray) -> None:
    """Swap its bytes for a copy, which `to_array` then uses as it is."""
    if isinstance(wire["data"], bytes):
        wire["data"] = memoryview(bytearray(wire["data"]))


def native_signals(
    names: Iterable[str], frequencies: Iterable[float], starts: Iterable[int], samples: Iterable[WireArray]
) -> list[NativeSignal]:
    return list(map(NativeSignal, names, frequencies, starts, map(to_array, samples)))


def wire_dtype(dtype: FloatType) -> str | None:
    if dtype is None:
        return None
    import numpy as np

    try:
        wire = np.dtype(dtype).str
    except (TypeError, ValueError):
        wire = None
    if wire not in ("<f4", "<f8"):
        raise BadRequest(
            f"dtype must be float32 or float64, not {dtype!r:.80}; without it, digital samples are integers"
        )
    return wire


def import_pandas(purpose: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(f"{purpose} needs pandas: install it, or wfdbd with its extra `pandas`") from None
    return pandas


def data_frame(*args: object, **kwargs: object) -> DataFrame:
    return import_pandas("to_dataframe").DataFrame(*args, **kwargs)


class Block:
    """Consecutive rows of a record. NumPy takes it for its `samples`.

    Attributes:
        start: The first row's number.
        samples: An array of [rows, signals].
        names: Each column's signal.
        frequency: Rows a second.
        revision: That of the settings with which it was read.
    """

    __slots__ = ("_clock", "frequency", "names", "revision", "samples", "start")

    def __init__(
        self,
        start: int,
        samples: Array,
        names: Sequence[str],
        frequency: float,
        revision: int,
        clock: Clock | None = None,
    ) -> None:
        self._clock = clock or Clock()
        self.start = start
        self.samples = samples
        self.names = names
        self.frequency = frequency
        self.revision = revision

    @property
    def stop(self) -> int:
        """The number of the row after the last."""
        return self.start + len(self.samples)

    def __len__(self) -> int:
        return len(self.samples)

    def __array__(self, dtype: FloatType = None, copy: bool | None = None) -> Array:
        import numpy as np

        return np.array(self.samples, dtype, copy=copy)

    def __repr__(self) -> str:
        names = ", ".join(self.names)
        return f"<Block {self.start}:{self.stop} at {self.frequency:g} Hz, {self.samples.dtype}: {names}>"

    def to_dataframe(self, index: Index = "seconds") -> DataFrame:
        """A pandas DataFrame with a column for each signal.

        Args:
            index: `seconds` from the record's start, `samples`, or `clock`, as for `Record.to_dataframe`.
        """
        import numpy as np

        times = self._clock.index_of(np.arange(self.start, self.stop), self.frequency, index)
        return data_frame(self.samples, times, list(self.names)).rename_axis(index)
