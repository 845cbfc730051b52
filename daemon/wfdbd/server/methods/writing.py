"""Writing records."""

import functools
from typing import Any

from wfdbd.records.writing.request import record_request
from wfdbd.records.writing.writer import FrameWriter
from wfdbd.server.client import Call
from wfdbd.server.methods.method import Method
from wfdbd_protocol import parameters as p
from wfdbd_protocol.parameters import Signature
from wfdbd_protocol.writing_results import CreateResult, PutvecResult, WriterResult


async def create(call: Call, *, path: p.Locations | None = None, **params: Any) -> CreateResult:
    client, request, library = call.client, record_request(**params), call.services.library_for(path)
    with client.new_writer_id() as id:
        recorder = client.recorders[id] = await call.services.recorders.open(
            request, library, client.caller.id
        )
    return {"writer": id, **recorder.writer.describe()}


async def putvec(call: Call, *, writer: p.Id, **params: Any) -> PutvecResult:
    recorder = call.client.recorder(writer)
    return await recorder.call(functools.partial(recorder.writer.putvec, **params))


async def finish(call: Call, *, writer: p.Id, **params: Any) -> WriterResult:
    recorder = call.client.recorder(writer)
    result = await recorder.call(functools.partial(recorder.writer.finish, **params))
    await call.client.close_recorder(writer)
    return result


METHODS = {
    "create": Method(create, Signature(create, record_request)),
    "putvec": Method(putvec, Signature(putvec, FrameWriter.putvec)),
    "finish": Method(finish, Signature(finish, FrameWriter.finish)),
}
