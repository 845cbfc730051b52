"""From frames to the bytes of a signal file, from its start to its end."""

import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO, cast

import numpy as np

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


def encoded(format: int, blocks: Iterable[Samples]) -> Iterator[tuple[memoryview, Samples]]:
    """A file's bytes from its start, and the values that they hold. In format 8, those lag a steep signal."""
    codec = CODECS[format]
    previous: Samples | None = None
    for block in regrouped(blocks, codec.group_samples):
        stored = values = block
        if format == 8:
            wide = block.astype(np.int32)
            stored, values = difference(wide, wide[0] if previous is None else previous)
            previous = values[-1]
        yield codec.encode(stored.reshape(-1)).data, values


def stage_flac(staging: Staging, name: str, format: int, width: int, blocks: Iterable[Samples]) -> StagedFile:
    with staged.appending(staging, staged.unique_name(name)) as body:
        stream = _HeadKeptBack(body)
        flac.write_flac(cast(BinaryIO, stream), format, width, blocks)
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
