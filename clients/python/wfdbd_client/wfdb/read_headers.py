"""`rdheader`: the engine's description of a header, in wfdb-python's fields."""

from __future__ import annotations

import contextlib
import datetime
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.multi_record import MultiRecord
from wfdbd_client.wfdb.opening import Source, location_to_read, opened, plain_frequency
from wfdbd_client.wfdb.record import Record
from wfdbd_client.wfdb.uncovered import not_covered
from wfdbd_protocol.header_results import WrittenHeader

GAP = "~"
_AROUND_COMMENTS = " \t#"


class Opened(NamedTuple):
    source: Source
    written: WrittenHeader
    folder: str


def rdheader(record_name: PathLike, pn_dir: str | None = None, rd_segments: bool = False) -> Any:
    """A header's fields as a `Record` without samples, or a `MultiRecord` if it lists segments.

    Args:
        record_name: The header's path, without `.hea`.
        pn_dir: The record's folder on PhysioNet, as `SLUG[/VERSION][/FOLDER]`.
        rd_segments: Read each segment's header too, into `segments`.
    """
    with open_record(location_to_read(record_name, pn_dir)) as record:
        if not record.written["segments"]:
            return single_header(record)
        header = multi_header(record)
        if rd_segments:
            header.segments = [
                None if name == GAP else segment_header(record, name) for name in header.seg_name
            ]
            header.sig_name = header.get_sig_name()
            header.sig_segments = header.get_sig_segments()
        return header


@contextlib.contextmanager
def open_record(path: str) -> Iterator[Opened]:
    with opened(path) as source:
        written = source.header()
        if written["file"] is None:
            raise not_covered(f"EDF files such as {path}", "read it with wfdbd_client.open(name)")
        yield Opened(source, written, os.path.dirname(written["file"]))


@contextlib.contextmanager
def open_segment(whole: Opened, name: str) -> Iterator[Opened]:
    with open_record(os.path.join(whole.folder, name)) as segment:
        if segment.written["segments"]:
            raise ValueError(f"segment {name} of {whole.written['file']} has segments of its own")
        yield segment


def segment_header(whole: Opened, name: str) -> Record:
    with open_segment(whole, name) as segment:
        return single_header(segment)


def single_header(record: Opened) -> Record:
    lines, signals = record.written["signals"], record.source.signals
    if not lines:
        return Record(**_record_line(record))
    return Record(
        **_record_line(record),
        file_name=[line["file"] for line in lines],
        fmt=[str(line["format"]) for line in lines],
        samps_per_frame=[signal.spf for signal in signals],
        skew=[line["skew"] for line in lines],
        byte_offset=[line["offset"] for line in lines],
        adc_gain=[signal.gain for signal in signals],
        baseline=[signal.baseline for signal in signals],
        units=[signal.units for signal in signals],
        adc_res=[line["resolution"] for line in lines],
        adc_zero=[line["zero"] for line in lines],
        init_value=[line["initial"] for line in lines],
        checksum=[line["checksum"] for line in lines],
        block_size=[line["block_size"] for line in lines],
        sig_name=[line["description"] and line["description"].strip() for line in lines],
    )


def multi_header(record: Opened) -> MultiRecord:
    segments = record.written["segments"]
    return MultiRecord(
        **_record_line(record),
        layout="fixed" if segments[0]["length"] else "variable",
        seg_name=[segment["name"] for segment in segments],
        seg_len=[segment["length"] for segment in segments],
        n_seg=len(segments),
    )


def _record_line(record: Opened) -> dict[str, Any]:
    source, written, _ = record
    return {
        "record_name": written["name"],
        "n_sig": written["signal_count"],
        "fs": plain_frequency(written["frame_frequency"]),
        "counter_freq": written["counter_frequency"],
        "base_counter": written["base_counter"],
        "sig_len": written["length"],
        "base_time": written["base_time"] and datetime.time.fromisoformat(written["base_time"]),
        "base_date": source.base_date,
        "comments": [comment.strip().strip(_AROUND_COMMENTS) for comment in source.comments],
    }
