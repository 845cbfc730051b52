"""Submitting and watching jobs."""

import dataclasses
import math
import os
from collections.abc import Callable
from typing import Annotated, Any

import trio
from trio.to_thread import run_sync as in_thread

from wfdbd.jobs.batch import BatchSpec
from wfdbd.jobs.kinds.fir.filter import check_coefficients
from wfdbd.jobs.kinds.fir.output import output_directory
from wfdbd.jobs.spec import FirOptions, Options, SigampOptions, Spec
from wfdbd.records.library import Library
from wfdbd.records.listing import base_of
from wfdbd.server.client import Call
from wfdbd.server.methods.samples import running_stream
from wfdbd.server.methods.sessions import Resampling
from wfdbd.server.outbox import ALLOWANCE
from wfdbd.sessions.view import Settings
from wfdbd_protocol import parameters as p
from wfdbd_protocol.errors import BadRequest, Cancelled, LimitExceeded, NotFound, Unavailable

Result = dict[str, Any]


def fir_options(
    *,
    coefficients: p.Coefficients,
    name: p.Label | None = None,
    output_record: p.Text | None = None,
    directory: p.Path | None = None,
    start: p.Time = 0,
    stop: p.Time = 0,
    shift: p.Time = 0,
    rectify_input: p.Flag = False,
    rectify_output: p.Flag = False,
    exact: p.Flag = False,
) -> Options:
    return FirOptions(**locals())


def sigamp_options(
    *,
    annotator: p.Text | None = None,
    before: p.Time = SigampOptions.before,
    after: p.Time = SigampOptions.after,
    window: p.Time = SigampOptions.window,
    start: p.Time = 0,
    stop: p.Time = 0,
    count: p.Positive = SigampOptions.count,
    physical: p.Flag = False,
    exact: p.Flag = False,
    measurements: p.Flag = False,
) -> Options:
    return SigampOptions(**locals())


KINDS: dict[str, Callable[..., Options]] = {"fir": fir_options, "sigamp": sigamp_options}
Kind = Annotated[str, p.one_of(KINDS)]


def _options(kind: str, given: dict[str, Any], library: Library) -> Options:
    options = KINDS[kind](**p.Signature(KINDS[kind]).bind(given, kind))
    if isinstance(options, FirOptions):
        check_coefficients(options.coefficients, 1, library.limits)
    return options


def _settings(base: Settings, gvmode: int | None, ifreq: float | None, method: str | None) -> Settings:
    changes: dict[str, Any] = {"gvmode": gvmode, "ifreq": ifreq, "method": method}
    return dataclasses.replace(base, **{name: value for name, value in changes.items() if value is not None})


async def submit(
    call: Call,
    *,
    kind: Kind,
    session: p.Id | None = None,
    record: p.Text | None = None,
    path: p.Directories | None = None,
    gvmode: p.Mode | None = None,
    ifreq: p.Rate | None = None,
    method: Resampling | None = None,
    stdin: p.Path | None = None,
    **given: Any,
) -> Result:
    if session is not None and record is None and path is None:
        view = call.client.session(session).view
        record, library, base = view.record.name, view.record.library, view.settings
        stdin = stdin or view.record.stdin
    elif session is None and record is not None:
        library, base = call.services.library_for(path), Settings()
    else:
        raise BadRequest("submit needs either a session, or a record and its path")
    options = _options(kind, given, library)
    if isinstance(options, FirOptions):
        await in_thread(output_directory, options, library)  # refuse a forbidden place at once
    spec = Spec(record, library, _settings(base, gvmode, ifreq, method), options, stdin)
    return {"job": await call.services.jobs.submit(spec, call.client.peer.uid)}


async def batch(
    call: Call,
    *,
    kind: Kind,
    records: p.Path,
    output: p.Path,
    scheduler: p.Label | None = None,
    gvmode: p.Mode | None = None,
    ifreq: p.Rate | None = None,
    method: Resampling | None = None,
    **given: Any,
) -> Result:
    if fixed := given.keys() & {"name", "output_record", "directory", "measurements"}:
        raise BadRequest(f"a batch does not take {', '.join(sorted(fixed))}")
    options = _options(kind, given, call.services.library)
    source, base, output = await in_thread(_batch_places, records, output, kind, call.services.library)
    template = Spec(
        base, call.services.library_for((base,)), _settings(Settings(), gvmode, ifreq, method), options
    )
    spec = BatchSpec(template, source, output, scheduler)
    return {"job": await call.services.jobs.submit_batch(spec, call.client.peer.uid)}


def _batch_places(records: str, output: str, kind: str, library: Library) -> tuple[str, str, str]:
    library.access.check_read(records)
    if not os.path.exists(records):
        raise NotFound(f"{records} is neither a directory nor a list of records")
    base, output = os.path.realpath(base_of(records)), os.path.realpath(output)
    if kind == "fir" and base == output:
        raise BadRequest(f"the output folder is the input folder, {base}: every record would be overwritten")
    os.close(library.access.open_for_writing(output))
    return base if os.path.isdir(records) else os.path.join(base, os.path.basename(records)), base, output


async def job(call: Call, *, job: p.Text) -> Result:
    await call.reserve(ALLOWANCE // 8)  # results may be large, so only a few are fetched at a time
    return await call.services.jobs.describe(job)


async def jobs(call: Call) -> list[Result]:
    await call.reserve(ALLOWANCE)
    return await call.services.jobs.describe_all()


async def wait(call: Call, *, job: p.Text, timeout: p.NonNegative = math.inf) -> Result:  # noqa: ASYNC109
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


async def cancel(call: Call, *, job: p.Text | None = None, stream: p.Id | None = None) -> Result | None:
    if job is not None and stream is None:
        return await call.services.jobs.cancel(job, call.client.peer.uid)
    if job is not None or stream is None:
        raise BadRequest("cancel needs either a job or a stream")
    if running := running_stream(call, stream):
        running.interrupt(Cancelled(f"stream {stream} was cancelled"))
    return None


async def retry(call: Call, *, job: p.Text) -> Result:
    await call.services.jobs.retry(job, call.client.peer.uid)
    return {"job": job}


METHODS: tuple[Callable[..., Any], ...] = (submit, batch, job, jobs, wait, cancel, retry)
