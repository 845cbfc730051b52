"""`fir` from standard input or to standard output, a block at a time as the samples come."""

import io
import secrets
from collections.abc import Iterable, Iterator

import numpy as np

from wfdbd.dsp.validity import Samples, any_invalid, is_invalid, mark_invalid, pad
from wfdbd.formats.codecs import CODECS, Codec, difference
from wfdbd.formats.model import PIPE, Signal
from wfdbd.jobs.kinds.fir.filter import Filter, filter_warnings
from wfdbd.jobs.kinds.fir.work import Extent, Part, conclude, make_writer
from wfdbd.jobs.spec import FirOptions, Spec
from wfdbd.jobs.work import merged
from wfdbd.records.reading import Reading
from wfdbd.records.record import BLOCK_SAMPLES
from wfdbd.records.writer import ALIGNMENT
from wfdbd.sessions.view import View
from wfdbd_protocol.errors import BadRequest


def run_piped(spec: Spec, stdin: io.BufferedReader, stdout: io.BufferedWriter) -> list[str]:
    """Returns the warnings."""
    options, view = spec.options, spec.open()
    assert isinstance(options, FirOptions)
    extent = Extent.of(options, view)
    writer = make_writer(options, view, extent.start, secrets.token_hex(8))
    reading = merged(view, [])
    apply = Filter(options, writer.header.signals)
    outputs = _cut(map(apply, _inputs(view, extent.start, stdin, reading)), extent.shift, extent.most)
    if _is_pipe(writer.header.signals):
        _write_pipe(outputs, writer.header.signals, stdout)
        return [*reading.warnings, *filter_warnings(options, apply.out_of_range)]
    try:
        summary = writer.write(0, _regrouped(outputs, ALIGNMENT))
        outcome = conclude(options, writer, Part(summary, apply.out_of_range, reading))
        writer.publish(outcome.pending)
    finally:
        writer.staging.clear()
    return outcome.warnings


def _is_pipe(signals: tuple[Signal, ...]) -> bool:
    if not any(signal.file == PIPE for signal in signals):
        return False
    if any((s.file, s.samples_per_frame, s.skew) != (PIPE, 1, 0) or s.format not in CODECS for s in signals):
        raise BadRequest("in a pipe, all signals must be uncompressed, unskewed and one sample a frame")
    return True


def _inputs(view: View, start: int, stdin: io.BufferedReader, reading: Reading) -> Iterator[Samples]:
    if not _is_pipe(view.record.signals):
        return view.blocks(start, view.end(start), view.query(None, origin=start), reading)
    if view.rate != view.sampfreq:
        raise BadRequest("standard input cannot be resampled; save it as a record first")
    return _cut(_read_pipe(view.record.signals, stdin, reading), start, view.record.header.length)


def _read_pipe(signals: tuple[Signal, ...], stdin: io.BufferedReader, reading: Reading) -> Iterator[Samples]:
    codec = CODECS[signals[0].format]
    previous: Samples = np.array([signal.initial for signal in signals], np.int32)
    stdin.read(signals[0].offset)
    for frames in _decoded(codec, len(signals), stdin, reading):
        if signals[0].format == 8:
            frames = frames.cumsum(axis=0, dtype=np.int32) + previous
        else:
            mark_invalid(frames, -(1 << (codec.bits - 1)))
            if any_invalid(frames):
                for column in np.flatnonzero(is_invalid(frames).any(axis=0)):
                    frames[:, column] = pad(frames[:, column], previous[column].astype(frames.dtype))
        previous = frames[-1]
        yield frames


def _decoded(codec: Codec, width: int, stdin: io.BufferedReader, reading: Reading) -> Iterator[Samples]:
    unit, data = codec.group_bytes * width, b""  # the bytes of whole frames and whole groups
    while True:
        more = stdin.read1(BLOCK_SAMPLES)
        data += more
        usable = len(data) - len(data) % unit if more else len(data)
        count = codec.capacity(usable) // width * width
        if count:
            yield codec.decode(np.frombuffer(data, np.uint8, usable), count).reshape(-1, width)
        if not more:
            if usable > -(-count // codec.group_samples) * codec.group_bytes:
                reading.warn(["standard input ended inside a frame, which was left out"])
            return
        data = data[usable:]


def _write_pipe(blocks: Iterable[Samples], signals: tuple[Signal, ...], stdout: io.BufferedWriter) -> None:
    codec = CODECS[signals[0].format]
    previous: Samples | None = None
    stdout.write(bytes(signals[0].offset))
    for block in _regrouped(blocks, codec.group_samples):
        if signals[0].format == 8:
            wide = block.astype(np.int32)
            block, values = difference(wide, wide[0] if previous is None else previous)
            previous = values[-1]
        stdout.write(codec.encode(block.reshape(-1)).data)
        stdout.flush()


def _cut(blocks: Iterable[Samples], skip: int, most: int | None) -> Iterator[Samples]:
    """The `most` rows after the first `skip`, taking no more blocks than that needs."""
    for block in blocks:
        kept, skip = block[skip:][:most], max(skip - len(block), 0)
        if len(kept):
            yield kept
        if most is not None and (most := most - len(kept)) == 0:
            return


def _regrouped(blocks: Iterable[Samples], multiple: int) -> Iterator[Samples]:
    """The same rows, each block but the last a multiple of `multiple` long."""
    rest: Samples | None = None
    for block in blocks:
        if rest is not None and len(rest):
            block = np.concatenate((rest, block))
        whole = len(block) - len(block) % multiple
        rest = block[whole:]
        if whole:
            yield block[:whole]
    if rest is not None and len(rest):
        yield rest
