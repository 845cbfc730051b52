"""Methods that give rdsamp's and rdann's text for what a client has read."""

import datetime
import re
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from wfdbd.server.client import Call
from wfdbd_protocol import parameters as p
from wfdbd_protocol.arrays import unpack_array
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.labels import MAX_CODE
from wfdbd_protocol.printing import layouts
from wfdbd_protocol.printing.annotation_rows import annotation_texts
from wfdbd_protocol.printing.layouts import AnnotationChoice, AnnotationLayout, SampleLayout
from wfdbd_protocol.printing.sample_rows import sample_texts

# These keep a row's text short.
_LOWEST_RATE, _HIGHEST_RATE = 1e-9, 1e12
_LONGEST_SYMBOL = 255

_MOST_PAGES = 1024


def _rate(value: object, name: str) -> float:
    rate: float = p.number(zero=False)(value, name)
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise LimitExceeded(f"{name} must be from {_LOWEST_RATE:g} to {_HIGHEST_RATE:g}")
    return rate


def _bound(value: object, name: str) -> object:
    if isinstance(value, str) and re.fullmatch(layouts.COUNTED_BOUND, value):
        return value
    return p.integer()(value, name)


def _symbol(value: object, name: str) -> str:
    return p.text(value, name)[:_LONGEST_SYMBOL]


def _page(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict) or not isinstance(value.get("aux"), list):
        raise BadRequest(f"{name} must be columns, as getann gives them")
    return value


Rate = Annotated[float, _rate]
BaseTime = Annotated[str, p.parsed(lambda text: datetime.time.fromisoformat(text).isoformat(), "13:05:00")]
BaseDate = Annotated[str, p.parsed(lambda text: datetime.date.fromisoformat(text).isoformat(), "2024-12-31")]
SampleTimes = Annotated[str, p.one_of(tuple(layouts.TIME_LETTERS))]
AnnotationTimes = Annotated[str, p.one_of(("e", "x"))]
Bound = Annotated[int | str, _bound]
Byte = Annotated[int, p.integer(0, 255)]
Codes = Annotated[tuple[int, ...], p.list_of(p.integer(0, MAX_CODE), 256)]
Symbols = Annotated[tuple[str, ...], p.list_of(_symbol, MAX_CODE + 1)]
Pages = Annotated[tuple[dict[str, Any], ...], p.list_of(_page, _MOST_PAGES)]


async def printvec(
    call: Call,
    *,
    samples: p.Column,
    frequency: Rate,
    start: p.Count = 0,
    base_time: BaseTime | None = None,
    base_date: BaseDate | None = None,
    time_format: SampleTimes | None = None,
    precise: p.Flag = False,
    csv: p.Flag = False,
    gains: p.Coefficients | None = None,
    baselines: p.Coefficients | None = None,
) -> bytes:
    rows = unpack_array(samples, "samples")
    if rows.ndim != 2 or not rows.shape[1]:
        raise BadRequest("samples must be an array of [rows, signals]")
    if rows.size > layouts.MOST_VALUES:
        raise LimitExceeded(f"more than {layouts.MOST_VALUES} samples cannot be printed at once")
    if (gains or baselines) and not len(gains or ()) == len(baselines or ()) == rows.shape[1]:
        raise BadRequest("gains and baselines go together, with an item for each signal")
    if time_format is None and (gains or rows.dtype.kind == "f"):
        raise BadRequest("physical values need a time_format")
    if rows.dtype.kind == "f":
        rows = rows.astype(np.float64, copy=False)
    layout = SampleLayout(frequency, base_time, base_date, time_format, precise, csv, gains, baselines)
    return await call.services.threads.in_thread(lambda: b"".join(sample_texts(layout, start, rows)))


async def printann(
    call: Call,
    *,
    pages: Pages,
    frequency: Rate,
    sample_rate: Rate,
    symbols: Symbols,
    base_time: BaseTime | None = None,
    base_date: BaseDate | None = None,
    time_format: AnnotationTimes | None = None,
    exact: p.Flag = False,
    json: p.Flag = False,
    first: Bound | None = None,
    last: Bound | None = None,
    codes: Codes | None = None,
    subtyp: Byte | None = None,
    chan: Byte | None = None,
    num: Byte | None = None,
) -> bytes:
    if sum(len(page["aux"]) for page in pages) > layouts.MOST_ANNOTATIONS:
        raise LimitExceeded(f"more than {layouts.MOST_ANNOTATIONS} annotations cannot be printed at once")
    layout = AnnotationLayout(frequency, sample_rate, symbols, base_time, base_date, time_format, exact, json)
    choice = AnnotationChoice(first, last, codes, subtyp, chan, num)
    return await call.services.threads.in_thread(lambda: b"".join(annotation_texts(pages, layout, choice)))


METHODS: tuple[Callable[..., Any], ...] = (printvec, printann)
