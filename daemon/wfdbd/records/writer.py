"""Writing a record: spans in any order and from any process, then all of it in place at once."""

import contextlib
import dataclasses
import io
import itertools
import os
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd import system
from wfdbd.dsp.checksum import as_signed, column_sums
from wfdbd.dsp.validity import Samples
from wfdbd.formats import flac
from wfdbd.formats.codecs import CODECS, FORMAT_BITS, difference
from wfdbd.formats.header_writer import format_header
from wfdbd.formats.model import NO_FILE, Header, Signal
from wfdbd.records.record import BLOCK_SAMPLES
from wfdbd.storage.durable import write_at
from wfdbd.storage.publishing import Staging

ALIGNMENT = 6  # frames that fill whole groups in every format

_SPOOL_FORMAT = 32


class OutputFile(NamedTuple):
    name: str
    signals: tuple[Signal, ...]
    columns: slice

    @property
    def format(self) -> int:
        return self.signals[0].format

    @property
    def is_sequential(self) -> bool:
        """Whether a frame's bytes depend on those before, so that it is spooled and encoded last."""
        return self.format == 8 or self.format in flac.FLAC_FORMATS

    @property
    def spool(self) -> str:
        return f"{self.name} spool" if self.is_sequential else self.name


def output_files(signals: tuple[Signal, ...]) -> list[OutputFile]:
    files, first = [], 0
    for name, members in itertools.groupby(signals, key=lambda signal: signal.file):
        group = tuple(members)
        if name != NO_FILE and group[0].format != 0:
            files.append(OutputFile(name, group, slice(first, first + len(group))))
        first += len(group)
    return files


class Summary(NamedTuple):
    """What a header must say about a run of frames."""

    frames: int = 0
    first: Samples | None = None
    sums: NDArray[np.uint16] | None = None

    @classmethod
    def of(cls, block: Samples) -> "Summary":
        return cls(len(block), block[0].copy(), column_sums(block)) if len(block) else cls()

    def then(self, later: "Summary") -> "Summary":
        if self.sums is None or later.sums is None:
            return later if self.sums is None else self
        return Summary(self.frames + later.frames, self.first, self.sums + later.sums)


@dataclasses.dataclass(frozen=True)
class RecordWriter:
    """One sample of each signal a frame. Without `writes_header`, an existing header is obeyed."""

    header: Header
    staging: Staging
    writes_header: bool = True

    @property
    def files(self) -> list[OutputFile]:
        return output_files(self.header.signals)

    def write(self, start: int, blocks: Iterable[Samples]) -> Summary:
        """Stage frames from `start`. It, and each block but the record's last, is aligned."""
        summary = Summary()
        with contextlib.ExitStack() as stack:
            opened = [(file, stack.enter_context(self.staging.open(file.spool))) for file in self.files]
            for block in blocks:
                for file, staged in opened:
                    _write_block(file, staged.fileno(), start + summary.frames, block[:, file.columns])
                summary = summary.then(Summary.of(block))
            for file, staged in opened:
                if not file.is_sequential:  # starts writing back now, so that the last sync is short
                    system.start_writing_back(staged.fileno())
        return summary

    def write_to_pipe(self, blocks: Iterable[Samples], pipe: io.BufferedIOBase) -> None:
        """Send the record's one file, each frame as soon as its bytes are known."""
        (file,) = self.files
        pipe.write(bytes(file.signals[0].offset))
        for data, _ in _encoded(file.format, blocks):
            pipe.write(data)
            pipe.flush()

    def complete(self, summary: Summary) -> Header:
        """Encode and sync what was staged. Returns the header that describes it."""
        assert summary.first is not None and summary.sums is not None, "a record has at least one frame"
        first, sums = summary.first, summary.sums.copy()
        for file in self.files:
            with self.staging.open(file.name) as staged:
                if file.format == 8:
                    sums[file.columns] = _write_differences(file, staged, self._spooled(file))
                elif file.is_sequential:
                    staged.truncate(0)
                    flac.write_flac(staged, file.format, len(file.signals), self._spooled(file))
                os.fsync(staged.fileno())
        signals = tuple(
            signal._replace(initial=initial, checksum=as_signed(total))
            for signal, initial, total in zip(self.header.signals, first.tolist(), sums.tolist(), strict=True)
        )
        return dataclasses.replace(self.header, length=summary.frames, signals=signals)

    def _spooled(self, file: OutputFile) -> Iterator[Samples]:
        width = len(file.signals)
        with self.staging.open(file.spool) as spool:
            while data := spool.read(max(BLOCK_SAMPLES // width, 1) * width * 4):
                yield np.frombuffer(data, "<i4").reshape(-1, width)

    def publish(self, header: Header) -> None:
        name = f"{header.name}.hea"
        if self.writes_header:
            self.staging.write(name, format_header(header))
        with self.staging.publishing(name if self.writes_header else header.name) as publication:
            # A header and its signal files cannot be renamed at once. While they are replaced, a
            # passing header names second links to the new files, so each step leaves a whole record.
            passing = {}
            if self.writes_header and publication.exists(name):
                passing = {file.name: f"{file.name}.{self.staging.token}" for file in self.files}
                for own, second in passing.items():
                    publication.put_copy(own, second)
                signals = tuple(s._replace(file=passing.get(s.file, s.file)) for s in header.signals)
                self.staging.write(" passing", format_header(dataclasses.replace(header, signals=signals)))
                publication.put(" passing", name)
            for file in self.files:
                publication.put(file.name, file.name)
            if self.writes_header:
                publication.put(name, name)
            for second in passing.values():
                publication.discard(second)


def _write_block(file: OutputFile, descriptor: int, start: int, block: Samples) -> None:
    codec = CODECS[_SPOOL_FORMAT if file.is_sequential else file.format]
    if file.format in flac.FLAC_FORMATS:  # wrap, as the packed formats do
        spare = 32 - FORMAT_BITS[file.format]
        block = block.astype(np.int32) << spare >> spare
    offset = 0 if file.is_sequential else file.signals[0].offset
    write_at(descriptor, codec.encode(block.reshape(-1)).data, offset + codec.size(start * block.shape[1]))


def _write_differences(file: OutputFile, staged: BinaryIO, blocks: Iterable[Samples]) -> NDArray[np.uint16]:
    """Returns the sums of the values that a reader will get."""
    position, sums = file.signals[0].offset, np.zeros(len(file.signals), np.uint16)
    for data, values in _encoded(file.format, blocks):
        write_at(staged.fileno(), data, position)
        position, sums = position + len(data), sums + column_sums(values)
    return sums


def _encoded(format: int, blocks: Iterable[Samples]) -> Iterator[tuple[memoryview, Samples]]:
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
