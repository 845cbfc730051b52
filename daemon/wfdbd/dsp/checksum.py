"""Sums over columns, modulo 2**16, as headers hold them."""

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.validity import Samples

_ROW = 1024


def column_sums(samples: Samples) -> NDArray[np.uint16]:
    # Summing down a few narrow columns is slow, so fold many rows into one wide one first.
    rows, width = samples.shape
    fold = max(_ROW // width, 1)
    whole = rows - rows % fold
    wide = np.add.reduce(samples[:whole].reshape(-1, fold * width), axis=0, dtype=samples.dtype)
    rest = np.concatenate((wide.reshape(fold, width), samples[whole:]))
    sums: NDArray[np.uint16] = np.einsum("ij->j", rest).astype(np.uint16)
    return sums


def as_signed(checksum: int) -> int:
    return (checksum + 0x8000) % 0x10000 - 0x8000
