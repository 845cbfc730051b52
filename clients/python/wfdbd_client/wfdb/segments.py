"""An excerpt of a multi-segment record. Each segment is read as a record of its own."""

from __future__ import annotations

import itertools
import math

from wfdbd_client.wfdb.excerpts import read_excerpt
from wfdbd_client.wfdb.fields import advance_start
from wfdbd_client.wfdb.multi_record import MultiRecord
from wfdbd_client.wfdb.read_headers import GAP, Opened, open_segment, segment_header, single_header
from wfdbd_client.wfdb.record import Record, keep_signals
from wfdbd_client.wfdb.request import Excerpt, Form
from wfdbd_client.wfdb.uncovered import not_covered

_SAME_RATE = 1e-6  # headers round their frequencies


def layout_header(opened: Opened, whole: MultiRecord) -> Record:
    """The header that says which signals the record has."""
    return segment_header(opened, next(name for name in whole.seg_name if name != GAP))


def read_segments(
    opened: Opened, whole: MultiRecord, layout: Record, excerpt: Excerpt, form: Form, force_channels: bool
) -> None:
    """Cut the headers `whole` and `layout` down to the excerpt, and fill in `whole.segments`."""
    start, stop, channels = excerpt
    is_variable = whole.layout == "variable"
    if is_variable:
        _check_names_differ(layout, excerpt)
    names: list[str] = []
    lengths: list[int] = []
    segments: list[Record | None] = []
    edges = itertools.pairwise(itertools.accumulate(whole.seg_len, initial=0))
    for name, (first, last) in zip(whole.seg_name, edges, strict=True):
        part = Excerpt(max(start, first) - first, min(stop, last) - first, channels)
        if part.start < part.stop:
            names.append(name)
            lengths.append(part.stop - part.start)
            segments.append(
                None if name == GAP else _read_segment(opened, name, layout, is_variable, part, form)
            )

    if is_variable:
        names, lengths, held = [whole.seg_name[0], *names], [0, *lengths], filter(None, segments)
        if not force_channels:
            present = {name for segment in held for name in segment.sig_name}
            channels = [channel for channel in channels if layout.sig_name[channel] in present]
        segments.insert(0, layout)
    keep_signals(layout, channels)
    whole.segments, whole.seg_name, whole.seg_len, whole.n_seg = segments, names, lengths, len(names)
    whole.n_sig, whole.sig_len = len(channels), stop - start
    advance_start(whole, start)


def _check_names_differ(layout: Record, excerpt: Excerpt) -> None:
    for channel in excerpt.channels:
        name = layout.sig_name[channel]
        if layout.sig_name.count(name) > 1 or excerpt.channels.count(channel) > 1:
            raise not_covered(
                f"two signals named {name!r} in a variable layout", "read them with wfdbd_client.open(name)"
            )


def _read_segment(
    whole: Opened, name: str, layout: Record, is_variable: bool, part: Excerpt, form: Form
) -> Record | None:
    """None if it has none of the signals. The channels of `part` are the layout's."""
    with open_segment(whole, name) as opened:
        header = single_header(opened)
        subject = f"segment {name} of {whole.written['file']}"
        if is_variable:
            own_names = header.sig_name or []
            wanted = [channel for channel in part.channels if layout.sig_name[channel] in own_names]
            own = [own_names.index(layout.sig_name[channel]) for channel in wanted]
        elif header.n_sig == layout.n_sig:
            wanted = own = list(part.channels)
        else:
            raise ValueError(f"{subject} has {header.n_sig} signals, but the record has {layout.n_sig}")
        if not own:
            return None
        if not math.isclose(header.fs, layout.fs, rel_tol=_SAME_RATE):
            raise ValueError(f"{subject} is sampled at {header.fs} Hz, but the record at {layout.fs} Hz")
        if [header.samps_per_frame[each] for each in own] != [
            layout.samps_per_frame[each] for each in wanted
        ]:
            raise ValueError(f"{subject} differs from the record in its signals' samples a frame")
        if (stored := opened.written["stored_frames"]) < part.stop:
            opened.source.read_stored(0, 0)  # if a signal file is missing, that is the cause to give
            raise ValueError(f"{subject} has {stored} frames, but the record needs {part.stop} of it")
        return read_excerpt(opened, header, part._replace(channels=own), form)
