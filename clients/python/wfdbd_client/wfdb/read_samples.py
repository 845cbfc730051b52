"""`rdrecord` and `rdsamp`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.conversion import result_type
from wfdbd_client.wfdb.excerpts import read_excerpt
from wfdbd_client.wfdb.fields import RecordFields, record_line_of
from wfdbd_client.wfdb.joining import join_segments
from wfdbd_client.wfdb.opening import location_to_read
from wfdbd_client.wfdb.read_headers import Opened, multi_header, open_record, single_header
from wfdbd_client.wfdb.record import Record
from wfdbd_client.wfdb.request import Excerpt, Form, checked_span, chosen_channels
from wfdbd_client.wfdb.segments import layout_header, read_segments
from wfdbd_client.wording import warn_in_python

_RDSAMP_FIELDS = ("fs", "sig_len", "n_sig", "base_date", "base_time", "units", "sig_name", "comments")


class _Wanted(NamedTuple):
    sampfrom: int
    sampto: int | str | None
    channels: Iterable[int] | None
    channel_names: Iterable[str] | None
    warn_empty: bool
    m2s: bool = True
    force_channels: bool = True


def rdrecord(
    record_name: PathLike,
    sampfrom: int = 0,
    sampto: int | str | None = None,
    channels: Iterable[int] | None = None,
    physical: bool = True,
    pn_dir: str | None = None,
    m2s: bool = True,
    smooth_frames: bool = True,
    ignore_skew: bool = False,
    return_res: int = 64,
    force_channels: bool = True,
    channel_names: Iterable[str] | None = None,
    warn_empty: bool = False,
) -> Any:
    """Samples and header fields as a `Record`. The fields describe what was read, not the whole record.

    Args:
        record_name: The header's path, without `.hea`.
        sampfrom: The first frame.
        sampto: The frame to stop before. By default, or with `"end"`, the record's length.
        channels: The numbers of the signals, from 0, in the order wanted. By default, all.
        physical: Floats in each signal's units, in `p_signal`. If false, integers in `d_signal`.
        pn_dir: The record's folder on PhysioNet, as `SLUG[/VERSION][/FOLDER]`.
        m2s: Join a multi-segment record's segments. If false, such a record gives a `MultiRecord`.
        smooth_frames: Average a signal's samples over each frame. If false, every sample is kept,
            in `e_p_signal` or `e_d_signal`.
        ignore_skew: Leave skewed signals as the file has them.
        return_res: The bits of each value: 64, 32, 16, or for integers 8.
        force_channels: In a variable layout, keep a signal that is absent throughout the span.
        channel_names: Choose signals by name, in place of `channels`. Unknown names are left out.
        warn_empty: Warn if no signal is left to read.
    """
    wanted = _Wanted(sampfrom, sampto, channels, channel_names, warn_empty, m2s, force_channels)
    form = Form(physical, return_res, not smooth_frames, ignore_skew, summarised=True)
    return _read(location_to_read(record_name, pn_dir), wanted, form)


def rdsamp(
    record_name: PathLike,
    sampfrom: int = 0,
    sampto: int | str | None = None,
    channels: Iterable[int] | None = None,
    pn_dir: str | None = None,
    channel_names: Iterable[str] | None = None,
    warn_empty: bool = False,
    return_res: int = 64,
) -> tuple[Any, dict[str, Any]]:
    """Physical values, [frames, signals], and a dictionary of the main fields.

    Its keys are `fs`, `sig_len`, `n_sig`, `base_date`, `base_time`, `units`, `sig_name` and `comments`.
    `record_name`, `sampfrom`, `sampto`, `channels`, `pn_dir`, `channel_names`, `warn_empty` and
    `return_res` are as for `rdrecord`.
    """
    wanted = _Wanted(sampfrom, sampto, channels, channel_names, warn_empty)
    record = _read(location_to_read(record_name, pn_dir), wanted, Form(True, return_res))
    assert isinstance(record, Record)
    return record.p_signal, {name: getattr(record, name) for name in _RDSAMP_FIELDS}


def _read(path: str, wanted: _Wanted, form: Form) -> RecordFields:
    result_type(form.return_res, form.physical)
    with open_record(path) as opened:
        read = _read_multi if opened.written["segments"] else _read_single
        record = read(opened, wanted, form)
    if wanted.warn_empty and not record.n_sig:
        warn_in_python(f"record {record.record_name} has none of the signals that were asked for")
    return record


def _read_single(opened: Opened, wanted: _Wanted, form: Form) -> RecordFields:
    header = single_header(opened)
    excerpt = _excerpt(opened, header, wanted)
    return _without_signals(header) if excerpt is None else read_excerpt(opened, header, excerpt, form)


def _read_multi(opened: Opened, wanted: _Wanted, form: Form) -> RecordFields:
    whole = multi_header(opened)
    layout = layout_header(opened, whole)
    excerpt = _excerpt(opened, layout, wanted)
    if excerpt is None:
        return _without_signals(whole)
    read_segments(
        opened, whole, layout, excerpt, form._replace(summarised=not wanted.m2s), wanted.force_channels
    )
    if not wanted.m2s:
        return whole
    described = next(filter(None, whole.segments), layout)
    return join_segments(whole, described, form.physical, form.return_res, form.expanded)


def _excerpt(opened: Opened, header: Record, wanted: _Wanted) -> Excerpt | None:
    """None if no signal is chosen."""
    channels = chosen_channels(wanted.channels, wanted.channel_names, header.sig_name or ())
    if not channels:
        return None
    length = opened.written["stored_frames"]
    if not length:
        opened.source.read_stored(0, 0)  # if a signal file is missing, that is the cause to give
    return Excerpt(*checked_span(wanted.sampfrom, wanted.sampto, length), channels)


def _without_signals(header: RecordFields) -> Record:
    return Record(**record_line_of(header), n_sig=0, sig_len=0)
