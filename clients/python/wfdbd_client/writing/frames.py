"""From samples in the shapes that Python programs hold them, to frames as a writer takes them."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd_client.samples import INVALID, NativeSignal
from wfdbd_protocol.arrays import DTYPES
from wfdbd_protocol.errors import BadRequest

Array = NDArray[Any]

_MOST_PRINTED = 1 << 18  # different values; printing is slow, and more than these are no short decimals


class Meaning(NamedTuple):
    """How to take the caller's numbers."""

    physical: bool | None = None  # by default floats are, and integers are not
    invalid: int | None = None  # the digital value of a gap, if not the usual


def is_data_frame(samples: object) -> bool:
    return hasattr(samples, "iloc") and hasattr(samples, "columns")


def is_series(samples: object) -> bool:
    return hasattr(samples, "to_frame") and hasattr(samples, "iloc") and not is_data_frame(samples)


def is_native(samples: object) -> bool:
    is_list = isinstance(samples, list | tuple) and len(samples) > 0
    return is_list and all(isinstance(each, NativeSignal) for each in samples)  # type: ignore[attr-defined]


def named_columns(samples: Any) -> list[tuple[object, Any]] | None:
    """Each signal's label and samples, if they come with labels."""
    if is_native(samples):
        return [(each.name, each.samples) for each in samples]
    if is_data_frame(samples) or isinstance(samples, Mapping):
        return list(samples.items())
    if fields := getattr(getattr(samples, "dtype", None), "names", None):
        return [(field, samples[field]) for field in fields]
    return None


def numbers_of(values: Any, what: str) -> Array:
    """An array of a type that the wire has. It is a masked one only if it has gaps that are not NaN."""
    is_nullable = hasattr(getattr(values, "dtype", None), "numpy_dtype")  # one of pandas's own types
    if is_nullable and values.dtype.kind in "biuf":
        values = np.ma.array(values.to_numpy(values.dtype.numpy_dtype, na_value=0), mask=values.isna())
    try:
        if isinstance(values, list | tuple) and np.ma.MaskedArray in map(type, values):
            values = np.ma.array(values)  # which keeps the rows' masks
        array = np.asarray(values)
    except ValueError:
        raise BadRequest(
            f"{what} has rows of different lengths; for signals at several rates, give a frequency for each"
        ) from None
    is_gap = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else None
    if array.dtype.kind == "O":
        array, is_gap = _from_objects(
            array if is_gap is None else np.where(is_gap, np.array(None), array), what
        )
    if array.dtype.kind not in "biuf":
        advice = "; make times the index, with set_index" if array.dtype.kind in "mM" else ""
        raise BadRequest(f"{what} must be real numbers, not {array.dtype}{advice}")
    array = _in_wire_type(array, what)
    return np.ma.array(array, mask=is_gap) if is_gap is not None and is_gap.any() else array


def _from_objects(array: Array, what: str) -> tuple[Array, Array]:
    """None is a gap, and so is pandas's NA."""
    items = [None if type(item).__name__ == "NAType" else item for item in array.ravel().tolist()]
    for item in items:
        if item is not None and not isinstance(item, numbers.Real | decimal.Decimal):
            raise BadRequest(f"{what} must be real numbers, but has {item!r:.60}")
    is_gap = np.array([item is None for item in items], bool).reshape(array.shape)
    is_whole = all(item is None or isinstance(item, numbers.Integral) for item in items)
    try:
        values = np.array([item or 0 for item in items], np.int64 if is_whole else np.float64)
    except OverflowError:
        raise BadRequest(f"{what} has a number that does not fit in 64 bits") from None
    return values.reshape(array.shape), is_gap


def _in_wire_type(array: Array, what: str) -> Array:
    if array.dtype.str in DTYPES:
        return array
    if array.dtype.kind == "f":
        return array.astype(np.float32 if array.itemsize <= 4 else np.float64)
    if array.max(initial=0) > np.iinfo(np.int64).max:
        raise BadRequest(f"{what} has {array.max()}, which no format holds")
    return array.astype(np.int32 if array.itemsize <= 2 else np.int64)


def unmasked(array: Array, meaning: Meaning) -> Array:
    """Floats with NaN for gaps if it is physical; otherwise integers, with the invalid value."""
    is_float = array.dtype.kind == "f"
    if meaning.physical and not is_float:
        array = array.astype(np.float64)
    elif meaning.physical is False and is_float:
        array = _whole(array)
    if not isinstance(array, np.ma.MaskedArray):
        return array
    if array.dtype.kind == "f":
        return array.filled(np.nan)
    return np.ma.filled(array.astype(np.int64), INVALID if meaning.invalid is None else meaning.invalid)


def _whole(floats: Array) -> Array:
    values = np.ma.filled(floats, np.nan)
    is_gap = np.isnan(values)
    values = np.where(is_gap, 0, values)
    is_wrong = (values != np.rint(values)) | (np.abs(values) >= 2.0**63)
    if is_wrong.any():
        raise BadRequest(f"digital samples must be whole numbers, not {values[is_wrong][0]}")
    return np.ma.array(values.astype(np.int64), mask=is_gap)


def signals_of(columns: Sequence[tuple[object, Any]]) -> list[Array]:
    signals = []
    for label, values in columns:
        signal = numbers_of(values, f"signal {label!r:.60}")
        if signal.ndim > 1:
            raise BadRequest(f"signal {label!r:.60} must have one dimension, not the shape {signal.shape}")
        signals.append(signal.reshape(-1))
    return signals


def interleaved(signals: Sequence[Array], widths: Sequence[int], meaning: Meaning) -> Array:
    """If any signal is of floats, all are physical."""
    if len(signals) != len(widths):
        raise BadRequest(f"the samples are of {len(signals)} signals, but the record has {len(widths)}")
    frames = len(signals[0]) // widths[0]
    if any(len(signal) != frames * width for signal, width in zip(signals, widths, strict=True)):
        lengths = [len(signal) for signal in signals]
        if set(widths) == {1}:
            advice = "they must be equal, unless each signal has its own frequency"
        else:
            advice = f"they must fill the same whole number of frames, each of which takes {list(widths)}"
        raise BadRequest(f"the signals have {lengths!r:.200} samples; {advice}")
    if meaning.physical is None and any(signal.dtype.kind == "f" for signal in signals):
        meaning = meaning._replace(physical=True)
    parts = [unmasked(signal, meaning) for signal in signals]
    if len({part.dtype for part in parts}) > 1:
        parts = list(map(_as_printed, parts))
    return np.concatenate([part.reshape(frames, w) for part, w in zip(parts, widths, strict=True)], axis=1)


def _as_printed(signal: Array) -> Array:
    """Widened bit for bit, a float32's 0.1 would seem to have 17 digits worth keeping."""
    if signal.dtype != np.float32:
        return signal
    values, places = np.unique(signal, return_inverse=True)
    if len(values) > _MOST_PRINTED:
        return signal
    return values.astype(str).astype(np.float64)[places]


def frames_of(samples: Any, names: Sequence[str], widths: Sequence[int], meaning: Meaning) -> Array:
    """[frames, samples in a frame], for the record whose signals have these names and widths."""
    width = sum(widths)
    if (columns := named_columns(samples)) is not None:
        return interleaved(signals_of(in_order(columns, names)), widths, meaning)
    if width > len(widths) > 1 and isinstance(samples, list | tuple) and samples:
        return interleaved(signals_of(list(enumerate(samples))), widths, meaning)
    array = unmasked(numbers_of(samples, "samples"), meaning)
    if len(widths) == 1 and array.shape[1:] in ((), (1,)):
        return interleaved([array.reshape(-1)], widths, meaning)
    if array.ndim == 1 and len(array) in (0, width):
        return array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        advice = "; transpose them with .T" if array.ndim == 2 and len(array) == width else ""
        raise BadRequest(f"samples must have the shape [frames, {width}], not {list(array.shape)}{advice}")
    return array


def in_order(columns: list[tuple[object, Any]], names: Sequence[str]) -> list[tuple[object, Any]]:
    """By name if they have the record's names, and by place if they have none of them."""
    labels = [label.strip() if isinstance(label, str) else label for label, _ in columns]
    misplaced = [
        label for at, label in enumerate(labels) if label in names and label not in names[at : at + 1]
    ]
    if not misplaced:
        return columns
    if len(labels) != len(names) or len(set(labels)) < len(labels) or set(labels) != set(names):
        raise BadRequest(f"the samples are of {labels!r:.200}, but the record's signals are {names!r:.200}")
    return [columns[labels.index(name)] for name in names]


def among_gaps(signal: Array, places: Array | slice, length: int) -> Array:
    filled = np.ma.array(np.zeros(length, signal.dtype), mask=True)
    filled[places] = signal
    return filled
