"""How rdsamp and rdann are to print. The fields are the parameters of `printvec` and `printann`."""

from typing import NamedTuple

TIME_LETTERS = "dehmsS"
TIME_WIDTH = 15
COUNTED_BOUND = r"[ab#][0-9]{1,18}"
MOST_VALUES, MOST_ANNOTATIONS = 1 << 18, 1 << 18  # in one request

_VALUE_WIDTH, _PRECISE_VALUE_WIDTH = 7, 15


class TimeUnit(NamedTuple):
    name: str
    seconds: int
    places: int


# By the letter after -p.
TIME_UNITS = {
    "s": TimeUnit("seconds", 1, 3),
    "m": TimeUnit("minutes", 60, 5),
    "h": TimeUnit("hours", 3600, 7),
}


class SampleLayout(NamedTuple):
    frequency: float
    base_time: str | None = None  # ISO 8601, as is the next
    base_date: str | None = None
    time_format: str | None = None  # a letter of -p, or None for digital values
    precise: bool = False
    csv: bool = False
    gains: tuple[float, ...] | None = None  # with the next, for samples that are yet to be scaled
    baselines: tuple[float, ...] | None = None

    @property
    def value_width(self) -> int:
        if self.csv:
            return 0
        return _PRECISE_VALUE_WIDTH if self.precise else _VALUE_WIDTH

    @property
    def shows_clock(self) -> bool:
        return self.time_format == "d" and self.base_time is not None

    @property
    def shows_whole_seconds(self) -> bool:
        """As WFDB prints a dated record of at most one sample a second, such as a monitor's numerics."""
        return self.base_date is not None and self.frequency <= 1


class AnnotationLayout(NamedTuple):
    frequency: float  # of the annotations' times, which may be finer than the samples
    sample_rate: float
    symbols: tuple[str, ...]  # by code
    base_time: str | None = None
    base_date: str | None = None
    time_format: str | None = None  # e or x, as the flags
    exact: bool = False  # whether wrann must get back every byte and tick
    json: bool = False


class AnnotationChoice(NamedTuple):
    """A bound that is text counts annotations (`a7`), beats (`b7`) or beats from the first line on (`#7`)."""

    first: int | str | None = None  # a sample number, as printed
    last: int | str | None = None  # which is included
    codes: tuple[int, ...] | None = None
    subtyp: int | None = None  # these three as bytes, so that 255 and -1 are the same
    chan: int | None = None
    num: int | None = None
