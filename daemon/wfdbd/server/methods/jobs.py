"""Submitting and watching jobs."""

import math
import os
from collections.abc import Callable
from typing import Annotated, Any

import trio

from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.kind import AnyKind
from wfdbd.jobs.kinds.fetch.spec import FETCH, FetchSpec
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.spec import Spec
from wfdbd.jobs.specs import kind_names
from wfdbd.records.library import Library
from wfdbd.records.listing import Database
from wfdbd.server.client import Call
from wfdbd.server.outbox import ALLOWANCE
from wfdbd.sessions.filtering import FilterParameters
from wfdbd.sessions.session import Resampling
from wfdbd.sessions.view import Settings
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest, Cancelled, LimitExceeded, Unavailable
from wfdbd_protocol.job_results import JobStatus, Submitted
from wfdbd_protocol.remote_names import check_no_secret

KindName = Annotated[str, p.one_of(KINDS)]
SubmittedKind = Annotated[str, lambda value, name: p.one_of(kind_names())(value, name)]


async def submit(
    call: Call,
    *,
    kind: SubmittedKind,
    session: p.Id | None = None,
    record: p.Text | None = None,
    path: p.Locations | None = None,
    gvmode: p.Mode | None = None,
    ifreq: p.Rate | None = None,
    method: Resampling | None = None,
    stdin: p.Path | None = None,
    snapshot: p.Binary | None = None,
    filter: FilterParameters | None = None,
    **given: object,
) -> Submitted:
    services = call.services
    if kind == FETCH:
        if any(
            each is not None
            for each in (session, record, path, gvmode, ifreq, method, stdin, snapshot, filter)
        ):
            raise BadRequest("a fetch takes a source and an output, and no session, record or settings")
        fetch = await services.threads.in_thread(lambda: FetchSpec.checked(given, services.library), FETCH)
        return {"job": await services.jobs.submit(fetch, call.client.peer.uid)}
    if session is not None and record is None and path is None and snapshot is None:
        own = call.client.session(session)
        record, library, settings = own.view.record.name, own.view.record.library, own.view.settings
        stdin = stdin or own.view.record.stdin
        snapshot = await services.threads.in_thread(own.snapshot)
    elif session is None and record is not None:
        check_no_secret(record)  # the job is stored before its record is opened
        library, settings = services.library_for(path), Settings()
    else:
        raise BadRequest("submit needs either a session, or a record and its path")
    settings = settings.updated(gvmode, ifreq, method, filter)
    options = KINDS[kind].read_options(given, settings, library)
    spec = Spec(KINDS[kind], options, record, library, settings, stdin, snapshot)
    await services.threads.in_thread(spec.output_folder, library.path)  # refuse a forbidden place at once
    return {"job": await services.jobs.submit(spec, call.client.peer.uid)}


async def batch(
    call: Call,
    *,
    kind: KindName,
    records: p.Location,
    output: p.Path,
    scheduler: p.Label | None = None,
    gvmode: p.Mode | None = None,
    ifreq: p.Rate | None = None,
    method: Resampling | None = None,
    filter: FilterParameters | None = None,
    **given: object,
) -> Submitted:
    services, chosen = call.services, KINDS[kind]
    if refused := given.keys() & chosen.not_in_batches:
        raise BadRequest(f"a batch does not take {', '.join(sorted(refused))}")
    settings = Settings().updated(gvmode, ifreq, method, filter)
    options = chosen.read_options(given, settings, services.library)
    database, resolved_output = await services.threads.in_thread(
        lambda: _batch_places(records, output, chosen, services.library), records
    )
    library = services.library_for((database.folder,))
    template = Spec(chosen, options, database.folder, library, settings)
    spec = BatchSpec(template, database.source, resolved_output, scheduler)
    return {"job": await services.jobs.submit_batch(spec, call.client.peer.uid)}


def _batch_places(records: str, output: str, kind: AnyKind, library: Library) -> tuple[Database, str]:
    database, output = Database.at(records, library), os.path.realpath(output)
    if kind.writes_records and database.folder == output:
        raise BadRequest(
            f"the output folder is the input folder, {output}: every record would be overwritten"
        )
    os.close(library.access.open_for_writing(output))
    return database, output


async def job(call: Call, *, job: p.Text) -> JobStatus:
    await call.reserve(ALLOWANCE // 8)  # results may be large, so only a few are fetched at a time
    return await call.services.jobs.describe(job)


async def jobs(call: Call) -> list[JobStatus]:
    await call.reserve(ALLOWANCE)
    return await call.services.jobs.describe_all()


async def wait(call: Call, *, job: p.Text, timeout: p.NonNegative = math.inf) -> JobStatus:  # noqa: ASYNC109
    waits, most = call.client.waits, call.services.config.limits.pending_requests
    if len(waits) >= most:
        raise LimitExceeded(f"this connection is already waiting for {most} jobs (pending_requests)")
    with trio.CancelScope() as scope:
        waits.add(scope)
        try:
            if call.client.outbox.is_closed:
                scope.cancel()
            ended = await call.services.jobs.wait(job, timeout)
            await call.reserve(ALLOWANCE // 8)
            return ended or await call.services.jobs.describe(job)
        finally:
            waits.remove(scope)
    raise Unavailable("the daemon is stopping")


async def cancel(
    call: Call, *, job: p.Text | None = None, stream: p.Id | None = None, request: p.Id | None = None
) -> JobStatus | None:
    if [job, stream, request].count(None) != 2:
        raise BadRequest("cancel needs either a job, a stream or a request")
    if job is not None:
        return await call.services.jobs.cancel(job, call.client.peer.uid)
    if request is not None:
        call.client.cancel_read(request)
    if stream is not None and (running := call.client.running_stream(stream)):
        running.interrupt(Cancelled(f"stream {stream} was cancelled"))
    return None


async def retry(call: Call, *, job: p.Text) -> Submitted:
    await call.services.jobs.retry(job, call.client.peer.uid)
    return {"job": job}


METHODS: tuple[Callable[..., Any], ...] = (submit, batch, job, jobs, wait, cancel, retry)
