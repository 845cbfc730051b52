"""`wrsamp`."""

import datetime
from typing import Any

import numpy as np

from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.record import Record


def wrsamp(
    record_name: str,
    fs: float,
    units: Any,
    sig_name: Any,
    p_signal: Any = None,
    d_signal: Any = None,
    e_p_signal: Any = None,
    e_d_signal: Any = None,
    samps_per_frame: Any = None,
    fmt: Any = None,
    adc_gain: Any = None,
    baseline: Any = None,
    comments: Any = None,
    base_time: datetime.time | None = None,
    base_date: datetime.date | None = None,
    base_datetime: datetime.datetime | None = None,
    write_dir: PathLike = "",
) -> None:
    """Write a record of one segment, replacing any of that name once it is complete.

    Args:
        record_name: Its name, without a `.`.
        fs: Frames a second.
        units, sig_name: Each signal's units and name.
        p_signal: Physical values, [frames, signals], with NaN where invalid. Give this or one of the next.
        d_signal: Digital values, with the lowest value of the signal's `fmt` where invalid.
        e_p_signal, e_d_signal: The same as a list of arrays, each signal at its own rate.
        samps_per_frame: For those, each signal's samples in a frame.
        fmt, adc_gain, baseline: Each signal's. For physical values, what is left out is chosen to suit them.
        comments: Lines for the header.
        base_time, base_date, base_datetime: When the record begins: the first two, or the third.
        write_dir: The folder; by default, the working directory.
    """
    if sum(each is not None for each in (p_signal, d_signal, e_p_signal, e_d_signal)) != 1:
        raise ValueError("give one of p_signal, d_signal, e_p_signal and e_d_signal")
    is_expanded = e_p_signal is not None or e_d_signal is not None
    if not is_expanded and samps_per_frame is not None and np.any(np.not_equal(samps_per_frame, 1)):
        raise ValueError("samps_per_frame of more than 1 needs e_p_signal or e_d_signal")
    record = Record(p_signal, d_signal, e_p_signal, e_d_signal, samps_per_frame=samps_per_frame)
    record.record_name, record.fs, record.comments = record_name, fs, comments
    record.units, record.sig_name = units, sig_name
    record.fmt, record.adc_gain, record.baseline = fmt, adc_gain, baseline
    record.base_time, record.base_date = base_time, base_date
    if base_datetime is not None:
        if base_time is not None or base_date is not None:
            raise ValueError("give base_datetime, or base_time and base_date, but not both")
        record.base_datetime = base_datetime
    record.wrsamp(is_expanded, write_dir)
