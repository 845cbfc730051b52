"""Writing a record: in pieces from any process, joined by one, checked, then put in place at once.

No two processes ever write one file. On NFS they would share pages, and leave zeros in each other's.
"""

import contextlib
import dataclasses
import functools
import io
import itertools
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.dsp.checksum import as_signed, column_sums
from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples
from wfdbd.formats import endings, flac
from wfdbd.formats.codecs import CODECS, FORMAT_BITS
from wfdbd.formats.header_writer import format_header
from wfdbd.formats.model import NO_FILE, Header, Signal
from wfdbd.records import staged
from wfdbd.records.encoding import encoded, stage_flac
from wfdbd.records.passing import second_name
from wfdbd.records.record import BLOCK_SAMPLES
from wfdbd.records.recording import Phase, marker_name, plain_files_for_flac, recording_state
from wfdbd.records.staged import Appender, StagedFile
from wfdbd.storage.os_errors import doing
from wfdbd.storage.pinned import PinnedFile
from wfdbd.storage.publishing import Publication, Staging
from wfdbd_protocol.errors import Busy, LimitExceeded, Stale

ALIGNMENT = 6  # frames that fill whole groups in every format

_SPOOL_FORMAT, _SPOOL_TYPE = 32, np.dtype("<i4")
_LARGEST_OFFSET = 64 << 20


class OutputFile(NamedTuple):
    name: str
    signals: tuple[Signal, ...]
    columns: slice

    @property
    def format(self) -> int:
        return self.signals[0].format

    @property
    def widths(self) -> list[int]:
        return [signal.samples_per_frame for signal in self.signals]

    @property
    def width(self) -> int:
        return sum(self.widths)

    @property
    def is_sequential(self) -> bool:
        """Whether a frame's bytes depend on those before, so that it is spooled and encoded last."""
        return self.format == 8 or self.format in flac.FLAC_FORMATS

    def prologue(self, given: bytes = b"") -> bytes:
        """What comes before the first sample: zeros, unless it is given."""
        offset = self.signals[0].offset
        if offset > _LARGEST_OFFSET:
            raise LimitExceeded(f"{self.name} has a byte offset of {offset}; the most is {_LARGEST_OFFSET}")
        return given or bytes(offset)

    def piece_bytes(self, frames: Samples) -> memoryview:
        """This file's share of some frames: as it will be, or else as it is spooled."""
        block = frames[:, self.columns]
        if self.format in flac.FLAC_FORMATS:  # wrap, as the packed formats do
            spare = 32 - FORMAT_BITS[self.format]
            block = block.astype(np.int32) << spare >> spare
        codec = CODECS[_SPOOL_FORMAT if self.is_sequential else self.format]
        return codec.encode(block.reshape(-1)).data


def output_files(signals: tuple[Signal, ...]) -> list[OutputFile]:
    files, first = [], 0
    for name, members in itertools.groupby(signals, key=lambda signal: signal.file):
        group = tuple(members)
        width = sum(signal.samples_per_frame for signal in group)
        if name != NO_FILE and group[0].format != 0:
            files.append(OutputFile(name, group, slice(first, first + width)))
        first += width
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


def extended(header: Header, summary: Summary) -> Header:
    """With the length, initial values and checksums that it has once those frames follow its own."""
    columns = signal_columns([signal.samples_per_frame for signal in header.signals])
    sums = [] if summary.sums is None else summary.sums.tolist()
    signals = []
    for signal, own in zip(header.signals, columns, strict=True):
        earlier = (signal.checksum or 0) if header.length else 0
        initial = signal.initial if header.length or summary.first is None else int(summary.first[own.start])
        signals.append(signal._replace(initial=initial, checksum=as_signed(earlier + sum(sums[own]))))
    return dataclasses.replace(header, length=(header.length or 0) + summary.frames, signals=tuple(signals))


class Piece(NamedTuple):
    """Consecutive frames, and where each output file's share of them is staged."""

    summary: Summary
    files: tuple[StagedFile, ...]


class StagedRecord(NamedTuple):
    """A whole record, synced and checked."""

    header: Header  # which describes the samples truly, whether or not it is to be written
    staged_names: dict[str, str]  # by the name that each file is to have


@dataclasses.dataclass(frozen=True)
class RecordWriter:
    """`write` pieces, join them if several, `complete`, `publish`.

    Blocks have a row for each frame, of values that `fitting` has made fit. Any others wrap.

    Without `writes_header`, an existing header is obeyed. `existing_header` is then the name of its file,
    if that is in the output folder. What the user should hear gathers in `staging.warnings`.
    """

    header: Header
    staging: Staging
    writes_header: bool = True
    existing_header: str | None = None
    prolog: bytes = b""  # as long as the signals' byte offset

    @property
    def files(self) -> list[OutputFile]:
        return output_files(self.header.signals)

    @property
    def _header_name(self) -> str:
        return self.existing_header or self.header.name + endings.HEADER

    def write(self, start: int, blocks: Iterable[Samples]) -> Piece:
        """Stage frames from `start`. It, and each block but the record's last, is aligned."""
        summary = Summary()
        with contextlib.ExitStack() as stack:
            opened: list[tuple[OutputFile, Appender]] = []
            for file in self.files:
                appender = stack.enter_context(staged.appending(self.staging, staged.unique_name(file.name)))
                if start == 0 and not file.is_sequential:
                    appender.append(file.prologue(self.prolog))
                opened.append((file, appender))
            for block in blocks:
                for file, appender in opened:
                    appender.append(file.piece_bytes(block))
                summary = summary.then(Summary.of(block))
        return Piece(summary, tuple(appender.staged for _, appender in opened))

    def write_to_pipe(self, blocks: Iterable[Samples], pipe: io.BufferedIOBase) -> None:
        """Send the record's one file, each frame as soon as its bytes are known."""
        (file,) = self.files
        pipe.write(file.prologue(self.prolog))
        for block in encoded(file.format, file.widths, blocks):
            pipe.write(block.data)
            pipe.flush()

    def complete(self, pieces: Sequence[Piece]) -> StagedRecord:
        """Encode, sync and check a lone piece, or all that a `Joiner` gave back. It may be done again."""
        summary = functools.reduce(Summary.then, (piece.summary for piece in pieces), Summary())
        width = sum(signal.samples_per_frame for signal in self.header.signals)
        sums = np.zeros(width, np.uint16) if summary.sums is None else summary.sums.copy()
        finished: dict[str, StagedFile] = {}
        for index, file in enumerate(self.files):
            whole = staged.as_one([piece.files[index] for piece in pieces])
            if file.format == 8:
                whole, sums[file.columns] = self._stage_differences(file, self._spooled(file, whole))
            elif file.is_sequential:
                blocks = self._spooled(file, whole)
                whole = stage_flac(self.staging, file.name, file.format, file.widths, blocks)
            finished[file.name] = whole
        header = extended(dataclasses.replace(self.header, length=None), summary._replace(sums=sums))
        if self.writes_header:
            finished[self._header_name] = self._stage_header(header)
        for whole in finished.values():
            staged.settle(self.staging, whole)
        return StagedRecord(header, {name: whole.name for name, whole in finished.items()})

    def _stage_header(self, header: Header) -> StagedFile:
        return staged.stage(self.staging, self._header_name, [format_header(header, exact_gains=True)])

    def _spooled(self, file: OutputFile, spool: StagedFile) -> Iterator[Samples]:
        staged.check(self.staging, spool)
        width = file.width
        size = max(BLOCK_SAMPLES // width, 1) * width * _SPOOL_TYPE.itemsize
        for data in staged.read_back(self.staging, spool.name, size):
            yield np.frombuffer(data, _SPOOL_TYPE).reshape(-1, width).copy()

    def _stage_differences(
        self, file: OutputFile, blocks: Iterable[Samples]
    ) -> tuple[StagedFile, NDArray[np.uint16]]:
        """Also gives the sums of the values that a reader will get."""
        sums, lagging = np.zeros(file.width, np.uint16), 0
        with staged.appending(self.staging, staged.unique_name(file.name)) as appender:
            appender.append(file.prologue(self.prolog))
            for block in encoded(file.format, file.widths, blocks):
                appender.append(block.data)
                sums += column_sums(block.values)
                lagging += block.lagging
        if lagging:
            cause = "format 8 holds only steps of -128 to 127"
            self.staging.warn([f"{lagging} samples in {file.name} lag behind the signal, since {cause}"])
        return appender.staged, sums

    def publish(self, record: StagedRecord, inputs: Sequence[PinnedFile] = ()) -> None:
        """A reader finds the old record or the new, never some files of each."""
        with self.staging.publishing(self._header_name) as publication:
            for source in inputs:
                self._check_if_replaced(source, record)
            self.put_unless_recorded(record, publication)

    def put_unless_recorded(self, record: StagedRecord, publication: Publication) -> None:
        """As `put_in_place`, for whoever does not hold the record's place as its writer."""
        path = os.path.join(self.staging.directory, self._header_name)
        phase = recording_state(path, self.staging.access).phase
        if phase is Phase.RECORDING:
            raise Busy(f"{path} is being recorded, so it was not replaced")
        if phase is Phase.INTERRUPTED:
            self.discard_recording(publication)
        self.put_in_place(record, publication)

    def discard_recording(self, publication: Publication, *, keeps_marker: bool = False) -> None:
        """What an interrupted recording has that the record which replaces it does not overwrite."""
        marker = marker_name(self._header_name.removesuffix(endings.HEADER))
        if publication.exists(marker) and publication.exists(self._header_name):
            path = os.path.join(self.staging.directory, marker)
            for name in plain_files_for_flac(path, self.staging.access):
                publication.discard(name)
        if not keeps_marker:
            publication.discard(marker)

    def put_in_place(self, record: StagedRecord, publication: Publication) -> None:
        """The end of a publication of the header's name."""
        name = self._header_name
        staged_names = dict(record.staged_names)
        publication.check_replaceable(staged_names)
        if self.writes_header:
            if publication.exists(name):
                self._divert_readers(record, publication)
        elif len(staged_names) > 1 and self.existing_header:
            staged_names[name] = staged.unique_name(name)
            publication.stage(name, staged_names[name])
            self._divert_readers(record, publication)
        else:  # the header is out of reach, so the record is incomplete until the last file is in place
            for file in self.files[1:]:
                publication.remove(file.name)
        last = list(staged_names)[-1] if staged_names else None
        for own, staged_name in staged_names.items():
            publication.put(staged_name, own, is_last=own == last)

    def _check_if_replaced(self, source: PinnedFile, record: StagedRecord) -> None:
        """What an input has gained since it was opened is not in the output, and would be lost with it."""
        folder, name = os.path.split(source.location)
        if name not in record.staged_names:
            return
        if os.path.realpath(folder) == os.path.realpath(self.staging.directory):
            source.check()
            if source.version_now().size != source.size:
                raise Stale(f"{source.location} has grown since it was opened, so it was not replaced")

    def _divert_readers(self, record: StagedRecord, publication: Publication) -> None:
        """Several files cannot be renamed at once. So a passing header names second links to the new ones."""
        suffix = secrets.token_hex(4)
        second_names = {file.name: second_name(file.name, suffix) for file in self.files}
        signals = tuple(s._replace(file=second_names.get(s.file, s.file)) for s in record.header.signals)
        passing = self._stage_header(dataclasses.replace(record.header, signals=signals))
        staged.settle(self.staging, passing)
        for own, second in second_names.items():
            publication.put_copy(record.staged_names[own], second)
            publication.discard(second)
        publication.put(passing.name, self._header_name)


class Joiner:
    """Moves a record's pieces, in order, into one file for each of its own. It must be closed."""

    def __init__(self, writer: RecordWriter) -> None:
        self._writer = writer
        self._open_files = contextlib.ExitStack()
        self._appenders: list[Appender] = []

    def add(self, piece: Piece) -> Piece:
        """The piece as it is from now on."""
        staging = self._writer.staging
        if not self._appenders:
            self._appenders = [
                self._open_files.enter_context(staged.appending(staging, file.name))
                for file in self._writer.files
            ]
        moved = []
        for appender, file in zip(self._appenders, piece.files, strict=True):
            with doing(f"write {os.path.join(staging.directory, appender.name)}"):
                appender.move_in(file)
            moved.append(StagedFile(appender.name, file.digests))
        return Piece(piece.summary, tuple(moved))

    def close(self) -> None:
        self._open_files.close()
