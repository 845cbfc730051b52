"""Many windows of a record, in as many requests as their size calls for."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from wfdbd_client.samples import to_array
from wfdbd_client.session.base import Session, WireTime
from wfdbd_client.session.saved import same_choices
from wfdbd_client.stream import Stream
from wfdbd_client.times import Time, sign_warnings, wire_position, wire_time
from wfdbd_protocol.errors import BadRequest, Stale
from wfdbd_protocol.messages import Params
from wfdbd_protocol.results import WindowsResult

if TYPE_CHECKING:
    from wfdbd_client.samples import Array

_MOST_WINDOWS = 1 << 16  # in a request
# A window cannot be streamed along with others, so its reply may be this many times a read's.
_REPLY_FACTOR = 2


async def read_windows(
    session: Session, starts: Iterable[Time], length: Time, columns: Params, names: Sequence[str]
) -> Array:
    import numpy as np

    firsts, rows = _wire_starts(starts), await _rows_in(session, length)
    session.warn(sign_warnings("start", firsts))
    fitting = min(_REPLY_FACTOR * session.largest_reply / max(rows * len(names), 1), _MOST_WINDOWS)
    if len(firsts) <= fitting:
        return await _in_one_reply(session, firsts, rows, columns)

    step, settings = max(int(fitting), 1), session.settings
    whole: Array | None = None
    for index in range(0, len(firsts), step):
        try:
            if fitting >= 1:
                part = await _in_one_reply(session, firsts[index : index + step], rows, columns)
            else:
                part = await _streamed(session, firsts[index], rows, columns, names)
        except BadRequest as error:
            raise BadRequest(f"{error} (counting windows from starts[{index}])") from None
        if whole is None:
            whole = np.empty((len(firsts), *part.shape[1:]), part.dtype)
        elif part.itemsize > whole.itemsize:  # another segment has wider samples
            whole = whole.astype(part.dtype)
        whole[index : index + step] = part
    if not same_choices(settings, session.settings):
        raise Stale("the record's settings were changed while its windows were being read; read them again")
    assert whole is not None
    return whole


def _wire_starts(starts: Iterable[Time]) -> list[WireTime]:
    if isinstance(starts, str) or not isinstance(starts, Iterable) or getattr(starts, "ndim", 1) != 1:
        raise BadRequest(f"starts must be one sequence of times, not {starts!r:.80}")
    is_integer_array = getattr(getattr(starts, "dtype", None), "kind", None) in ("i", "u")
    if is_integer_array and hasattr(starts, "tolist"):
        starts = starts.tolist()
    return [wire_position(start) for start in starts]


async def _rows_in(session: Session, length: Time) -> int:
    time = wire_time(length)
    rows: int = time if isinstance(time, int) else await session.call("strtim", text=time)
    if rows < 0:
        raise BadRequest(f"length must be a number of rows or a duration, zero or more, not {length!r:.80}")
    return rows


async def _in_one_reply(session: Session, firsts: list[WireTime], rows: int, columns: Params) -> Array:
    reply: WindowsResult = await session.call("windows", starts=firsts, count=rows, **columns)
    await session.note_read(reply["starts"], rows, session.settings["ifreq"])
    session.warn(reply["warnings"])
    return to_array(reply["samples"])


async def _streamed(
    session: Session, start: WireTime, rows: int, columns: Params, names: Sequence[str]
) -> Array:
    first = start if isinstance(start, int) else abs(await session.call("strtim", text=start))
    with contextlib.closing(
        Stream[Any](session, {"start": first, "stop": first + rows, **columns}, names)
    ) as stream:
        block = await stream._gather()
    if block is None or len(block) < rows:
        raise BadRequest(f"window 0, from sample {first} to {first + rows}, passes the record's end")
    return block.samples[None]
