"""Samples as clients get them."""

import numpy as np

from wfdbd.dsp.validity import Samples, with_wfdb_marker
from wfdbd.records.record import Record
from wfdbd_protocol.arrays import pack_array
from wfdbd_protocol.results import WireArray

_SHORT = np.iinfo(np.int16)


def pack_samples(samples: Samples, record: Record) -> WireArray:
    """Digital samples have -32768 where they are invalid, and 16 bits if the record allows."""
    if samples.dtype == np.int32:
        samples = with_wfdb_marker(samples)
        if record.fits_16_bits and _fit_16_bits(samples):
            samples = samples.astype(np.int16)
    return pack_array(samples)


def _fit_16_bits(samples: Samples) -> bool:
    return bool(_SHORT.min <= samples.min(initial=0) and samples.max(initial=0) <= _SHORT.max)
