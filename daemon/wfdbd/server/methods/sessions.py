"""Opening sessions, their settings, and time strings."""

import functools
import os

from wfdbd.actors.session import SessionActor
from wfdbd.records import listing
from wfdbd.records.context import ReadContext
from wfdbd.server.client import Call
from wfdbd.server.methods.method import methods_of, session_methods
from wfdbd.sessions import operations
from wfdbd.sessions.description import describe_opened
from wfdbd.sessions.opening import open_session
from wfdbd.sessions.operations import Operation
from wfdbd.sessions.view import Settings
from wfdbd_protocol import parameters as p
from wfdbd_protocol.results import OpenResult, RecordList, SettingsResult

_QUICK_ITEMS = 64  # signals and segments that are described sooner than a thread could be woken


async def open_(
    call: Call,
    *,
    record: p.Text,
    path: p.Locations | None = None,
    gvmode: p.Mode = 0,
    name: p.Label | None = None,
    stdin: p.Path | None = None,
    headerless: p.Flag = False,
    snapshot: p.Binary | None = None,
    raw: p.Flag = False,
) -> OpenResult:
    client, library = call.client, call.services.library_for(path)
    client.check_room(client.sessions, "sessions")
    opening = functools.partial(
        open_session,
        record,
        library,
        Settings(gvmode),
        stdin=stdin,
        snapshot=snapshot,
        headerless=headerless or None,
        raw=raw,
    )
    # Its volume is not known yet, so it shares threads only with what is sought in the same places.
    with call.cancellable():
        session = await call.services.threads.in_thread(opening, (library.path, os.path.dirname(record)))
    client.check_room(client.sessions, "sessions")
    return await _joined(call, call.services.sessions.add(session, name, client.caller))


async def attach(call: Call, *, name: p.Label) -> OpenResult:
    call.client.check_room(call.client.sessions, "sessions")
    return await _joined(call, call.services.sessions.attach(name, call.client.caller))


async def _joined(call: Call, actor: SessionActor) -> OpenResult:
    call.client.join(actor)
    return await _described(call, actor)


async def refresh(call: Call, *, session: p.Id) -> OpenResult:
    actor = call.client.actor(session)
    await actor.refresh(call.client.caller)
    return await _described(call, actor)


async def _described(call: Call, actor: SessionActor) -> OpenResult:
    session, record = actor.session, actor.session.view.record

    def describe() -> OpenResult:
        return {**describe_opened(session), "snapshot": session.snapshot()}

    if len(record.signals) + len(record.header.segments) + len(record.interruptions()) <= _QUICK_ITEMS:
        return describe()
    return await call.services.threads.in_thread(describe)


async def close(call: Call, *, session: p.Id) -> None:
    await call.client.close_session(session)


async def list_records(call: Call, *, records: p.Location) -> RecordList:
    library = call.services.library
    with call.cancellable():
        return await call.services.threads.in_thread(lambda: listing.list_records(records, library), records)


def _question(call: Call, actor: SessionActor, operation: Operation) -> object:
    return operation()


async def _survey(call: Call, actor: SessionActor, operation: Operation) -> object:
    context, volume = ReadContext(), actor.session.view.record.volume
    with call.cancellable() as context.cancellation:
        return await call.services.threads.in_thread(lambda: operation(context), volume)


async def _setting(call: Call, actor: SessionActor, operation: Operation) -> SettingsResult:
    return await actor.configure(call.client.caller, operation)


async def _seek(call: Call, actor: SessionActor, operation: Operation) -> None:
    await actor.change(operation)


METHODS = {
    **methods_of(open_, attach, refresh, close, list_records),
    **session_methods(operations.SURVEYS, _survey),
    **session_methods(operations.SETTINGS, _setting),
    **session_methods(operations.QUESTIONS, _question),
    **session_methods(operations.SEEKS, _seek),
}
