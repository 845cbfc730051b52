"""`fir.truncating` compiled by numba, bit for bit the same."""

import numba
import numpy as np

from wfdbd.dsp.fir import Floats
from wfdbd.dsp.validity import Samples

_BLOCK = 1024  # totals that stay in the level 1 cache


def truncating(samples: Samples, taps: Floats) -> Floats:
    width = samples.shape[1]
    totals = np.zeros(samples.size - (len(taps) - 1) * width)
    # Fresh arrays of one type, so that there is one signature to compile.
    _accumulate(samples.astype(np.float64, order="C").reshape(-1), taps.copy(), width, totals)
    return totals.reshape(-1, width)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _accumulate(flat: Floats, taps: Floats, width: int, totals: Floats) -> None:
    for first in range(0, len(totals), _BLOCK):
        total = totals[first : first + _BLOCK]
        for index in range(len(taps)):
            tap = taps[index]
            source = flat[first + index * width :]
            for row in range(len(total)):
                total[row] = np.trunc(total[row] + tap * source[row])
