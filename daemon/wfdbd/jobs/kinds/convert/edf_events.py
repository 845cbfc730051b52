"""The annotations of a converted EDF+ or BDF+ file, shared out among its data records."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.formats.edf_writer import annotation_list
from wfdbd.jobs.kinds.convert.carrying import Carried
from wfdbd.jobs.kinds.convert.event_text import begins_with_symbol, event_text
from wfdbd.jobs.kinds.convert.losses import counted
from wfdbd_protocol.labels import NOTE

_CHUNK_BYTES = 1 << 20
_ALWAYS_AFFORDABLE_BYTES = 1 << 20


class Events(NamedTuple):
    """In order of time."""

    seconds: NDArray[np.float64]
    lists: list[bytes]
    have_symbols: bool  # whether a text begins with a standard symbol just where that is its type
    warnings: list[str]


def events_of(carried: Sequence[Carried], first_sample: float) -> Events:
    """`first_sample` is in seconds after the header's start time."""
    lists: list[bytes] = []
    warnings, any_symbols, any_lookalikes = [], False, False
    for each in carried:
        rows = each.rows
        codes = rows.anntyp.tolist()
        texts = list(map(event_text, codes, each.symbols(), each.texts()))
        lists += map(annotation_list, (each.seconds + first_sample).tolist(), each.durations.tolist(), texts)
        any_symbols |= any(code != NOTE for code in codes)
        any_lookalikes |= bool(each.preamble.labels) or any(
            code == NOTE and begins_with_symbol(text) for code, text in zip(codes, texts, strict=True)
        )
        if lost := int(np.count_nonzero((rows.chan != 0) | (rows.num != 0) | (rows.subtyp != 0))):
            warnings.append(
                f"{each.name}: EDF+ has no place for the chan, num or subtyp of {counted(lost, 'annotation')}"
            )
        if broken := sum("\n" in text for text in texts):
            warnings.append(f"{each.name}: edfio will skip {counted(broken, 'annotation')} of several lines")
    seconds = np.concatenate([np.empty(0), *(each.seconds for each in carried)])
    order = np.argsort(seconds, kind="stable")
    in_order = [lists[row] for row in order.tolist()]
    return Events(seconds[order], in_order, any_symbols and not any_lookalikes, warnings)


def share_out(
    events: Events, records: int, record_seconds: float, signal_bytes: int
) -> tuple[int, list[int]]:
    """The bytes that every data record needs for them, and the data record of each.

    Each goes in the data record of its onset, unless a crowd in one would make them all too large.
    """
    sizes = np.fromiter(map(len, events.lists), np.int64, len(events.lists))
    own = np.clip(np.floor(events.seconds / record_seconds), 0, records - 1).astype(np.int64)
    crowded = int(np.bincount(np.unique(own, return_inverse=True)[1], sizes).max(initial=0))
    share = -(-int(sizes.sum()) // records)
    even = share + int(sizes.max(initial=0))
    if (crowded - even) * records <= max(signal_bytes * records // 2, _ALWAYS_AFFORDABLE_BYTES):
        return crowded, own.tolist()
    return even, ((np.cumsum(sizes) - sizes) // share).tolist()


def packed(lists: Sequence[bytes], places: Sequence[int], width: int, records: int) -> Iterator[bytes]:
    """`width` bytes for each data record, from the first to the last."""
    filled = 0
    by_record = itertools.groupby(zip(places, lists, strict=True), key=lambda pair: pair[0])
    chunk = bytearray()
    for record, members in itertools.chain(by_record, [(records, iter(()))]):
        empty = (record - filled) * width
        while len(chunk) + empty > _CHUNK_BYTES:
            zeros = min(empty, _CHUNK_BYTES)
            yield bytes(chunk) + bytes(zeros)
            chunk, empty = bytearray(), empty - zeros
        chunk += bytes(empty)
        if record < records:
            chunk += b"".join(text for _, text in members).ljust(width, b"\0")
        filled = record + 1
    yield bytes(chunk)
