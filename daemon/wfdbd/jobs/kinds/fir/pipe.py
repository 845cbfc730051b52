"""`fir` from standard input or to standard output, a block at a time as the samples come."""

import dataclasses
import io
import secrets
from collections.abc import Iterable, Iterator

from wfdbd.dsp.validity import Samples
from wfdbd.formats.codecs import CODECS
from wfdbd.formats.model import PIPE, Signal
from wfdbd.jobs.kinds.fir.method import Method
from wfdbd.jobs.kinds.fir.options import FirOptions
from wfdbd.jobs.kinds.fir.work import choose_method, conclude, make_writer, publish
from wfdbd.jobs.work import merged_context, open_for_job
from wfdbd.records.context import ReadContext
from wfdbd.records.encoding import regrouped
from wfdbd.records.library import Library
from wfdbd.records.signal_file import packed_frames
from wfdbd.records.writer import ALIGNMENT
from wfdbd.sessions.chain import Chain
from wfdbd.sessions.view import Settings
from wfdbd.storage import pipe
from wfdbd_protocol.errors import BadRequest


def run_piped(
    record: str,
    library: Library,
    settings: Settings,
    options: FirOptions,
    stdin: io.BufferedIOBase,
    stdout: io.BufferedIOBase,
) -> list[str]:
    """Returns the warnings."""
    store = pipe.PipeStore(stdin)
    library = dataclasses.replace(library, stores={**library.stores, pipe.SCHEME: store})
    view = open_for_job(record, library, settings, pipe.LOCATION).view
    method = choose_method(options, view)
    writer = make_writer(options, method, secrets.token_hex(8))
    context, convert = merged_context(method.view, []), method.converter(writer.header.signals)
    outputs = _cut(map(convert, _inputs(method, store, context)), method.extent.shift, method.extent.most)
    if _is_pipe(writer.header.signals):
        writer.write_to_pipe(outputs, stdout)
        return [*context.warnings, *method.warnings(writer.header, convert.out_of_range)]
    try:
        piece = writer.write(0, regrouped(outputs, ALIGNMENT))
        outcome = conclude(method, writer, [piece], convert.out_of_range, context)
        publish(writer, outcome)
    finally:
        writer.staging.clear()
    return outcome.warnings


def _is_pipe(signals: tuple[Signal, ...]) -> bool:
    if not any(signal.file == PIPE for signal in signals):
        return False
    for signal in signals:
        if signal.file != PIPE or signal.samples_per_frame > 1 or signal.skew or signal.format not in CODECS:
            raise BadRequest("in a pipe, all signals must be uncompressed, unskewed and one sample a frame")
    return True


def _inputs(method: Method, store: pipe.PipeStore, context: ReadContext) -> Iterator[Samples]:
    view, start = method.view, method.extent.start
    if not _is_pipe(view.record.signals):
        return method.chain().blocks(start, method.end(), context)
    if view.rate != view.sampfreq:
        raise BadRequest("standard input cannot be resampled; save it as a record first")
    return _cut(_as_they_arrive(method.chain(), store, context), start, view.record.header.length)


def _as_they_arrive(chain: Chain, store: pipe.PipeStore, context: ReadContext) -> Iterator[Samples]:
    record, signals, given = chain.record, chain.record.signals, 0
    record.set_stored_length(0)
    while store.receive():
        record.set_stored_length(packed_frames(store.received, signals))
        settled = max(chain.rows_from(record.length), given)  # a centred filter waits for later samples
        yield from chain.blocks(given, settled, context)
        given = settled
    yield from chain.blocks(given, record.length, context)
    codec = CODECS[signals[0].format]
    groups_read = -(-record.length * len(signals) // codec.group_samples)
    if store.received > signals[0].offset + groups_read * codec.group_bytes:
        context.warn(["standard input ended inside a frame, which was left out"])


def _cut(blocks: Iterable[Samples], skip: int, most: int | None) -> Iterator[Samples]:
    """The `most` rows after the first `skip`, taking no more blocks than that needs."""
    for block in blocks:
        kept = block[skip:][:most]
        skip = max(skip - len(block), 0)
        if len(kept):
            yield kept
        if most is not None:
            most -= len(kept)
            if most == 0:
                return
