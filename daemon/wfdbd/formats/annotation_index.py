"""An annotation file of any size, held as its own bytes and decoded a block at a time."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from wfdbd.formats.annotation_aha import ENTRY_BYTES, decode_aha, is_aha
from wfdbd.formats.annotation_file import AnnotationFile, Preamble, split_preamble
from wfdbd.formats.annotation_mit import (
    BLOCK_BYTES,
    END_WORD,
    Block,
    Carried,
    Read,
    decode_mit_block,
    mit_blocks,
)
from wfdbd.formats.annotations import Annotations
from wfdbd_protocol.errors import LimitExceeded
from wfdbd_protocol.labels import NOTE
from wfdbd_protocol.limits import MIB

_DECODED_BYTES = 4 * MIB  # a file up to this size stays decoded, which takes up to ten times as much
_MOST_PADDING = 1 << 16  # more than any tape block
_AUX_SAMPLES = 256


class IndexedBlock(NamedTuple):
    """One or more annotations that follow each other in the file."""

    rows: int
    mean_aux: int  # bytes, roughly
    earliest: int
    latest: int
    is_sorted: bool  # by time
    is_decoded: bool  # then `decode` costs nothing
    decode: Callable[[], Annotations]

    @classmethod
    def of(cls, annotations: Annotations) -> "IndexedBlock":
        time = annotations.time
        sample = annotations.aux[:: len(time) // _AUX_SAMPLES + 1].tolist()
        return cls(
            rows=len(time),
            mean_aux=sum(len(aux or b"") for aux in sample) // len(sample),
            earliest=int(time.min()),
            latest=int(time.max()),
            is_sorted=bool((time[1:] >= time[:-1]).all()),
            is_decoded=True,
            decode=lambda: annotations,
        )


@dataclass(frozen=True)
class AnnotationIndex:
    preamble: Preamble
    leading: Annotations  # the preamble as stored
    blocks: tuple[IndexedBlock, ...]
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: AnnotationFile) -> "AnnotationIndex":
        blocks = (IndexedBlock.of(file.annotations),) if len(file.annotations) else ()
        return cls(file.preamble, file.leading, blocks, file.warnings)

    @property
    def count(self) -> int:
        return sum(block.rows for block in self.blocks)

    def whole(self) -> AnnotationFile:
        """All of it at once, which takes 20 bytes for each annotation."""
        return AnnotationFile(self.preamble, self._annotations(), self.warnings, self.leading)

    def _annotations(self) -> Annotations:
        if len(self.blocks) == 1:
            return self.blocks[0].decode()
        whole, row = Annotations.blank(self.count), 0
        for block in self.blocks:
            whole.fill(row, block.decode())
            row += block.rows
        return whole


def index_annotations(read: Read, size: int, source: str, most: int) -> AnnotationIndex:
    """Read an MIT or AHA file of `size` bytes. More than `most` annotations is `LimitExceeded`."""
    stored = _stored_blocks(read, size, source, most)
    first = next(stored)
    start = _start_of(first, size, source)
    blocks, warnings = [], list(start.warnings)
    if len(start.annotations):
        blocks.append(IndexedBlock.of(start.annotations))
    for block in stored:
        warnings += block.warnings
        if not len(block.annotations):
            continue
        indexed = IndexedBlock.of(block.annotations)
        if size > _DECODED_BYTES:
            decode = functools.partial(decode_mit_block, block.data, block.before)
            indexed = indexed._replace(is_decoded=False, decode=decode)
        blocks.append(indexed)
    return AnnotationIndex(start.preamble, start.leading, tuple(blocks), tuple(dict.fromkeys(warnings)))


def count_if_sound(read: Read, size: int, source: str, most: int) -> int | None:
    """How many annotations a file holds. None, as soon as it shows a fault: it may be any kind of file."""
    if not _is_aha(read) and not _ends_like_mit(read, size):
        return None
    stored = _stored_blocks(read, size, source, most)
    start = _start_of(next(stored), size, source)
    if start.warnings:
        return None
    count = len(start.annotations)
    for block in stored:
        if block.warnings:
            return None
        count += len(block.annotations)
    return count


def _is_aha(read: Read) -> bool:
    return is_aha(read(0, 2 * ENTRY_BYTES))


def _ends_like_mit(read: Read, size: int) -> bool:
    """With an end word, and no more zeros than would pad a block."""
    tail = read(max(size - size % 2 - _MOST_PADDING, 0), min(size - size % 2, _MOST_PADDING))
    return tail.endswith(END_WORD) and (len(tail) < _MOST_PADDING or bool(tail.strip(b"\0")))


def _stored_blocks(read: Read, size: int, source: str, most: int) -> Iterator[Block]:
    if not _is_aha(read):
        return mit_blocks(read, size, source, most)
    if size > most * ENTRY_BYTES + _MOST_PADDING:
        raise LimitExceeded(f"{source} holds {size // ENTRY_BYTES} annotations; the limit is {most}")
    data = read(0, size)
    return iter([Block(data, Carried(), *decode_aha(data, source, most))])  # about its own size, decoded


def _start_of(first: Block, size: int, source: str) -> AnnotationFile:
    start = split_preamble(first.annotations, first.warnings, source)
    is_all_notes = len(start.leading) and not len(start.annotations) and start.leading.anntyp[-1] == NOTE
    if is_all_notes and size > BLOCK_BYTES:
        raise LimitExceeded(f"{source} opens with more than {BLOCK_BYTES} bytes of notes")
    return start
