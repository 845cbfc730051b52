"""The filter of a `fir` job, from input blocks to values that the output's formats can hold."""

from collections.abc import Callable

import numpy as np

from wfdbd.dsp import fir
from wfdbd.dsp.validity import WFDB_INVALID, Samples, with_wfdb_marker
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.model import Signal
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.limits import Limits

_HARMLESS_FRACTIONS = 8  # each fractional tap loses half a unit, on average
_LARGEST_GAIN = 2.0**31  # times a 32-bit sample, a total still fits in 64 bits


def check_coefficients(coefficients: tuple[float, ...], signals: int, limits: Limits) -> None:
    count = len(coefficients)
    if not count:
        raise BadRequest("fir needs at least one coefficient")
    if count > limits.taps:
        raise LimitExceeded(f"{count} coefficients are too many: the limit is {limits.taps} (taps)")
    if count * signals > 4 * limits.frame_samples:
        raise LimitExceeded(f"{count} coefficients on {signals} signals need too much history")
    if not sum(map(abs, coefficients)) <= _LARGEST_GAIN:
        raise BadRequest("coefficients must be finite numbers whose magnitudes add up to 2^31 at most")


def filter_warnings(options: FirOptions, out_of_range: int) -> list[str]:
    warnings = []
    fractions = sum(not float(tap).is_integer() for tap in options.coefficients)
    if not options.exact and fractions > _HARMLESS_FRACTIONS:
        warnings.append(
            f"WFDB's arithmetic truncates after each of {fractions} taps, which can bias the output by up "
            f"to {fractions} ADC units; --exact (exact on the wire) rounds once"
        )
    if out_of_range:
        fate = "were clipped" if options.exact else "wrapped around; --exact clips them instead"
        warnings.append(f"{out_of_range} output values were outside their format's range and {fate}")
    return warnings


class Filter:
    """Carries its history, which starts at zero, from one block to the next."""

    def __init__(self, options: FirOptions, outputs: tuple[Signal, ...], compiled: bool = False) -> None:
        self.out_of_range = 0
        self._options = options
        self._taps = np.array(options.coefficients, np.float64)
        self._kernel = fir.exact if options.exact else _truncating(compiled)
        self._history: Samples = np.zeros((len(self._taps) - 1, len(outputs)), np.int16)
        bits = np.array([32 if signal.format == 8 else FORMAT_BITS[signal.format] for signal in outputs])
        self._highest = (1 << (bits - 1)) - 1
        self._safe = int(self._highest.min())
        self._dtype = np.dtype(np.int16 if bits.max() <= 16 else np.int32)

    def prime(self, block: Samples) -> Samples:
        """Take in samples without computing their outputs. Returns them after the history."""
        block = with_wfdb_marker(block[:, : self._history.shape[1]])  # a gap at the start may stay unpadded
        if self._options.rectify_input:
            block = np.abs(block, dtype=np.int32 if block.itemsize == 2 else np.int64)
        joined = np.concatenate((self._history, block))
        self._history = joined[len(block) :]
        return joined

    def __call__(self, block: Samples) -> Samples:
        totals = self._kernel(self.prime(block), self._taps)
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
