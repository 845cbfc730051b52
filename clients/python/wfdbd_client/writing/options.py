"""From the keywords of `create` and `write` to the wire's `create`."""

from __future__ import annotations

import datetime
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, TypedDict

from wfdbd_client.opening import RecordName, name_and_path
from wfdbd_protocol.errors import BadRequest

# Each is one value for all signals, or one for each; and has this key in a signal's map on the wire.
_SIGNAL_KEYS = {
    "names": "name",
    **{key: key for key in ("units", "gain", "baseline", "format", "spf", "resolution", "zero", "file")},
}
_LARGEST_DENOMINATOR = 1_000_000


class RecordOptions(TypedDict, total=False):
    """`wfdbd_client.write` explains each."""

    frequency: float | Iterable[float] | None
    names: str | Iterable[str] | None
    units: str | Iterable[str | None] | None
    gain: float | Iterable[float | None] | None
    baseline: int | Iterable[int | None] | None
    format: int | Iterable[int | None] | None
    spf: int | Iterable[int | None] | None
    resolution: int | Iterable[int | None] | None
    zero: int | Iterable[int | None] | None
    file: str | Iterable[str | None] | None
    base_time: datetime.datetime | datetime.time | str | None
    base_date: datetime.date | str | None
    comments: str | Iterable[str] | None
    mode: Literal["x", "w", "a"]
    clip: bool
    physical: bool | None
    invalid: int | None


Options = dict[str, Any]  # those that were given, in Python's own types


def given_options(options: Mapping[str, object]) -> Options:
    for key in options:
        if key not in RecordOptions.__annotations__:
            known = ", ".join(RecordOptions.__annotations__)
            raise BadRequest(f"a record has no option {key!r}; its options are: {known}")
    return {key: _plain(key, value) for key, value in options.items() if value is not None}


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, Mapping | set | frozenset):
        raise BadRequest(f"{key} must be one value, or a list in the order of the signals")
    if getattr(getattr(value, "dtype", None), "kind", None) == "M":
        value = value.astype("M8[us]")  # nanoseconds would become an integer
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(key, item) for item in value]
    if isinstance(value, Fraction):
        return float(value)
    is_format_as_text = key == "format" and isinstance(value, str) and value.isdecimal()
    return int(value) if is_format_as_text else value


def signal_count(options: Options) -> int | None:
    """None if no option says."""
    counts = {key: len(options[key]) for key in (*_SIGNAL_KEYS, "frequency") if _is_list(options.get(key))}
    if "names" in options and "names" not in counts:
        counts["names"] = 1
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{count} in {key}" for key, count in counts.items())
        raise BadRequest(f"the options disagree on the number of signals: {listed}")
    return next(iter(counts.values()), None)


def _is_list(value: object) -> bool:
    return isinstance(value, list)


def with_frame_rate(options: Options) -> Options:
    """A rate for each signal becomes the fastest frame rate that divides them all, and their `spf`."""
    rates = options.get("frequency")
    if not isinstance(rates, list):
        return options
    if "spf" in options:
        raise BadRequest("give a frequency for each signal, or the frames' frequency and spf, but not both")
    exact = [_as_fraction(rate) for rate in rates]
    if not exact:
        raise BadRequest("frequency must not be an empty list")
    frame_rate = Fraction(
        math.gcd(*(rate.numerator for rate in exact)), math.lcm(*(rate.denominator for rate in exact))
    )
    return {**options, "frequency": float(frame_rate), "spf": [int(rate / frame_rate) for rate in exact]}


def _as_fraction(rate: object) -> Fraction:
    if not isinstance(rate, int | float) or not 0 < rate < math.inf:
        raise BadRequest(f"each frequency must be a number above zero, not {rate!r:.80}")
    simple = Fraction(rate).limit_denominator(_LARGEST_DENOMINATOR)  # 1/60 Hz has no exact float
    return simple if math.isclose(simple, rate, rel_tol=1e-14) else Fraction(str(rate))


def widths_of(options: Options, count: int) -> list[int]:
    widths = [1 if width is None else width for width in _for_each(options.get("spf"), count)]
    if not all(isinstance(width, int) and width > 0 for width in widths):
        raise BadRequest(f"spf must be whole numbers of 1 or more, not {options['spf']!r:.80}")
    return widths


def _for_each(value: Any, count: int) -> Sequence[Any]:
    return value if _is_list(value) else [value] * count


def params_to_create(record: RecordName, options: Options, live: bool) -> dict[str, Any]:
    """Where there are no samples to count the signals by."""
    count = signal_count(options)
    return create_params(record, with_frame_rate(options), count, live)


def create_params(record: RecordName, options: Options, count: int | None, live: bool) -> dict[str, Any]:
    """`count` is the number of signals. It may be unknown only for a record that is resumed."""
    if count is None and (options.get("mode") != "a" or options.keys() & _SIGNAL_KEYS):
        raise BadRequest("create needs names, one for each signal")
    if not count and count is not None:
        raise BadRequest("a record needs at least one signal")
    columns = {wire: _for_each(options.get(key), count or 0) for key, wire in _SIGNAL_KEYS.items()}
    signals = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    return {
        "record": name_and_path(record, ())[0],
        "path": [os.getcwd()],
        "frequency": options.get("frequency"),
        "signals": signals or None,
        **_start(options.get("base_time"), options.get("base_date")),
        "comments": _for_each(options.get("comments", []), 1),
        "mode": options.get("mode"),
        "live": live,
        "clip": options.get("clip"),
    }


def _start(time: object, date: object) -> dict[str, object]:
    if isinstance(time, str) and re.match(r"[0-9]{4}-", time):
        try:
            time = datetime.datetime.fromisoformat(time)
        except ValueError:
            raise BadRequest(f"base_time must be written as 2024-12-31 13:05:00, not {time!r:.80}") from None
    if isinstance(date, datetime.datetime):
        time, date = date.time() if time is None else time, date.date()
    if isinstance(time, datetime.datetime):
        if date is not None and str(date) != str(time.date()):
            raise BadRequest(f"base_time is on {time.date()}, but base_date is {date}")
        date, time = time.date(), time.time()
    start = {"base_time": time, "base_date": date}
    return {
        key: value.isoformat() if isinstance(value, datetime.time | datetime.date) else value
        for key, value in start.items()
    }
