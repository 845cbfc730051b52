"""A whole record's samples, and what they say of the record where the options do not."""

from __future__ import annotations

from typing import Any, NamedTuple

from wfdbd_client.opening import RecordName
from wfdbd_client.samples import Block
from wfdbd_client.writing import frames as shapes
from wfdbd_client.writing.frames import Array, Meaning
from wfdbd_client.writing.options import Options, create_params, signal_count, widths_of, with_frame_rate
from wfdbd_client.writing.time_index import timing_of, with_gaps
from wfdbd_protocol.errors import BadRequest

_MANY_SIGNALS = 32  # more than these, unnamed and outnumbering the rows, suggest a transposed array


class Whole(NamedTuple):
    params: dict[str, Any]  # of the wire's `create`
    frames: Array
    invalid: int | None
    warnings: list[str]


def whole_record(record: RecordName, samples: Any, options: Options) -> Whole:
    if options.get("mode") == "a":
        raise BadRequest("write makes a whole record; to append to one, use create with mode='a'")
    if shapes.is_series(samples):
        samples = samples.to_frame()
    options = {**_implied_by(samples, options), **options}
    count, warnings = signal_count(options), list[str]()
    options = with_frame_rate(options)
    meaning = Meaning(options.get("physical"), options.get("invalid"))
    columns = shapes.named_columns(samples)
    if columns is None and isinstance(samples, list | tuple) and _has_several_rates(options, count):
        columns = list(enumerate(samples))
    if columns is None:
        array = shapes.numbers_of(samples, "samples")
        count = _signals_in(array, options, warnings) if count is None else count
        if array.ndim == 0 or (array.ndim == 1 and count > 1):
            raise BadRequest(f"samples must have the shape [frames, {count}], not {samples!r:.60}")
        frames = shapes.frames_of(array, [], widths_of(options, count), meaning)
    else:
        names = options.get("names")
        signals = shapes.signals_of(shapes.in_order(columns, names if isinstance(names, list) else []))
        count = len(signals) if count is None else count
        widths = widths_of(options, count)
        if shapes.is_data_frame(samples):
            signals, options = _on_its_index(signals, samples.index, options, widths, warnings)
        if not signals:
            raise BadRequest("the samples have no signals")
        frames = shapes.interleaved(_in_whole_frames(signals, widths, warnings), widths, meaning)
    if "frequency" not in options:
        raise BadRequest("write needs a frequency, in Hz, unless the samples have an index of times")
    return Whole(create_params(record, options, count, live=False), frames, meaning.invalid, warnings)


def _implied_by(samples: Any, options: Options) -> Options:
    implied: Options = {}
    if isinstance(samples, Block):
        return {"names": list(samples.names), "frequency": samples.frequency}
    if shapes.is_native(samples) and "spf" not in options:
        implied["frequency"] = [signal.frequency for signal in samples]
    labels = [label for label, _ in shapes.named_columns(samples) or ()]
    if labels != list(range(len(labels))):  # pandas numbers the columns that have no names
        implied["names"] = list(map(str, labels))
    return implied


def _has_several_rates(options: Options, count: int | None) -> bool:
    return count is not None and 1 < count < sum(widths_of(options, count))


def _signals_in(array: Array, options: Options, warnings: list[str]) -> int:
    if array.ndim != 2:
        return 1
    rows, columns = array.shape
    if columns > max(rows, _MANY_SIGNALS):
        warnings.append(
            f"the samples are taken as {rows} rows of {columns} signals; if each row is a signal, "
            "transpose them with .T"
        )
    return max(int(columns) // widths_of(options, 1)[0], 1)


def _on_its_index(
    signals: list[Array], index: Any, options: Options, widths: list[int], warnings: list[str]
) -> tuple[list[Array], Options]:
    if len(set(widths)) != 1:
        raise BadRequest("a data frame's signals have one rate; for several, give a dict of arrays")
    frequency = options.get("frequency")
    if not (frequency is None or (isinstance(frequency, int | float) and frequency > 0)):
        raise BadRequest(f"frequency must be a number above zero, not {frequency!r:.80}")
    timing = timing_of(index, frequency and frequency * widths[0])
    if timing.frequency and frequency is None:
        options = {**options, "frequency": timing.frequency / widths[0]}
    if timing.start is not None and not options.keys() & {"base_time", "base_date"}:
        options = {**options, "base_time": timing.start}
    return signals if timing.rows is None else with_gaps(signals, timing.rows, warnings), options


def _in_whole_frames(signals: list[Array], widths: list[int], warnings: list[str]) -> list[Array]:
    """Signals that end within the last frame are filled out. Any greater difference is left to be refused."""
    if len(signals) != len(widths) or set(widths) == {1}:
        return signals
    pairs = list(zip(signals, widths, strict=True))
    frames = max(-(-len(signal) // width) for signal, width in pairs)
    missing = [frames * width - len(signal) for signal, width in pairs]
    if not any(missing) or any(count > width for count, width in zip(missing, widths, strict=True)):
        return signals
    warnings.append(
        f"the signals end within a frame, which is filled out with {sum(missing)} invalid samples"
    )
    return [shapes.among_gaps(signal, slice(len(signal)), frames * width) for signal, width in pairs]
