"""A record of one segment, or several joined into one."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from wfdbd_client.samples import import_pandas
from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb import conversion
from wfdbd_client.wfdb.conversion import Samples
from wfdbd_client.wfdb.fields import RecordFields
from wfdbd_client.wfdb.write_record import write_record

if TYPE_CHECKING:
    from wfdbd_client.samples import DataFrame

SIGNAL_FIELDS = (
    *("file_name", "fmt", "samps_per_frame", "skew", "byte_offset", "adc_gain", "baseline", "units"),
    *("adc_res", "adc_zero", "init_value", "checksum", "block_size", "sig_name"),
)
_NANOSECOND_YEARS = range(1678, 2261)  # what 64 bits of nanoseconds can date, with a year to spare

_Convert = Callable[[Samples, Sequence[str], Sequence[float], Sequence[int]], Samples]


@dataclasses.dataclass(eq=False, repr=False)
class Record(RecordFields):
    """A header's fields and the samples that were read. What is absent is None.

    Attributes:
        p_signal: Physical values, [frames, signals], with NaN where invalid.
        d_signal: Digital values, with the lowest value of the signal's `fmt` where invalid.
        e_p_signal, e_d_signal: The same as a list of arrays, each signal at its own rate.
        record_name, n_sig, comments: The name, the number of signals and the header's comments.
        fs, sig_len: Frames a second, and how many frames.
        base_time, base_date: When the first of those frames was taken.
        counter_freq, base_counter: The counter's ticks a second, and its value at the record's start.
        sig_name, units, samps_per_frame: For each signal, its name, its units and its samples in a frame.
        adc_gain, baseline: Digital units for each physical unit, and the digital value of physical zero.
        file_name, fmt, skew, byte_offset, block_size, adc_res, adc_zero: How each signal is stored.
        init_value, checksum: Each signal's first digital value, and its sum modulo 65536.
    """

    p_signal: Any = None
    d_signal: Any = None
    e_p_signal: Any = None
    e_d_signal: Any = None
    _: dataclasses.KW_ONLY
    file_name: Any = None
    fmt: Any = None
    samps_per_frame: Any = None
    skew: Any = None
    byte_offset: Any = None
    adc_gain: Any = None
    baseline: Any = None
    units: Any = None
    adc_res: Any = None
    adc_zero: Any = None
    init_value: Any = None
    checksum: Any = None
    block_size: Any = None

    def adc(self, expanded: bool = False, inplace: bool = False) -> Any:
        """The physical samples as digital ones, in 64-bit integers.

        Args:
            expanded: Convert `e_p_signal`, not `p_signal`.
            inplace: Keep the result in the record in place of the physical samples, and return None.
        """
        source, target = samples_field(True, expanded), samples_field(False, expanded)
        return self._convert(conversion.to_digital, source, target, expanded, inplace)

    def dac(self, expanded: bool = False, return_res: int = 64, inplace: bool = False) -> Any:
        """The digital samples as physical ones.

        Args:
            expanded: Convert `e_d_signal`, not `d_signal`.
            return_res: The bits of each float: 64, 32 or 16.
            inplace: Keep the result in the record in place of the digital samples, and return None.
        """
        dtype = conversion.result_type(return_res, physical=True)

        def convert(*arguments: Any) -> Samples:
            samples, formats, gains, baselines = arguments
            return conversion.to_physical(samples, formats, gains, baselines, dtype)

        source, target = samples_field(False, expanded), samples_field(True, expanded)
        return self._convert(convert, source, target, expanded, inplace)

    def _convert(self, convert: _Convert, source: str, target: str, expanded: bool, inplace: bool) -> Any:
        samples, scales = self._needed(source), self._scales(source, expanded)
        converted: Samples | list[Samples]
        if expanded:
            signals = zip(samples, *scales, strict=True)
            converted = [convert(each, [fmt], [gain], [zero]) for each, fmt, gain, zero in signals]
        else:
            converted = convert(samples, *scales)
        if not inplace:
            return converted
        setattr(self, target, converted)
        setattr(self, source, None)
        return None

    def _scales(self, source: str, expanded: bool) -> tuple[list[str], list[float], list[int]]:
        count = len(getattr(self, source)) if expanded else getattr(self, source).shape[1]
        for name in ("fmt", "adc_gain", "baseline"):
            values = self._needed(name)
            if len(values) != count or any(value is None for value in values):
                raise ValueError(f"{name} needs a value for each of {count} signals, but it is {values}")
        return self.fmt, self.adc_gain, self.baseline

    def _needed(self, name: str) -> Any:
        if getattr(self, name) is None:
            raise ValueError(f"this needs the record's {name}, which is None")
        return getattr(self, name)

    def calc_checksum(self, expanded: bool = False) -> list[int]:
        """Each signal's sum modulo 65536: of `d_signal`, or if `expanded` of `e_d_signal`."""
        samples = self._needed(samples_field(False, expanded))
        return conversion.checksums(samples if expanded else samples.T)

    def wrsamp(self, expanded: bool = False, write_dir: PathLike = "") -> None:
        """Write the header and the signal files, replacing any record of this name once they are complete.

        It takes the digital samples if there are any, and otherwise the physical ones.

        Args:
            expanded: Write `e_d_signal` or `e_p_signal`, not `d_signal` or `p_signal`.
            write_dir: The folder; by default, the working directory.
        """
        digital, physical = samples_field(False, expanded), samples_field(True, expanded)
        if getattr(self, digital) is None and getattr(self, physical) is None:
            raise ValueError(f"this needs the record's {digital} or {physical}, but both are None")
        write_record(self, physical if getattr(self, digital) is None else digital, write_dir)

    def to_dataframe(self) -> DataFrame:
        """A column for each signal, indexed by date and time if the record has both, else by elapsed time."""
        pandas = import_pandas("to_dataframe")
        held = (self.p_signal, self.d_signal, self.e_p_signal, self.e_d_signal)
        samples = next((each for each in held if each is not None), None)
        if samples is None:
            raise ValueError("this record holds no samples; read it with rdrecord")
        rate = Fraction(str(self.fs))
        if isinstance(samples, list):
            if len(set(map(len, samples))) > 1:
                raise ValueError("signals at different rates make no table; read with smooth_frames=True")
            rate *= self.samps_per_frame[0] if self.samps_per_frame else 1
            samples = np.column_stack(samples)
        index = _time_index(pandas, self.base_datetime, len(samples), rate)
        return pandas.DataFrame(samples, index, self.sig_name)


def _time_index(pandas: Any, start: datetime.datetime | None, rows: int, rate: Fraction) -> Any:
    """It has a `freq` only where that is exact: a rounded period would drift."""
    unit, ticks = ("ns", 10**9) if start is None or start.year in _NANOSECOND_YEARS else ("us", 10**6)
    period = ticks / rate
    if period.denominator == 1:
        step = pandas.Timedelta(period.numerator, unit)
        if start is None:
            return pandas.timedelta_range(pandas.Timedelta(0), periods=rows, freq=step)
        return pandas.date_range(start, periods=rows, freq=step, unit=None if unit == "ns" else unit)
    offsets = np.rint(np.arange(rows) * float(period)).astype(np.int64).view(f"m8[{unit}]")
    return pandas.Index(offsets if start is None else np.datetime64(start, "us") + offsets)


def samples_field(physical: bool, expanded: bool) -> str:
    return f"{'e_' if expanded else ''}{'p' if physical else 'd'}_signal"


def keep_signals(record: Record, channels: Sequence[int]) -> None:
    """Cut a header down to these signals, in this order."""
    record.n_sig = len(channels)
    for name in SIGNAL_FIELDS:
        values = getattr(record, name)
        setattr(record, name, [values[channel] for channel in channels])


def summarise_samples(record: Record, expanded: bool) -> None:
    """Make `init_value` and `checksum` describe the digital samples that the record holds."""
    record.checksum = record.calc_checksum(expanded)
    record.init_value = [int(signal[0]) for signal in (record.e_d_signal if expanded else record.d_signal.T)]
