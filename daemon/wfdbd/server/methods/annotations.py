"""Reading and writing annotations."""

import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from trio.to_thread import run_sync as in_thread

from wfdbd.annotations.edits import Put
from wfdbd.annotations.parts import Part
from wfdbd.annotations.publishing import Ending
from wfdbd.annotations.reader import AnnotationReader, open_reader
from wfdbd.annotations.recovery import unfinished_drafts
from wfdbd.annotations.request import WRITE_MODES, Sharing, WriteRequest
from wfdbd.annotations.sorting import plan_sort, write_sorted
from wfdbd.annotations.sources import annotation_target, resolved_target
from wfdbd.formats.annotation_file import Preamble
from wfdbd.formats.annotations import Annotations
from wfdbd.server.client import Call, ReadHandle, WriteHandle
from wfdbd.sessions.session import Session
from wfdbd_protocol import parameters as p
from wfdbd_protocol.annotation_results import (
    AnnopenResult,
    AnnotationColumns,
    CloseResult,
    DeleteResult,
    UnfinishedInfo,
)
from wfdbd_protocol.errors import BadRequest, LimitExceeded

_QUICK_ROWS = 10_000  # fewer are handled sooner than a thread could be woken


async def annopen(
    call: Call,
    *,
    session: p.Id,
    annotator: p.Text,
    mode: Annotated[str, p.one_of(("r", "draft", *WRITE_MODES))] = "r",
    sort: p.Flag = True,
    directory: p.Path | None = None,
    labels: p.Labels = (),
    notes: p.Notes = (),
) -> AnnopenResult:
    owner = call.client.session(session)
    call.client.check_room(call.client.handles, "handles")
    if mode in ("r", "draft", "resume") and (labels or notes):
        raise BadRequest("labels and notes go with modes w, x and a")
    if mode == "r":
        return await _open_reader(call, owner, annotator, directory)
    view = owner.view
    path = await in_thread(annotation_target, view.record, annotator, directory)
    sharing = Sharing(owner.id, owner.name)
    if mode == "draft":
        return _add_reader(
            call, owner, await call.services.writers.call(path, lambda shared: shared.read(sharing))
        )
    request = WriteRequest(
        path=path,
        annotator=annotator,
        annotators=owner.annotators,
        mode=mode,
        rate=view.annotation_rate,
        owner=call.client.caller.uid,
        sharing=sharing,
        afreq_is_set=bool(view.settings.afreq),
        sort=sort,
        wishes=Preamble(None, dict(labels), notes),
    )
    return await _open_writer(call, owner, request)


async def _open_writer(call: Call, session: Session, request: WriteRequest) -> AnnopenResult:
    writer = call.services.writers.hold(request.path)
    try:
        author = await writer.call(lambda shared: shared.join(request))
    except BaseException:
        call.services.writers.release(writer)
        raise
    handle = WriteHandle(session, writer, author.number, request.annotator, author.rate)
    return author.describe(call.client.add_handle(handle))


async def _open_reader(call: Call, session: Session, annotator: str, directory: str | None) -> AnnopenResult:
    annotators, counters = session.annotators, call.services.counters
    room = call.services.config.limits.open_annotations - counters["open_annotations"]
    with call.cancellable():
        reader = await call.services.threads.in_thread(
            lambda: open_reader(annotators, annotator, directory, room), session.view.record.volume
        )
    return _add_reader(call, session, reader)


def _add_reader(call: Call, session: Session, reader: AnnotationReader) -> AnnopenResult:
    counters, most = call.services.counters, call.services.config.limits.open_annotations
    if counters["open_annotations"] + reader.count > most:
        raise LimitExceeded(f"the daemon would hold more than {most} annotations (open_annotations)")
    counters["open_annotations"] += reader.count
    return reader.describe(call.client.add_handle(ReadHandle(session, reader)), session.view.rate)


async def getann(
    call: Call, *, handle: p.Id, count: p.Count = 1, stop: p.Time | None = None
) -> AnnotationColumns:
    session, reader = call.client.handle(handle, ReadHandle)
    rate, limit = session.view.rate, call.services.config.limits.reply_bytes
    until = abs(session.parse_time(stop)) if isinstance(stop, str) else stop
    size = reader.size_of_next(count)
    if size > limit:
        raise LimitExceeded(f"{count} annotations are over {limit} bytes (reply_bytes); ask for fewer")
    await call.reserve(size)
    if reader.rows_to_search(count) <= _QUICK_ROWS:
        return reader.take(count, until, rate).to_wire()
    return await call.services.threads.in_thread(lambda: reader.take(count, until, rate).to_wire())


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
    more: p.Flag = False,
    row: p.Count = 0,
    group: p.Id = 0,
) -> int:
    opened = call.client.handle(handle, WriteHandle)
    columns = {"time": time, "anntyp": anntyp, "subtyp": subtyp, "chan": chan, "num": num, "aux": aux}
    annotations = await _gathered(opened, Part(group, row, more), columns)
    if annotations is None:
        return 0
    stored = await opened.writer.put(Put(opened.author, opened.rate, annotations))
    call.let_next_begin()  # the next put can share this one's sync
    return await stored.get()


async def delann(
    call: Call,
    *,
    handle: p.Id,
    time: p.Column,
    chan: p.Column = None,
    num: p.Column = None,
    more: p.Flag = False,
    row: p.Count = 0,
    group: p.Id = 0,
) -> DeleteResult:
    opened = call.client.handle(handle, WriteHandle)
    columns = {"time": time, "chan": chan, "num": num}
    places = await _gathered(opened, Part(group, row, more), columns, are_places=True)
    if places is None:
        return {"count": 0, "missed": 0, "warnings": []}
    return await opened.writer.call(lambda shared: shared.delete(opened.author, opened.rate, places))


async def _gathered(
    opened: WriteHandle, part: Part, columns: Mapping[str, object], are_places: bool = False
) -> Annotations | None:
    """The rows of a request and of its earlier parts. None while more are to come."""
    convert = functools.partial(Annotations.from_wire, columns, part.row, are_places=are_places)
    if part.more or part.row:
        return await opened.writer.call(lambda shared: shared.gather(opened.author, part, convert))
    if all(len(each) <= _QUICK_ROWS for each in columns.values() if isinstance(each, list)):
        return convert()
    return await in_thread(convert)


async def annclose(
    call: Call,
    *,
    handle: p.Id,
    discard: p.Flag = False,
    abandon: p.Flag = False,
    merge: p.Flag = False,
    force: p.Flag = False,
    save_as: p.Path | None = None,
    aha: p.Flag = False,
) -> CloseResult | None:
    opened, result = call.client.any_handle(handle), None
    if isinstance(opened, WriteHandle) and abandon:
        await opened.writer.abandon(opened.author)
    elif isinstance(opened, WriteHandle):
        ending = (await _ending(merge, force, save_as))._replace(aha=aha)
        result = await opened.writer.call(lambda shared: shared.finish(opened.author, discard, ending))
        if result["published"] and save_as is None:
            opened.session.written[opened.annotator] = result["file"]
    call.client.forget_handle(handle)
    return result


async def _ending(merge: bool, force: bool, save_as: str | None) -> Ending:
    return Ending(merge, force, None if save_as is None else await in_thread(resolved_target, save_as))


async def sortann(
    call: Call,
    *,
    session: p.Id,
    annotator: p.Text,
    output: p.Text | None = None,
    start: p.Time | None = None,
    stop: p.Time | None = None,
    directory: p.Path | None = None,
) -> CloseResult:
    owner = call.client.session(session)
    make_plan = functools.partial(
        plan_sort,
        owner.annotators,
        annotator,
        output=output,
        directory=directory,
        start=None if start is None else abs(owner.parse_time(start)),
        stop=None if stop is None else abs(owner.parse_time(stop)),
        rate=owner.view.rate,
        owner=call.client.caller.uid,
    )
    plan = await call.services.threads.in_thread(make_plan, owner.view.record.volume)
    if plan.request is None:
        return plan.unchanged()
    result = await call.services.writers.call(plan.request.path, lambda shared: write_sorted(shared, plan))
    owner.written[plan.request.annotator] = result["file"]
    return result


async def unfinished(call: Call) -> list[UnfinishedInfo]:
    return await in_thread(unfinished_drafts, call.services.config.state, call.client.caller.uid)


async def recover(
    call: Call,
    *,
    file: p.Path,
    discard: p.Flag = False,
    merge: p.Flag = False,
    force: p.Flag = False,
    save_as: p.Path | None = None,
) -> CloseResult:
    path, uid = await in_thread(resolved_target, file), call.client.caller.uid
    ending = await _ending(merge, force, save_as)
    return await call.services.writers.call(path, lambda shared: shared.recover(uid, discard, ending))


async def undo(call: Call, *, file: p.Path, force: p.Flag = False) -> CloseResult:
    path, uid = await in_thread(resolved_target, file), call.client.caller.uid
    return await call.services.writers.call(path, lambda shared: shared.undo(uid, force))


METHODS: tuple[Callable[..., Any], ...] = (
    annopen,
    getann,
    iannsettime,
    putann,
    delann,
    annclose,
    sortann,
    unfinished,
    recover,
    undo,
)
