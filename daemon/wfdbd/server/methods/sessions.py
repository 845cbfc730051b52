"""Opening sessions, their settings, and time strings."""

from collections.abc import Callable
from typing import Annotated, Any

from trio.to_thread import run_sync as in_thread

from wfdbd.actors.session import Session
from wfdbd.annotations.listing import describe_annotators
from wfdbd.dsp.resample import METHODS as RESAMPLERS
from wfdbd.formats.times import format_time, format_time_ms
from wfdbd.records.library import Library
from wfdbd.records.opening import annotation_candidates, open_record, open_without_header
from wfdbd.records.record import Record
from wfdbd.server.client import Call
from wfdbd.sessions.description import describe
from wfdbd.sessions.view import Settings, View
from wfdbd_protocol import parameters as p
from wfdbd_protocol.annotation_results import AnnotatorInfo
from wfdbd_protocol.errors import BadRequest, NotFound

Resampling = Annotated[str, p.one_of(RESAMPLERS)]
_QUICK_SIGNALS = 64
_RATES_OF_ANNOTATIONS = (1e-9, 1e12)


def _open_record(name: str, library: Library, stdin: str | None, create: bool) -> Record:
    try:
        return open_record(name, library, stdin)
    except NotFound:
        has_header = library.find(f"{name.removesuffix('.hea')}.hea")
        if has_header or not (create or any(annotation_candidates(name, library))):
            raise
        return open_without_header(name, library)


async def _info(session: Session, survey: bool) -> dict[str, Any]:
    view, revision, position = session.view, session.revision, session.cursor.position
    if view.record.header.segments or len(view.record.signals) > _QUICK_SIGNALS:
        described = await in_thread(describe, view, survey)
    else:
        described = describe(view, survey)
    warnings = list(dict.fromkeys([*described["warnings"], *session.noticed.warnings]))
    return described | {
        "name": session.name,
        "revision": revision,
        "position": position,
        "warnings": warnings,
    }


async def _joined(call: Call, session: Session) -> dict[str, Any]:
    call.client.sessions[session.id] = session
    call.client.attachments[session.id] += 1
    return {"session": session.id, "info": await _info(session, survey=False)}


async def open_(
    call: Call,
    *,
    record: p.Text,
    path: p.Directories | None = None,
    gvmode: p.Mode = 0,
    name: p.Label | None = None,
    stdin: p.Path | None = None,
    headerless: p.Flag = False,
) -> dict[str, Any]:
    client, library = call.client, call.services.library_for(path)
    client.check_room(client.sessions, "sessions")
    view = await in_thread(lambda: View(_open_record(record, library, stdin, headerless), Settings(gvmode)))
    client.check_room(client.sessions, "sessions")
    return await _joined(call, call.services.sessions.create(view, name, client.caller))


async def attach(call: Call, *, name: p.Label) -> dict[str, Any]:
    call.client.check_room(call.client.sessions, "sessions")
    return await _joined(call, call.services.sessions.attach(name, call.client.caller))


async def close(call: Call, *, session: p.Id) -> None:
    closed = call.client.session(session)
    call.client.attachments[session] -= 1
    if not call.client.attachments[session]:
        await call.client.leave(closed)


async def info(call: Call, *, session: p.Id) -> dict[str, Any]:
    return await _info(call.client.session(session), survey=True)


async def annotators(call: Call, *, session: p.Id) -> list[AnnotatorInfo]:
    return await in_thread(describe_annotators, call.client.session(session).annotators)


async def setgvmode(call: Call, *, session: p.Id, mode: p.Mode) -> dict[str, Any]:
    return await call.client.session(session).configure(call.client.caller, gvmode=mode)


async def setifreq(
    call: Call, *, session: p.Id, frequency: p.Rate, method: Resampling = "wfdb"
) -> dict[str, Any]:
    changes = {"ifreq": frequency, "afreq": frequency, "method": method}
    return await call.client.session(session).configure(call.client.caller, **changes)


async def setafreq(call: Call, *, session: p.Id, frequency: p.NonNegative) -> dict[str, Any]:
    low, high = _RATES_OF_ANNOTATIONS
    if frequency and not low <= frequency <= high:
        raise BadRequest(f"frequency must be 0, or from {low:g} to {high:g} Hz, not {frequency:g}")
    return await call.client.session(session).configure(call.client.caller, afreq=frequency)


def getgvmode(call: Call, *, session: p.Id) -> int:
    return call.client.session(session).view.settings.gvmode


def getifreq(call: Call, *, session: p.Id) -> float:
    return call.client.session(session).view.rate


def getafreq(call: Call, *, session: p.Id) -> float:
    return call.client.session(session).view.settings.afreq


def getspf(call: Call, *, session: p.Id) -> int:
    return call.client.session(session).view.spf


def sampfreq(call: Call, *, session: p.Id) -> float:
    return call.client.session(session).view.sampfreq


def strtim(call: Call, *, session: p.Id, text: p.Text) -> int:
    return call.client.session(session).parse_time(text)


def timstr(call: Call, *, session: p.Id, time: p.Integer) -> str:
    return format_time(time, call.client.session(session).view.timebase)


def mstimstr(call: Call, *, session: p.Id, time: p.Integer) -> str:
    return format_time_ms(time, call.client.session(session).view.timebase)


async def isigsettime(call: Call, *, session: p.Id, time: p.Time) -> None:
    await call.client.session(session).seek(time)


METHODS: tuple[Callable[..., Any], ...] = (
    *(open_, attach, close, info, annotators),
    *(setgvmode, setifreq, setafreq, getgvmode, getifreq, getafreq, getspf, sampfreq),
    *(strtim, timstr, mstimstr, isigsettime),
)
