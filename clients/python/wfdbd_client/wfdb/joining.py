"""Segments that were read apart, as one record."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from wfdbd_client.wfdb.conversion import Samples, in_type, invalid_value, result_type
from wfdbd_client.wfdb.fields import RecordFields, record_line_of
from wfdbd_client.wfdb.record import Record, samples_field, summarise_samples

_SCALE_FIELDS = ("adc_gain", "baseline", "units")


class Segmented(Protocol):
    segments: Any
    seg_len: Any
    layout: Any


class _Piece(NamedTuple):
    """One signal in one segment."""

    start: int  # the frame of the joined record
    segment: Record
    channel: int

    def field(self, name: str) -> Any:
        return getattr(self.segment, name)[self.channel]

    def samples(self, physical: bool, expanded: bool) -> Samples:
        name = samples_field(physical, expanded)
        held = getattr(self.segment, name)
        if held is None:
            raise ValueError(
                f"segment {self.segment.record_name} has no {name}; "
                "physical and expanded must say how the segments were read"
            )
        samples: Samples = held[self.channel] if expanded else held[:, self.channel]
        return samples


def join_segments(
    whole: Segmented, described: Record, physical: bool, return_res: int, expanded: bool
) -> Record:
    """`described` is a header with the signals of the result."""
    dtype, length, fields = result_type(return_res, physical), sum(whole.seg_len), cast(RecordFields, whole)
    record = Record(
        **record_line_of(fields),
        n_sig=described.n_sig,
        sig_len=length,
        comments=fields.comments,
        sig_name=list(described.sig_name),
        samps_per_frame=list(described.samps_per_frame),
    )
    vars(record).update(layout=whole.layout, sig_segments=None)
    pieces = _pieces(whole, described)
    if not physical:
        _describe_digital(record, pieces, described)
    elif whole.layout == "variable":
        _describe_variable(record, pieces)
    else:
        _describe_fixed(record, pieces, described)

    widths = record.samps_per_frame if expanded else [1] * record.n_sig
    joined: Any
    if expanded:
        joined = signals = [np.empty(length * width, dtype) for width in widths]
    else:
        joined = np.empty((length, record.n_sig), dtype)
        signals = list(joined.T)
    for index, (signal, own, width) in enumerate(zip(signals, pieces, widths, strict=True)):
        invalid = np.array([np.nan if physical else invalid_value(record.fmt[index])])
        filled = 0
        for piece in own:
            samples = piece.samples(physical, expanded)
            if not physical and piece.field("fmt") != record.fmt[index]:
                samples = np.where(samples == invalid_value(piece.field("fmt")), invalid, samples)
            first = piece.start * width
            _fill(signal[filled:first], invalid)
            filled = first + len(samples)
            signal[first:filled] = in_type(samples, dtype)
        _fill(signal[filled:], invalid)
    setattr(record, samples_field(physical, expanded), joined)
    if not physical:
        summarise_samples(record, expanded)
    return record


def _fill(gap: Samples, invalid: Samples) -> None:
    if len(gap):
        gap[:] = in_type(invalid, gap.dtype)


def _pieces(whole: Segmented, described: Record) -> list[list[_Piece]]:
    """For each signal, where it is stored."""
    pieces: list[list[_Piece]] = [[] for _ in range(described.n_sig)]
    starts = itertools.accumulate(whole.seg_len, initial=0)
    for segment, length, start in zip(whole.segments, whole.seg_len, starts, strict=False):
        if segment is None or not length:
            continue
        for channel, name in enumerate(segment.sig_name):
            signal = described.sig_name.index(name) if whole.layout == "variable" else channel
            pieces[signal].append(_Piece(start, segment, channel))
    return pieces


def _values(pieces: Sequence[_Piece], name: str) -> list[Any]:
    """The different values of one signal's field, earliest first."""
    return list(dict.fromkeys(piece.field(name) for piece in pieces))


def _describe_variable(record: Record, pieces: list[list[_Piece]]) -> None:
    """A field in which any signal's segments differ is None altogether."""
    for name in ("fmt", *_SCALE_FIELDS):
        found = [_values(own, name) or [None] for own in pieces]
        if all(len(values) == 1 for values in found):
            setattr(record, name, [values[0] for values in found])


def _describe_fixed(record: Record, pieces: list[list[_Piece]], described: Record) -> None:
    for name in ("fmt", *_SCALE_FIELDS):
        setattr(record, name, list(getattr(described, name)))
    if any(len(_values(own, "units")) > 1 for own in pieces):
        record.units = None


def _describe_digital(record: Record, pieces: list[list[_Piece]], described: Record) -> None:
    """Each signal needs one scale, and a format whose invalid value is no sample of any segment."""
    record.fmt = [min(_values(own, "fmt") or ["16"], key=invalid_value) for own in pieces]
    for name in _SCALE_FIELDS:
        chosen = []
        for own, default, signal in zip(pieces, getattr(described, name), record.sig_name, strict=True):
            first, *others = _values(own, name) or [default]
            if others:
                raise ValueError(
                    f"the segments of {record.record_name} differ in the {name} of signal {signal}, so their "
                    "digital values cannot be joined; read with physical=True, or with m2s=False"
                )
            chosen.append(first)
        setattr(record, name, chosen)
