"""Reading all that a picture shows."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from wfdbd_client.plotting import layout
from wfdbd_client.plotting.levels import Levels, any_lasts, levels_of
from wfdbd_client.plotting.marks import Marks, marks_of
from wfdbd_client.plotting.overlay import Warn, read_overlay
from wfdbd_client.plotting.paper import is_ecg, millivolts_in
from wfdbd_client.plotting.source import Source, settled
from wfdbd_client.plotting.traces import OnProgress, Span, Trace, read_traces
from wfdbd_client.times import Time, wire_span
from wfdbd_protocol.errors import BadRecord, BadRequest

_USUAL_SECONDS, _USUAL_SAMPLES = 10, 500  # the default span is the longer of these
_BINS_A_PIXEL = 2
_VISIBLE_PIXELS = 4  # an annotation's shift that the eye would take for a detector's error


class Request(NamedTuple):
    """The arguments of `Record.plot`, with signals as indexes."""

    start: Time | None
    stop: Time | None
    signals: Sequence[int] | None
    annotators: Sequence[str]
    over: Source | None
    over_start: Time | None
    ecg: Sequence[int] | None
    width: int
    height: int | None


class Panel(NamedTuple):
    name: str
    units: str
    trace: Trace
    over: Trace | None = None
    is_ecg: bool = False


class Picture(NamedTuple):
    record: str
    over: str | None
    clock: str | None  # at the span's start
    span: Span
    panels: Sequence[Panel]
    strips: Sequence[Marks | Levels]
    is_filtered: bool


async def read_picture(
    record: Source, request: Request, warn: Warn, on_progress: OnProgress | None = None
) -> Picture:
    indexes = _indexes(record, request.signals, warn)
    _check(request, len(indexes))
    ecg = _ecg_indexes(record, request.ecg)
    start, stop = await _rows(record, request, indexes)
    span = start / record.frequency, stop / record.frequency
    pixels = layout.inner_width(request.width)
    bins = pixels * _BINS_A_PIXEL

    strips: list[Marks | Levels] = []
    for annotator in request.annotators:
        annotations = await settled(record.annotations(annotator, stop=stop))
        if any_lasts(annotations, span):
            most = layout.most_levels(request.height, len(indexes), len(request.annotators))
            strips.append(levels_of(annotator, annotations, span, pixels, most))
        else:
            strips.append(marks_of(annotator, annotations, span, pixels))
    if strips and _are_frames_visible(record, indexes, pixels / (stop - start)):
        warn(
            f"annotations are drawn at the nearest frame, of {1 / record.frequency:g} s; "
            "open the record with highres=True to place them more finely"
        )

    overlay = {}
    if request.over is not None:
        delay = None
        if request.over_start is not None:
            delay = await _row_at(record, request.over_start) / record.frequency
        overlay = await read_overlay(record, indexes, request.over, span, bins, delay, warn)

    traces = await read_traces(record, indexes, span, bins, on_progress)
    panels = [
        Panel(record.names[index], record.signals[index].units, trace, overlay.get(index), index in ecg)
        for index, trace in zip(indexes, traces, strict=True)
    ]
    clock = None
    if record.base_time is not None:
        clock = (await settled(record.mstimstr(-start))).strip("[ ]")
    over = None if request.over is None else request.over.name
    return Picture(record.name, over, clock, span, panels, strips, bool(record.settings.get("filter")))


def _check(request: Request, panels: int) -> None:
    if request.over_start is not None and request.over is None:
        raise BadRequest("over_start goes with over")
    if fault := layout.size_fault(request.width, request.height, panels, len(request.annotators)):
        raise BadRequest(fault)


def _indexes(record: Source, chosen: Sequence[int] | None, warn: Warn) -> Sequence[int]:
    if chosen is not None:
        if not chosen:
            raise BadRequest("signals is empty, so there is nothing to draw")
        return chosen
    indexes = waveforms_of(record.names)
    if not indexes:
        raise BadRecord(f"record {record.name} has no signals")
    if len(indexes) > layout.USUAL_PANELS:
        warn(f"drawing the first {layout.USUAL_PANELS} of {len(indexes)} signals; name others to see them")
    return indexes[: layout.USUAL_PANELS]


def waveforms_of(names: Sequence[str]) -> list[int]:
    """The indexes of the signals that are worth drawing: a raw view has EDF+'s text as one more."""
    return [index for index, name in enumerate(names) if name not in ("EDF Annotations", "BDF Annotations")]


def _ecg_indexes(record: Source, chosen: Sequence[int] | None) -> Collection[int]:
    if chosen is None:
        return {index for index, signal in enumerate(record.signals) if is_ecg(signal)}
    for index in chosen:
        signal = record.signals[index]
        if millivolts_in(signal.units) is None:
            raise BadRequest(f"{signal.name} cannot go on ECG paper: it is in {signal.units}, not a voltage")
    return chosen


async def _rows(record: Source, request: Request, indexes: Sequence[int]) -> tuple[int, int]:
    """The first row that is drawn, and the one after the last."""
    if not record.length:
        raise BadRequest(f"cannot draw record {record.name}: it has no samples")
    if request.start is not None:
        start = await _row_at(record, request.start)
    elif request.stop is None:
        start = await _first_stored(record, indexes)
    else:
        start = 0
    if start >= record.length:
        end = (await settled(record.mstimstr(record.length))).strip()
        raise BadRequest(f"cannot draw record {record.name}: the start is past its end, {end}")
    if request.stop is None:
        fastest = max(record.signals[index].frequency for index in indexes)
        seconds = max(_USUAL_SECONDS, _USUAL_SAMPLES / fastest)
        stop = start + max(round(seconds * record.frequency), 1)
    else:
        stop = await _row_at(record, request.stop)
    if stop <= start:
        raise BadRequest(f"stop (sample {stop}) must be after start (sample {start})")
    return start, min(stop, record.length)


async def _row_at(record: Source, time: Time) -> int:
    checked, _ = wire_span(time, None)  # which refuses a negative number
    return abs(await settled(record.strtim(checked)))  # a clock time comes negated


async def _first_stored(record: Source, indexes: Sequence[int]) -> int:
    """A monitor's record may begin with hours of gap."""
    signals = (await settled(record.info()))["signals"]
    starts = [start for index in indexes for start, _ in signals[index]["present"] or ()]
    return min(starts, default=0)


def _are_frames_visible(record: Source, indexes: Sequence[int], pixels_a_row: float) -> bool:
    """Annotations come in the record's rows, which may be much coarser than its fastest signal."""
    has_finer_signal = any(record.signals[index].frequency > record.frequency for index in indexes)
    return has_finer_signal and pixels_a_row / 2 >= _VISIBLE_PIXELS
