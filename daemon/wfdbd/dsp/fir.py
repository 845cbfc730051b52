"""FIR filters over blocks of shape [rows, signals] that start with `len(taps) - 1` rows of history.

The last tap weighs the newest sample. Results are whole numbers held as floats.
"""

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.convolution import Kernel
from wfdbd.dsp.units import round_in_place
from wfdbd.dsp.validity import Samples

Floats = NDArray[np.float64]

_CACHED = 24_576  # samples whose three working arrays stay in the level 2 cache
_FFT_FROM_TAPS = 24


def truncating(samples: Samples, taps: Floats) -> Floats:
    """WFDB's arithmetic: from the oldest tap on, `total = trunc(total + tap * sample)`."""
    return _direct(samples, taps, truncate=True)


def exact(samples: Samples, taps: Floats) -> Floats:
    """The true sum, rounded once, ties to even."""
    totals = _by_fft(samples, taps) if len(taps) >= _FFT_FROM_TAPS else _direct(samples, taps, truncate=False)
    return round_in_place(totals)


def _direct(samples: Samples, taps: Floats, truncate: bool) -> Floats:
    # Flattened, a delay of one row is a delay of `width` items, so all signals share each pass.
    width = samples.shape[1]
    flat = samples.reshape(-1)
    reach = (len(taps) - 1) * width
    totals = np.zeros(len(flat) - reach)
    delays = [(index * width, tap) for index, tap in enumerate(taps.tolist()) if tap]
    step = _CACHED
    scratch = np.empty(step)
    converted = flat.astype(np.float64) if reach > step else None  # else each block converts its own
    for first in range(0, len(totals), step):
        total = totals[first : first + step]
        product, count = scratch[: len(total)], len(total)
        span = slice(first, first + count + reach)
        source = flat[span].astype(np.float64) if converted is None else converted[span]
        for index, (delay, tap) in enumerate(delays):
            np.multiply(source[delay : delay + count], tap, out=product if index else total)
            if index:
                total += product
            if truncate:
                np.trunc(total, out=total)
    return totals.reshape(-1, width)


def _by_fft(samples: Samples, taps: Floats) -> Floats:
    kernel = Kernel(taps)
    return np.column_stack([kernel.valid(signal.astype(np.float64)) for signal in samples.T])
