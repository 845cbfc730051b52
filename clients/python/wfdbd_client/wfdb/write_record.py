"""Writing a record of one segment."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

import wfdbd_client
from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb import conversion
from wfdbd_client.wfdb.opening import local_path, with_plain_errors
from wfdbd_client.wfdb.uncovered import not_covered
from wfdbd_client.wording import warn_in_python

_GAP = conversion.invalid_value("32")  # no format has it as a value


def write_record(record: Any, field: str, write_dir: PathLike) -> None:
    """`record` is a `Record`, and `field` names the samples to write, such as `p_signal`."""
    name = record.record_name
    if not isinstance(name, str) or "." in os.path.basename(name):
        raise ValueError(f"record_name must be a string without a '.', not {name!r}")
    if any(record.skew or ()):
        raise not_covered("writing a skew", "rdrecord has aligned the samples, so set skew to None")
    path = local_path(os.path.join(write_dir, name))
    is_physical, is_expanded = field.endswith("p_signal"), field.startswith("e_")
    signals = _signals(getattr(record, field), field, is_expanded)
    if is_expanded and record.samps_per_frame is None:
        raise ValueError(f"{field} needs samps_per_frame")
    if not is_physical:
        signals = _with_gaps_masked(signals, record)
    if record.counter_freq or record.base_counter:
        warn_in_python(f"{name} is written without its counter_freq and base_counter")
    with with_plain_errors():
        wfdbd_client.write(
            path,
            dict(enumerate(signals)),
            frequency=record.fs,
            names=record.sig_name,
            units=record.units,
            gain=record.adc_gain,
            baseline=record.baseline,
            format=record.fmt,
            spf=record.samps_per_frame if is_expanded else None,
            resolution=record.adc_res,
            zero=record.adc_zero,
            file=_file_names(record, path),
            base_time=record.base_time,
            base_date=record.base_date,
            comments=[f" {line}" for line in _lines(record.comments)],
            mode="w",
            physical=is_physical,
            invalid=_GAP,
        )


def _signals(samples: Any, field: str, is_expanded: bool) -> list[conversion.Samples]:
    if is_expanded:
        return [np.asanyarray(signal) for signal in samples]
    if np.ndim(samples) != 2:
        raise ValueError(f"{field} must have the shape [frames, signals], not {list(np.shape(samples))}")
    return list(np.asanyarray(samples).T)


def _with_gaps_masked(signals: list[conversion.Samples], record: Any) -> list[conversion.Samples]:
    for name in ("fmt", "adc_gain", "baseline"):
        values = getattr(record, name)
        if np.ndim(values) != 1 or len(values) != len(signals) or any(value is None for value in values):
            raise ValueError(
                f"digital samples need a {name} for each of {len(signals)} signals, not {values}"
            )
    return [
        np.ma.masked_where(signal == conversion.invalid_value(str(fmt)), signal, copy=False)
        for signal, fmt in zip(signals, record.fmt, strict=True)
    ]


def _lines(comments: Any) -> list[str]:
    texts = [comments] if isinstance(comments, str) else comments or ()
    return [line for text in texts for line in str(text).splitlines() or [""]]


def _file_names(record: Any, path: str) -> Any:
    """A record that was read and renamed still names its source's files, which must not be replaced."""
    if record.file_name is None or any(record.byte_offset or ()):  # such a file has a heading of its own kind
        return None
    folder, name = os.path.split(path)
    for file in dict.fromkeys(record.file_name):
        if os.path.splitext(file)[0] == name or not os.path.lexists(os.path.join(folder, file)):
            continue
        if file not in _files_of(path):
            warn_in_python(f"{file} may be another record's, so {name} is written to files of its own name")
            return None
    return record.file_name


def _files_of(path: str) -> list[str]:
    """Those of the record that is there now, which are named after it."""
    try:
        info = wfdbd_client.open(path, (), headerless=False, on_warning=lambda _: None).info()
    except wfdbd_client.WfdbdError:
        return []
    files = (os.path.basename(signal["file"]) for signal in info["signals"])
    return [file for file in files if file.startswith(f"{os.path.basename(path)}_")]
