"""`fir` as WFDB has it: on ADC units, from a history of zeros, and with the filter's delay."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from wfdbd.dsp import fir
from wfdbd.dsp.accelerated import numba_is_usable
from wfdbd.dsp.validity import WFDB_INVALID, Samples, with_wfdb_marker
from wfdbd.formats.codecs import highest_value
from wfdbd.formats.model import Header, Signal
from wfdbd.jobs.kinds.fir.method import Converter, Extent, Method
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.output import format_like, header_for
from wfdbd.jobs.work import rows_between
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.chain_building import Columns, row_chain
from wfdbd.sessions.native import frames_under
from wfdbd.sessions.view import View
from wfdbd_protocol.baselines import is_noticeable
from wfdbd_protocol.errors import BadRequest, LimitExceeded

_HARMLESS_FRACTIONS = 8  # each fractional tap loses half a unit, on average
_WORTH_COMPILING = 2e9  # multiplications that take about as long as importing numba
_FRAMES_OF_HISTORY = 4  # times `frame_samples`
_LARGEST_BASELINE = (1 << 31) - 1

# Rough measured costs.
_NANOSECONDS_TO_READ_AND_WRITE = 2  # one sample
_NANOSECONDS_TO_MULTIPLY, _NANOSECONDS_TO_MULTIPLY_COMPILED = 0.4, 0.1
_TAPS_OF_AN_FFT = 30  # `exact` takes no longer for more taps than this
_FFT_ROWS_FOR_EACH_TAP = 4  # with fewer, most of a transform would be spent on the history


class Causal(Method):
    def __init__(self, options: FirOptions, view: View, coefficients: tuple[float, ...]) -> None:
        self.view = view
        self._options = options
        self._taps = coefficients
        taps, signals = len(coefficients), len(view.record.signals)
        start, stop = rows_between(view, options.start, options.stop)
        shift = view.parse_time(options.shift)
        if shift < 0:
            raise BadRequest(f"shift must be an interval of zero or more, not {options.shift}")
        self.extent = Extent(start, shift, None if stop is None else stop - start)
        self.history = taps - 1
        if options.exact:
            self.fewest_rows = _FFT_ROWS_FOR_EACH_TAP * taps
        rows = min(self.end(), stop or math.inf) - start
        self._is_compiled = (
            not options.exact and rows * signals * taps > _WORTH_COMPILING and numba_is_usable()
        )

    def chain(self) -> Chain:
        return row_chain(self.view, Columns(self.view.record.everything), self.extent.start)

    def end(self) -> int:
        return self.view.end(self.extent.start)

    def frame_at(self, row: int) -> int:
        return self.view.frame_at(row)

    def _frames(self) -> range:
        """Those that are read."""
        start, shift, most = self.extent
        return range(*frames_under(self.view, start, self.end() if most is None else start + shift + most))

    def new_header(self, name: str) -> Header:
        view, record, format = self.view, self.view.record, format_like(self.view.record, self._frames())
        signals = tuple(
            signal._replace(
                file=f"{name}.dat", format=format, samples_per_frame=1, skew=0, offset=0, block_size=0
            )
            for signal in record.signals
        )
        header = header_for(name, signals, view.rate, record.header, self.extent.start / view.rate)
        if not self._options.exact:  # WFDB writes twelve digits of a gain
            rounded = tuple(signal._replace(gain=float(f"{signal.gain:.12g}")) for signal in signals)
            return dataclasses.replace(header, signals=rounded)
        moved = tuple(signal._replace(baseline=self._baseline_for(signal)) for signal in signals)
        return dataclasses.replace(header, signals=moved)

    def _filtered_zero(self, signal: Signal) -> float:
        """What the filter makes of a signal at physical zero."""
        zero = abs(signal.physical_zero) if self._options.rectify_input else signal.physical_zero
        total = zero * math.fsum(self._taps)
        return abs(total) if self._options.rectify_output else total

    def _baseline_for(self, signal: Signal) -> int:
        return min(max(round(self._filtered_zero(signal)), -_LARGEST_BASELINE), _LARGEST_BASELINE)

    def converter(self, outputs: tuple[Signal, ...]) -> Converter:
        taps, most = len(self._taps), _FRAMES_OF_HISTORY * self.view.record.library.limits.frame_samples
        if taps * len(outputs) > most:
            raise LimitExceeded(f"{taps} coefficients on {len(outputs)} signals need too much history")
        return _Filter(self._options, self._taps, outputs, self._is_compiled)

    def nanoseconds_for_a_row(self) -> float:
        taps = min(len(self._taps), _TAPS_OF_AN_FFT) if self._options.exact else len(self._taps)
        each = _NANOSECONDS_TO_MULTIPLY_COMPILED if self._is_compiled else _NANOSECONDS_TO_MULTIPLY
        reading = self.view.samples_per_row * _NANOSECONDS_TO_READ_AND_WRITE
        return reading + len(self.view.record.signals) * taps * each

    def warnings(self, written: Header, out_of_range: int) -> list[str]:
        warnings, exact = [], self._options.exact
        fractions = sum(not float(tap).is_integer() for tap in self._taps)
        if not exact and fractions > _HARMLESS_FRACTIONS:
            warnings.append(
                f"WFDB's arithmetic truncates after each of {fractions} taps, which can bias the output by "
                f"up to {fractions} ADC units; --exact (exact on the wire) rounds once"
            )
        if out_of_range:
            fate = "were clipped" if exact else "wrapped around; --exact clips them instead"
            warnings.append(f"{out_of_range} output values were outside their format's range and {fate}")
        frames = self._frames()
        if any(
            start < frames.stop and frames.start < stop for start, stop in self.view.record.interruptions()
        ):
            warnings.append("as in WFDB, gaps were filled with the sample before each; --centred keeps them")
        return warnings + self._wrong_baselines(written)

    def _wrong_baselines(self, written: Header) -> list[str]:
        """One warning, for the first signal whose header misplaces its physical zero."""
        for index, (own, output) in enumerate(zip(self.view.record.signals, written.signals, strict=False)):
            zero = self._filtered_zero(own)
            offset = (zero - output.baseline) / output.effective_gain
            if abs(zero - output.baseline) < 1:
                if own.physical_zero != own.baseline and is_noticeable(
                    zero - output.baseline, own.resolution
                ):
                    amount = f"{offset:.3g} {output.effective_units}".rstrip()
                    return [
                        f"a WFDB header's baseline is whole, so the physical values of signal {index} are "
                        f"off by {amount}; --centred writes right ones"
                    ]
                continue
            if self._options.name and not self._options.exact:
                cure = "as in WFDB; --exact writes the right one, and --centred removes the delay too"
            else:
                cure = "which must be corrected there; --centred writes right physical values"
            return [
                f"the filter moves the baseline of signal {index} to {round(zero)}, so its physical values "
                f"are off by {offset:.3g} {output.effective_units}: the header of {written.name} says "
                f"{output.baseline}, {cure}"
            ]
        return []


class _Filter(Converter):
    """Carries its history, which starts at zero, from one block to the next."""

    def __init__(
        self, options: FirOptions, taps: tuple[float, ...], outputs: tuple[Signal, ...], compiled: bool
    ) -> None:
        self._options = options
        self._taps = np.array(taps, np.float64)
        self._kernel = fir.exact if options.exact else _truncating(compiled)
        self._history: Samples = np.zeros((len(self._taps) - 1, len(outputs)), np.int16)
        self._highest = np.array([highest_value(signal.format) for signal in outputs])
        self._safe = int(self._highest.min())
        self._dtype = np.dtype(np.int16 if self._highest.max() <= highest_value(16) else np.int32)

    def prime(self, block: Samples) -> None:
        self._after_history(block)

    def _after_history(self, block: Samples) -> Samples:
        block = with_wfdb_marker(block[:, : self._history.shape[1]])  # a gap at the start may stay unpadded
        if self._options.rectify_input:
            block = np.abs(block, dtype=np.int32 if block.itemsize == 2 else np.int64)
        joined = np.concatenate((self._history, block))
        self._history = joined[len(block) :]
        return joined

    def __call__(self, block: Samples) -> Samples:
        totals = self._kernel(self._after_history(block), self._taps)
        if self._options.rectify_output:
            np.abs(totals, out=totals)
        if -self._safe <= totals.min() and totals.max() <= self._safe:
            return totals.astype(self._dtype)
        return self._confined(totals.astype(np.int64)).astype(np.int32)

    def _confined(self, values: Samples) -> Samples:
        highest = self._highest  # the value below its negative marks an invalid sample
        self.out_of_range += int(np.count_nonzero(np.abs(values) > highest))
        if self._options.exact:
            return np.clip(values, -highest, highest)
        # They wrap as they are stored. As in WFDB, the header describes them as they were before that.
        clipped: Samples = np.where(
            (values == WFDB_INVALID) & (highest < -WFDB_INVALID), -highest - 1, values
        )
        return clipped


def _truncating(compiled: bool) -> Callable[[Samples, fir.Floats], fir.Floats]:
    if compiled:
        try:
            from wfdbd.dsp import fir_numba
        except (ImportError, RuntimeError):  # absent on this worker, or with nowhere to keep its cache
            return fir.truncating
        return fir_numba.truncating
    return fir.truncating
