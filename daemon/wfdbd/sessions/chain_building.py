"""Which stages a read goes through."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wfdbd.dsp import resample
from wfdbd.dsp.units import FLOAT, INT32
from wfdbd.dsp.validity import WFDB_INVALID, marker
from wfdbd.formats.model import Signal
from wfdbd.records.context import ReadContext
from wfdbd.records.look_back import last_valid_samples
from wfdbd.records.record import BLOCK_SAMPLES, Record, Selection
from wfdbd.sessions import stages
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.filtering import FilterBank
from wfdbd.sessions.stages import Stage
from wfdbd.sessions.view import GVPAD, HIGHRES, View

# Rough costs, as so many samples read. They decide what is too slow for the event loop.
_POLYPHASE_EFFORT, _FILTER_EFFORT = 50, 30
# A filter reads its reach to each side of a block, which is then at most half waste.
_BLOCK_FOR_EACH_REACH = 2
_BLOCKS_IN_A_LONG_ONE = 4


class Columns(NamedTuple):
    """What is wanted of each row."""

    signals: tuple[int, ...]
    physical: bool = False
    floats: np.dtype[Any] | None = None  # in place of the record's integers, or of float64
    rectified: bool = False  # before the filter


def row_chain(view: View, columns: Columns, origin: int = 0) -> Chain:
    """`getvec`: one value of each signal a row, at the view's rate. `origin` is the last seek."""
    record, filters = view.record, view.filters
    selection = _row_selection(view, columns)
    widths, described = record.widths_of(selection), [record.signals[signal] for signal in columns.signals]
    steps = _frame_stages(view, selection, filters, columns.rectified)
    are_physical = selection.physical or filters is not None
    are_floats = are_physical

    if view.signal_resamplers:
        if columns.physical and not are_physical:
            steps.append(stages.Physical(_each_sample(record, columns.signals)))
            are_physical = True
        steps.append(stages.Interpolation(view.signal_resamplers, widths, record.length))
        are_floats = True
    elif view.spf > 1:
        steps.append(stages.HighResolution(widths, view.spf))
    elif sum(widths) > len(widths):
        steps.append(stages.LowResolution(widths))

    integers = INT32 if filters else record.dtype  # a filter's gain may take values past 16 bits
    if view.depends_on_seek or not columns.physical:  # WFDB's resampling is defined on integers
        if are_physical:
            steps.append(stages.AdcUnits(described))
            are_physical = False
        if are_floats:
            steps += _rounding(view, columns, described, integers)
    if isinstance(view.resampler, resample.WfdbResampler):
        marks_gaps = columns.physical or columns.floats is not None
        steps.append(stages.WfdbResampling(view.resampler, origin, view.raw_row_at(origin), marks_gaps))
    if columns.physical and not are_physical:
        steps.append(stages.Physical(described))
    if columns.floats is not None:
        steps.append(stages.ToFloats(columns.floats))

    effort = view.samples_per_row
    if view.signal_resamplers and view.settings.method == "polyphase":
        effort *= _POLYPHASE_EFFORT
    dtype, block = _dtype(columns, integers), _rows_in_block(view, columns)
    chain = Chain(record, selection, steps, len(described), dtype, block, effort, record.frame_width)
    return _with_room_for(filters, chain, float(view.per_frame)) if filters else chain


def _row_selection(view: View, columns: Columns) -> Selection:
    """A segment's own gain is the more exact, so a record that has such converts as it reads."""
    if not view.record.own_gains:
        return Selection(columns.signals)
    if view.filters:
        return Selection(columns.signals, physical=True)
    if not columns.physical or view.depends_on_seek:
        return Selection(columns.signals)
    needs_each_sample = view.settings.gvmode & (HIGHRES | GVPAD) or view.signal_resamplers
    return Selection(columns.signals, physical=True, averaged=not needs_each_sample)


def _rows_in_block(view: View, columns: Columns) -> int:
    repeats = len(columns.signals) / len(view.record.signals)
    if repeats <= 1:
        return view.block
    return max(int(view.block / repeats / max(view.record.widths)), 1)  # the widest may be the one repeated


def frame_chain(view: View, columns: Columns) -> Chain:
    """`getframe`: frames as stored, after skew and padding, with a column for each sample."""
    return _chain_of_frames(view, columns, None)


def native_chain(view: View, columns: Columns) -> Chain:
    """As `frame_chain`, but through the filter."""
    return _chain_of_frames(view, columns, view.filters)


def _chain_of_frames(view: View, columns: Columns, filters: FilterBank | None) -> Chain:
    record = view.record
    selection = Selection(columns.signals, record.own_gains and (columns.physical or filters is not None))
    steps = _frame_stages(view, selection, filters, columns.rectified)
    are_physical = selection.physical or filters is not None
    if columns.physical and not are_physical:
        steps.append(stages.Physical(_each_sample(record, columns.signals)))
    if are_physical and not columns.physical:
        described = _each_sample(record, columns.signals)
        steps += [stages.AdcUnits(described), *_rounding(view, columns, described, INT32)]
    if columns.floats is not None:
        steps.append(stages.ToFloats(columns.floats))

    width = sum(record.widths_of(selection))
    handled = max(width, record.frame_width)
    dtype, block = _dtype(columns, INT32 if filters else record.dtype), max(BLOCK_SAMPLES // handled, 1)
    chain = Chain(record, selection, steps, width, dtype, block, handled, record.frame_width)
    return _with_room_for(filters, chain, 1) if filters else chain


def for_long_spans(view: View, chain: Chain) -> Chain:
    """For a reader that holds a long span at once anyway."""
    if not view.favours_long_blocks:
        return chain
    return dataclasses.replace(chain, block=_BLOCKS_IN_A_LONG_ONE * chain.block)


def _frame_stages(
    view: View, selection: Selection, filters: FilterBank | None, rectified: bool
) -> list[Stage]:
    """What is done to each signal at its own rate. Padding comes last, so that it changes no valid sample."""
    record = view.record
    steps = _filter_stages(record, selection, filters, rectified) if filters else []
    if view.settings.gvmode & GVPAD:
        look_back: stages.ValuesBefore = functools.partial(_stored_before, record, selection.physical)
        if filters:
            look_back = functools.partial(_filtered_before, record, filters, rectified)
        steps.append(stages.Padding(selection.signals, record.widths_of(selection), look_back))
        if record.snapshot.is_raw and record.header.segments:
            steps.append(stages.Absences(record, selection.signals, record.widths_of(selection)))
    return steps


def _filter_stages(record: Record, selection: Selection, filters: FilterBank, rectified: bool) -> list[Stage]:
    steps: list[Stage] = []
    if not selection.physical:
        steps.append(stages.Physical(_each_sample(record, selection.signals)))
    if rectified:
        steps.append(stages.Rectifying())
    return [*steps, stages.Filtering(filters, record, record.widths_of(selection))]


def _rounding(
    view: View, columns: Columns, described: Sequence[Signal], integers: np.dtype[Any]
) -> list[Stage]:
    steps: list[Stage] = [stages.Rounding(integers)]
    # Floats mark their gaps with NaN, and rounding to 16 bits stops short of the marker.
    if integers == INT32 and columns.floats is None and not columns.physical:
        steps.append(stages.AvoidingTheMarker([view.changes(each.samples_per_frame) for each in described]))
    return steps


def _with_room_for(filters: FilterBank, chain: Chain, rows_per_frame: float) -> Chain:
    around = 2 * filters.reach * max(chain.record.frame_width, sum(chain.record.widths_of(chain.selection)))
    return dataclasses.replace(
        chain,
        block=max(chain.block, math.ceil(_BLOCK_FOR_EACH_REACH * filters.reach * min(rows_per_frame, 1))),
        effort_per_row=chain.effort_per_row * _FILTER_EFFORT,
        least_effort=chain.least_effort + around * _FILTER_EFFORT,
    )


def _each_sample(record: Record, signals: Sequence[int]) -> list[Signal]:
    """The signal of each column of a frame."""
    return [record.signals[signal] for signal in signals for _ in range(record.widths[signal])]


def _dtype(columns: Columns, integers: np.dtype[Any]) -> np.dtype[Any]:
    if columns.floats is not None:
        return columns.floats
    return FLOAT if columns.physical else integers


# What padding fills a gap with


def _stored_before(
    record: Record, physical: bool, frame: int, signals: Sequence[int], context: ReadContext
) -> dict[int, float]:
    found = last_valid_samples(record, signals, frame, physical, context)
    return {
        signal: found[signal].value if signal in found else _initial(record, signal, physical)
        for signal in signals
    }


def _filtered_before(
    record: Record,
    filters: FilterBank,
    rectified: bool,
    frame: int,
    signals: Sequence[int],
    context: ReadContext,
) -> dict[int, float]:
    found = last_valid_samples(record, signals, frame, record.own_gains, context)
    values = {}
    for signal in signals:
        if signal in found:
            selection, last = Selection((signal,), record.own_gains), found[signal].frame
            steps = _filter_stages(record, selection, filters, rectified)
            (samples,) = Chain(record, selection, steps, 1, FLOAT, 1, 0, 0).read(
                last, last + 1, context.aside()
            )
            values[signal] = samples[~np.isnan(samples)][-1]
        else:
            kernel = filters.kernel(record.widths[signal])
            values[signal] = _initial(record, signal, True) * (kernel.taps.sum() if kernel else 1)
    return values


def _initial(record: Record, signal: int, physical: bool) -> float:
    limits, described = np.iinfo(record.dtype), record.signals[signal]
    value = min(max(record.padding_before_start(signal), limits.min), limits.max)
    if value == WFDB_INVALID:  # as WFDB writes it, in any format, for a signal that begins in a gap
        return marker(FLOAT if physical else record.dtype)
    return (value - described.physical_zero) / described.effective_gain if physical else value
