"""Reading and writing annotations."""

import functools
import os
from collections.abc import Callable
from typing import Annotated, Any

from trio.to_thread import run_sync as in_thread

from wfdbd.actors.session import Session
from wfdbd.actors.writer import Seat, Writer
from wfdbd.annotations import starts as openings
from wfdbd.annotations.draft import Batch, Beginning, unfinished_drafts
from wfdbd.annotations.reader import AnnotationReader
from wfdbd.annotations.sources import (
    annotation_target,
    load_annotations,
    resolution_of,
)
from wfdbd.formats.annotation_file import Preamble
from wfdbd.formats.annotations import Annotations
from wfdbd.server.client import Call, ReadHandle, WriteHandle
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest, LimitExceeded
from wfdbd_protocol.labels import STANDARD_DESCRIPTIONS, STANDARD_SYMBOLS
from wfdbd_protocol.text import decode_text

Result = dict[str, Any]

_QUICK_ROWS = 10_000
_ROW_BYTES = 13  # in a reply, without aux
_BEGINNINGS = {"w": openings.fresh, "a": openings.edited, "resume": None}


def _opened(
    handle: int, path: str, preamble: Preamble, rate: float, count: int, warnings: list[str]
) -> Result:
    standard = {code: (symbol, STANDARD_DESCRIPTIONS[code]) for code, symbol in STANDARD_SYMBOLS.items()}
    labels = [
        {"code": code, "symbol": symbol, "description": description, "custom": code in preamble.labels}
        for code, (symbol, description) in sorted((standard | dict(preamble.labels)).items())
    ]
    return {
        "handle": handle,
        "file": path,
        "count": count,
        "frequency": rate,
        "resolution": preamble.resolution,
        "labels": labels,
        "notes": [decode_text(note.rstrip(b"\0")) for note in preamble.notes],
        "warnings": warnings,
    }


async def annopen(
    call: Call,
    *,
    session: p.Id,
    annotator: p.Text,
    mode: Annotated[str, p.one_of(("r", *_BEGINNINGS))] = "r",
    sort: p.Flag = True,
    directory: p.Path | None = None,
    labels: p.Labels = (),
    notes: p.Notes = (),
) -> Result:
    owner = call.client.session(session)
    call.client.check_room(call.client.handles, "handles")
    if mode in ("r", "resume") and (labels or notes):
        raise BadRequest("labels and notes go with modes w and a")
    if mode == "r":
        return await _open_reader(call, owner, annotator, directory)
    view, caller = owner.view, call.client.caller
    path = await in_thread(annotation_target, view.record, annotator, directory)
    target = openings.Target(path, annotator, view, caller.uid, sort, Preamble(None, dict(labels), notes))
    begin = _BEGINNINGS[mode]
    writer, seat = await _join(call, path, owner.id, begin and functools.partial(begin, target))
    rate, opening = view.annotation_rate, seat.opening
    handle = call.client.add_handle(WriteHandle(owner, writer, seat.author, annotator, rate))
    if rate > opening.resolution:
        seat.warnings.append(f"{path} was begun at {opening.resolution:g} Hz; times are rounded to that")
    if mode != "resume" and (sort != opening.sort or dict(labels).items() - opening.preamble.labels.items()):
        seat.warnings.append(f"{path} was already open, and keeps the order and labels that it began with")
    return _opened(handle, path, opening.preamble, rate, seat.recovered, seat.warnings)


async def _join(
    call: Call, path: str, session: int | None, begin: Callable[[], Beginning] | None
) -> tuple[Writer, Seat]:
    writer = call.services.writers.hold(path)
    try:
        return writer, await writer.join(call.client.caller, session, begin)
    except BaseException:
        call.services.writers.release(writer)
        raise


async def _open_reader(call: Call, session: Session, annotator: str, directory: str | None) -> Result:
    record, counters = session.view.record, call.services.counters
    path = await in_thread(session.annotators.find, annotator, directory)
    file = await call.services.readers.in_thread(lambda: load_annotations(path, record.library))
    hidden = await in_thread(session.annotators.hidden_edit, annotator, path)
    count, most = len(file.annotations), record.library.limits.open_annotations
    if counters["open_annotations"] + count > most:
        raise LimitExceeded(f"the daemon would hold more than {most} annotations (open_annotations)")
    counters["open_annotations"] += count
    handle = call.client.add_handle(ReadHandle(session, AnnotationReader(file, resolution_of(file, record))))
    opened = _opened(handle, path, file.preamble, session.view.rate, count, [*file.warnings, *hidden])
    return opened | {"preamble": file.leading.to_wire()}


async def getann(call: Call, *, handle: p.Id, count: p.Count = 1, stop: p.Time | None = None) -> Result:
    session, reader = call.client.handle(handle, ReadHandle)
    rate, limit = session.view.rate, call.services.config.limits.reply_bytes
    until = abs(session.parse_time(stop)) if isinstance(stop, str) else stop
    size = reader.size_of_next(count, _ROW_BYTES)
    if size > limit:
        raise LimitExceeded(f"{count} annotations are over {limit} bytes (reply_bytes); ask for fewer")
    await call.reserve(size)
    if reader.rows_to_search(count) <= _QUICK_ROWS:
        return reader.take(count, until, rate).to_wire()
    return await call.services.readers.in_thread(lambda: reader.take(count, until, rate).to_wire())


def iannsettime(call: Call, *, handle: p.Id, time: p.Time) -> None:
    session, reader = call.client.handle(handle, ReadHandle)
    reader.seek(abs(session.parse_time(time)), session.view.rate)


async def putann(
    call: Call,
    *,
    handle: p.Id,
    time: p.Column,
    anntyp: p.Column,
    subtyp: p.Column = None,
    chan: p.Column = None,
    num: p.Column = None,
    aux: p.Column = None,
) -> int:
    seat = call.client.handle(handle, WriteHandle)
    columns = {"time": time, "anntyp": anntyp, "subtyp": subtyp, "chan": chan, "num": num, "aux": aux}
    if all(len(each) <= _QUICK_ROWS for each in columns.values() if isinstance(each, list)):
        annotations = Annotations.from_wire(columns)
    else:
        annotations = await in_thread(Annotations.from_wire, columns)
    stored = await seat.writer.put(Batch(seat.author, seat.rate, annotations))
    call.pass_turn()  # the next batch can share this one's sync
    return await stored.get()


async def annclose(
    call: Call, *, handle: p.Id, discard: p.Flag = False, abandon: p.Flag = False
) -> Result | None:
    opened, result = call.client.any_handle(handle), None
    if isinstance(opened, WriteHandle) and abandon:
        await opened.writer.abandon(opened.author)
    elif isinstance(opened, WriteHandle):
        result = await opened.writer.finish(opened.author, discard)
        if result["published"]:
            opened.session.written[opened.annotator] = opened.writer.path
    call.client.forget_handle(handle)
    return result


async def _write_at_once(
    call: Call, path: str, begin: Callable[[], Beginning] | None, discard: bool
) -> Result:
    writer, seat = await _join(call, path, None, begin)
    try:
        return await writer.finish(seat.author, discard) | {"warnings": seat.warnings}
    finally:
        await writer.abandon(seat.author)
        call.services.writers.release(writer)


async def sortann(
    call: Call,
    *,
    session: p.Id,
    annotator: p.Text,
    output: p.Text | None = None,
    start: p.Time | None = None,
    stop: p.Time | None = None,
    directory: p.Path | None = None,
) -> Result:
    owner = call.client.session(session)
    view = owner.view
    first, last = (None if time is None else abs(owner.parse_time(time)) for time in (start, stop))
    if output in (None, annotator) and (first or last is not None):
        raise BadRequest("sorting a span needs another annotator for its output, or the rest would be lost")
    source = await in_thread(owner.annotators.find, annotator)
    if output is None and await in_thread(openings.is_canonical, source, view.record):
        return {"file": source, "count": None, "published": False, "warnings": []}
    path = await in_thread(annotation_target, view.record, output or annotator, directory)
    target = openings.Target(path, output or annotator, view, call.client.caller.uid)
    begin = functools.partial(openings.excerpt, target, source, first or None, last)
    result = await _write_at_once(call, path, begin, discard=False)
    owner.written[target.annotator] = path
    return result


async def unfinished(call: Call) -> list[Result]:
    journals, uid = call.services.writers.journals, call.client.peer.uid
    drafts = await in_thread(lambda: list(unfinished_drafts(journals)))
    return [draft for draft in drafts if uid in (draft["owner"], os.geteuid())]


async def recover(call: Call, *, file: p.Path, discard: p.Flag = False) -> Result:
    folder, name = os.path.split(file)
    path = os.path.join(await in_thread(os.path.realpath, folder), name)
    return await _write_at_once(call, path, None, discard)


METHODS: tuple[Callable[..., Any], ...] = (
    *(annopen, getann, iannsettime, putann, annclose),
    *(sortann, unfinished, recover),
)
