"""Seeded records to write, and other people's reading of them."""

import numpy as np
import wfdb

from wfdbd.formats.codecs import highest_value
from wfdbd.records.library import Library
from wfdbd.records.writing.opening import open_writer
from wfdbd.records.writing.request import record_request
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits
from wfdbd_protocol.parameters import Signature

FORMATS = (8, 16, 24, 32, 61, 80, 160, 212, 310, 311, 508, 516, 524)
GAP = -(2**31)


def create(folder, record="r", **params):
    """The engine's writer, with no daemon."""
    params = {"record": record, "frequency": 100, "signals": [{}], **params}
    request = record_request(**Signature(record_request).bind(params, "create"))
    return open_writer(request, Library((str(folder),), Access(), Limits()))


def random_frames(rng, count, signals):
    """Digital values that fill each signal's format, with GAP here and there."""
    columns = []
    for signal in signals:
        format, shape = signal.get("format", 16), (count, signal.get("spf", 1))
        if format == 8:
            values = 5000 + rng.integers(-128, 128, shape).cumsum().reshape(shape)
        else:
            highest = highest_value(format)
            values = rng.integers(-highest, highest + 1, shape)
            values = np.where(rng.random(shape) < 0.1, rng.choice([-highest, highest, GAP], shape), values)
        columns.append(values)
    return np.concatenate(columns, axis=1)


def as_wfdb_python_reads(path):
    """Digital frames, with GAP where it finds a gap. Checksums and initial values are checked."""
    header = wfdb.rdheader(str(path))
    if not header.sig_len:
        return np.empty((0, sum(header.samps_per_frame)), int)
    record = wfdb.rdrecord(str(path), smooth_frames=False)  # it cannot give format 61 as digital
    columns = []
    for index, physical in enumerate(record.e_p_signal):
        digital = np.rint(physical * record.adc_gain[index] + record.baseline[index])
        stored = np.nan_to_num(digital, nan=-highest_value(int(record.fmt[index])) - 1).astype(int)
        assert (stored[0], stored.sum() % 65536) == (record.init_value[index], record.checksum[index] % 65536)
        columns.append(np.nan_to_num(digital, nan=GAP).astype(int).reshape(record.sig_len, -1))
    return np.concatenate(columns, axis=1)
