"""A record of one segment."""

import itertools
import os
from typing import NamedTuple

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples, convert, mark_invalid, marker
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.model import NO_FILE, PIPE, Signal
from wfdbd.records.library import Library
from wfdbd.records.reading import Checksummed, CutShort, Reading
from wfdbd.records.record import Record, Selection, Source
from wfdbd.records.signal_file import SignalFile, open_signal_file
from wfdbd.storage.access import Fingerprint
from wfdbd_protocol.errors import BadRequest, Denied, NotFound, WfdbdError


class _Group(NamedTuple):
    """Signals that share a file. `file` is None for null signals, or why it cannot be read."""

    first: int
    signals: tuple[Signal, ...]
    file: SignalFile | WfdbdError | None
    checksummed: Checksummed


class SingleRecord(Record):
    """Opens without its signal files, since its header and annotations are of use alone."""

    def __init__(self, name: str, source: Source, library: Library, stdin: str | None = None) -> None:
        header = source.header
        warnings: list[str] = []
        self._groups = _groups(source, library, stdin, warnings)
        files = [group.file for group in self._groups if isinstance(group.file, SignalFile)]
        length = header.length or min((file.frame_count() for file in files), default=0)
        super().__init__(name, source, header.signals, length, library)
        self.warnings += warnings
        self.stdin = stdin
        wide = any(signal.format == 8 or FORMAT_BITS[signal.format] > 16 for signal in self.signals)
        self.dtype = np.dtype(np.int32 if wide else np.int16)

    def check_readable(self) -> None:
        if self.source.fingerprint is None and not self.signals:
            raise NotFound(f"record {self.name} has no samples to read: {self.source.path} does not exist")
        super().check_readable()
        if not self.length:
            for group in self._groups:
                _raise_if_failed(group)

    def unreadable_files(self) -> list[str]:
        return [str(group.file) for group in self._groups if isinstance(group.file, WfdbdError)]

    def fingerprints(self) -> list[Fingerprint | None]:
        files = (group.file for group in self._groups)
        return [
            self.source.fingerprint,
            *(file.fingerprint for file in files if isinstance(file, SignalFile)),
        ]

    def prepare(self, stop: int) -> None:
        for group in self._groups:
            if isinstance(group.file, SignalFile):
                group.file.prepare(stop)

    def stored(
        self, start: int, stop: int, selection: Selection, reading: Reading, origin: int = 0
    ) -> Samples:
        """`origin` is where this record starts, when it is a segment of another."""
        whole = selection.signals == self.everything
        wanted = set(() if whole else selection.signals)
        blocks: list[tuple[_Group, Samples]] = []
        shortest: CutShort | None = None
        for group in self._groups:
            if whole or not wanted.isdisjoint(range(group.first, group.first + len(group.signals))):
                try:
                    blocks.append((group, self._read(group, start, stop, reading, origin)))
                except CutShort as error:
                    shortest = shortest if shortest and shortest.available <= error.available else error
        if shortest:
            raise shortest
        if whole:
            return (
                blocks[0][1] if len(blocks) == 1 else np.concatenate([block for _, block in blocks], axis=1)
            )
        samples = {
            group.first + index: block[:, own]
            for group, block in blocks
            for index, own in enumerate(signal_columns([s.samples_per_frame for s in group.signals]))
        }
        return np.concatenate([samples[signal] for signal in selection.signals], axis=1)

    def _read(self, group: _Group, start: int, stop: int, reading: Reading, origin: int) -> Samples:
        file = group.file
        if not isinstance(file, SignalFile):
            _raise_if_failed(group)
            width = sum(signal.samples_per_frame for signal in group.signals)
            return np.full((stop - start, width), marker(self.dtype), self.dtype)
        frames = file.read(start, stop, self.stored_length, reading)
        if self.header.length:
            reading.count(group.checksummed, origin, start, frames)
        if file.format != 8:
            mark_invalid(frames, -(1 << (FORMAT_BITS[file.format] - 1)))
        return convert(frames, self.dtype)


def _raise_if_failed(group: _Group) -> None:
    if isinstance(group.file, WfdbdError):
        raise type(group.file)(*group.file.args)  # a fresh one, or its traceback would grow for ever


def _groups(source: Source, library: Library, stdin: str | None, warnings: list[str]) -> list[_Group]:
    groups, first = [], 0
    for _, members in itertools.groupby(source.header.signals, key=lambda signal: signal.file):
        signals = tuple(members)
        path = signals[0].file
        file: SignalFile | WfdbdError | None = None
        if signals[0].file != NO_FILE and signals[0].format != 0:
            try:
                path = _locate(signals[0].file, source, library, stdin, warnings)
                file = open_signal_file(path, signals, library.access)
            except WfdbdError as error:
                file = type(error)(*error.args)
        groups.append(_Group(first, signals, file, Checksummed(path, source.header.length or 0, signals)))
        first += len(signals)
    return groups


def _locate(name: str, source: Source, library: Library, stdin: str | None, warnings: list[str]) -> str:
    if name == PIPE:
        if stdin is None:
            raise BadRequest(f"{source.path} reads standard input ('-'); pass a file for it as `stdin`")
        return stdin
    beside = os.path.dirname(source.path)
    if path := library.find(name, [beside]):
        return path
    moved = os.path.join(beside, name.replace("\\", "/").rpartition("/")[2])
    if os.path.isfile(moved) and library.access.may_read(moved):
        warnings.append(f"{source.path} names the signal file {name}, which is not there; using {moved}")
        return moved
    error = library.missing(f"signal file {name}", name, [beside])
    raise Denied(f"{source.path}: {error}") if isinstance(error, Denied) else error
