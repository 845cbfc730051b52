"""From frames to the bytes of a signal file, from its start to its end."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats import flac
from wfdbd.formats.codecs import CODECS, difference
from wfdbd.records import staged
from wfdbd.records.staged import Appender, StagedFile
from wfdbd.storage.publishing import Staging

_FLAC_HEAD_BYTES = 64 << 10  # far more than the stream's description, which its encoder fills in last


def regrouped(blocks: Iterable[Samples], multiple: int) -> Iterator[Samples]:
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


def differences(frames: Samples, widths: Sequence[int], before: Samples) -> tuple[Samples, Samples]:
    """Format 8's steps, and the frames that a reader will sum them to. `before` is its last frame."""
    frames, before = frames.astype(np.int32), before.astype(np.int32)
    if len(widths) == frames.shape[1]:
        return difference(frames, before)
    steps, values = np.empty(frames.shape, np.int8), np.empty_like(frames)
    for own in signal_columns(widths):
        own_steps, own_values = difference(frames[:, own].reshape(-1, 1), before[own][-1:])
        steps[:, own], values[:, own] = (
            own_steps.reshape(len(frames), -1),
            own_values.reshape(len(frames), -1),
        )
    return steps, values


def before_first(frame: Samples, widths: Sequence[int]) -> Samples:
    """What stands for the frame before a record's first: each signal's initial value."""
    return np.repeat([frame[own.start] for own in signal_columns(widths)], widths)


class Encoded(NamedTuple):
    data: memoryview
    values: Samples  # that a reader will get
    lagging: int  # how many of them differ from those given, as in format 8 behind a steep signal


def encoded(format: int, widths: Sequence[int], blocks: Iterable[Samples]) -> Iterator[Encoded]:
    """A file's bytes from its start."""
    codec = CODECS[format]
    before: Samples | None = None
    for block in regrouped(blocks, codec.group_samples):
        stored, values, lagging = block, block, 0
        if format == 8:
            before = before_first(block[0], widths) if before is None else before
            stored, values = differences(block, widths, before)
            before, lagging = values[-1], int(np.count_nonzero(values != block))
        yield Encoded(codec.encode(stored.reshape(-1)).data, values, lagging)


def stage_flac(
    staging: Staging, name: str, format: int, widths: Sequence[int], frames: Iterable[Samples]
) -> StagedFile:
    """Its signals have one width, and a channel each."""
    channels, each = len(widths), widths[0]
    blocks = (block.reshape(-1, channels, each).transpose(0, 2, 1).reshape(-1, channels) for block in frames)
    with staged.appending(staging, staged.unique_name(name)) as body:
        stream = _HeadKeptBack(body)
        flac.write_flac(cast(BinaryIO, stream), format, channels, blocks)
    with staged.appending(staging, staged.unique_name(name)) as whole:
        whole.append(stream.head.getvalue())
        whole.move_in(body.staged)
    return whole.staged


class _HeadKeptBack:
    """A file for an encoder that returns to the start, which stays in memory. The rest goes to `body`."""

    def __init__(self, body: Appender) -> None:
        self.head = io.BytesIO()
        self._body = body
        self._position = 0

    def seek(self, position: int) -> None:
        self._position = position

    def write(self, data: bytes) -> int:
        """Like any unbuffered file, it may take only a part."""
        if self._position < _FLAC_HEAD_BYTES:
            self.head.seek(self._position)
            count = self.head.write(data[: _FLAC_HEAD_BYTES - self._position])
        elif self._position == _FLAC_HEAD_BYTES + self._body.size:
            self._body.append(data)
            count = len(data)
        else:
            raise io.UnsupportedOperation("the FLAC encoder wrote out of order")
        self._position += count
        return count

    def flush(self) -> None:
        """Nothing is buffered."""
