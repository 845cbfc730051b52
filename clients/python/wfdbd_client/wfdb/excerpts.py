"""An excerpt of one segment: the engine's stored frames, arranged as wfdb-python arranges them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from wfdbd_client.wfdb.conversion import Samples, in_type, invalid_value, result_type
from wfdbd_client.wfdb.fields import advance_start
from wfdbd_client.wfdb.read_headers import Opened
from wfdbd_client.wfdb.record import Record, keep_signals, summarise_samples
from wfdbd_client.wfdb.request import Excerpt, Form


def read_excerpt(opened: Opened, record: Record, excerpt: Excerpt, form: Form) -> Record:
    """Turn the header `record` into the excerpt, samples included."""
    start, stop, channels = excerpt
    is_every_signal = list(channels) == list(range(record.n_sig))
    if not is_every_signal:
        keep_signals(record, channels)
    record.sig_len = stop - start
    advance_start(record, start)

    lines = opened.written["signals"]
    skews = [0 if form.ignore_skew else lines[channel]["skew_frames"] for channel in channels]
    frames = opened.source.read_stored(
        start, stop + max(skews), signals=None if is_every_signal else channels
    )
    columns = _columns(record.samps_per_frame)
    if any(skews):
        frames = _aligned(frames, columns, skews, stop - start)
    if not form.expanded and frames.shape[1] > len(channels):
        frames, columns = _frame_means(frames, columns), _columns([1] * len(channels))
    _mark_as_formats_do(frames, columns, record.fmt)
    if form.expanded:
        record.e_d_signal = [frames[:, own].flatten() for own in columns]
    else:
        record.d_signal = frames

    if form.summarised and record.sig_len != opened.written["stored_frames"]:
        summarise_samples(record, form.expanded)
    if form.physical:
        record.dac(form.expanded, form.return_res, inplace=True)
    elif form.expanded:
        record.e_d_signal = [in_type(each, result_type(form.return_res, False)) for each in record.e_d_signal]
    else:
        record.d_signal = in_type(frames, result_type(form.return_res, False))
    return record


def _columns(widths: Sequence[int]) -> list[slice]:
    """Where each signal's samples lie in a frame."""
    return list(itertools.starmap(slice, itertools.pairwise(itertools.accumulate(widths, initial=0))))


def _marker(frames: Samples) -> int:
    """What the engine gives for an invalid sample."""
    return -(1 << (8 * frames.itemsize - 1))


def _aligned(stored: Samples, columns: list[slice], skews: list[int], rows: int) -> Samples:
    """A skewed signal runs out early, and is invalid from there on."""
    frames = np.full((rows, stored.shape[1]), _marker(stored), stored.dtype)
    for own, skew in zip(columns, skews, strict=True):
        present = stored[skew : skew + rows, own]
        frames[: len(present), own] = present
    return frames


def _frame_means(frames: Samples, columns: list[slice]) -> Samples:
    """Truncated toward zero, as wfdb-python's are and WFDB's are not. Invalid if any sample is."""
    means = np.empty((len(frames), len(columns)), frames.dtype)
    marker = _marker(frames)
    has_gaps = frames.min() == marker
    for mean, own in zip(means.T, columns, strict=True):
        samples = frames[:, own]
        if samples.shape[1] == 1:
            mean[:] = samples[:, 0]
            continue
        mean[:] = np.einsum("ij->i", samples, dtype=np.int64) / samples.shape[1]
        if has_gaps:
            mean[(samples == marker).any(axis=1)] = marker
    return means


def _mark_as_formats_do(frames: Samples, columns: list[slice], formats: Sequence[str]) -> None:
    marker = _marker(frames)
    if all(invalid_value(fmt) == marker for fmt in set(formats)) or frames.min() != marker:
        return
    for own, fmt in zip(columns, formats, strict=True):
        samples = frames[:, own]
        samples[samples == marker] = invalid_value(fmt)
