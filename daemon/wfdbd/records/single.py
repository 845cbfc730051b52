"""A record of one segment."""

import copy
import dataclasses
from collections.abc import Hashable, Iterator
from typing import Self

import numpy as np

from wfdbd.dsp.resolution import signal_columns
from wfdbd.dsp.validity import Samples, convert
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.formats.model import PIPE
from wfdbd.records.checksums import Checksummed
from wfdbd.records.context import CutShort, ReadContext
from wfdbd.records.header_watch import continues, have_same_initial_values
from wfdbd.records.headers import HeaderFile
from wfdbd.records.record import MOST_FILES_READ_QUICKLY, Contents, Record, Selection
from wfdbd.records.recording import compressed, is_plain_for_flac
from wfdbd.records.signal_group import SignalGroup, check_sums, open_groups
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile, changed
from wfdbd_protocol.errors import NotFound, Stale


class SingleRecord(Record):
    """Opens without its signal files, since its header and annotations are of use alone."""

    def __init__(
        self,
        name: str,
        header_file: HeaderFile,
        snapshot: Snapshot,
        stdin: str | None = None,
        acknowledged: int | None = None,
    ) -> None:
        """A live record has just its `acknowledged` frames, whatever its header and its files hold."""
        header = header_file.header
        warnings: list[str] = []
        self._groups = open_groups(header_file, snapshot, stdin, warnings, acknowledged)
        for group in self._groups:
            if isinstance(group.failure, Stale):  # the record is being opened again, and is not the same
                group.raise_failure()
        self._signal_files = [group.file for group in self._groups if group.file]
        length = acknowledged
        if length is None:
            length = header.length or min((file.frame_count() for file in self._signal_files), default=0)
        super().__init__(name, header_file, header.signals, length, snapshot)
        self.warnings += warnings + _size_conflicts(
            self._groups, header.length if acknowledged is None else length
        )
        self.is_live = acknowledged is not None
        self.stdin = stdin
        is_wide = any(
            each == 8 or FORMAT_BITS[each] > 16 for each in {signal.format for signal in self.signals}
        )
        self.dtype = np.dtype(np.int32 if is_wide else np.int16)

    def check_readable(self) -> None:
        if self.header_file.file is None and not self.signals:
            raise NotFound(
                f"record {self.name} has no samples to read: {self.header_file.location} does not exist"
            )
        super().check_readable()
        if not self.length:
            for group in self._groups:
                group.raise_failure()

    def unreadable_files(self) -> list[str]:
        return [str(group.failure) for group in self._groups if group.failure]

    def files(self) -> list[PinnedFile]:
        headers = [description.file for description in self._descriptions]
        return headers + [file.file for file in self._signal_files]

    @property
    def is_decoded_in_threads(self) -> bool:
        return any(file.cores > 1 for file in self._signal_files)

    def identity(self) -> Hashable | None:
        return None if self.is_live or self.unreadable_files() else super().identity()

    def check_header(self, context: ReadContext) -> None:
        super().check_header(context)
        if self._descriptions and self._descriptions[0].is_rewritten:  # a replacement's may read the same
            for file in self._signal_files:
                file.file.check(context.may_wait)

    def held_length(self) -> int:
        return min([self.stored_length, *(file.frame_count() for file in self._signal_files)])

    def appended(self, frames: int, context: ReadContext) -> Self | None:
        if len(self._groups) > MOST_FILES_READ_QUICKLY:
            context.before_slow_work()
        groups = [later for group in self._groups if (later := group.appended(frames, context))]
        if len(groups) < len(self._groups):
            return None
        record = copy.copy(self)
        record._groups, record._signal_files = groups, [group.file for group in groups if group.file]
        record.promised_length = frames
        record.set_stored_length(frames)
        return record

    def take_over(self, earlier: Self) -> None:
        if earlier.is_to_be_compressed and not self.is_to_be_compressed:
            self._take_over_compressed(earlier)
            return
        super().take_over(earlier)
        if earlier.stored_length and not have_same_initial_values(earlier.header, self.header):
            raise changed(self.header_file.location)
        for before, now in zip(earlier._groups, self._groups, strict=True):
            if before.file:
                before.file.file.check()
            if before.file and now.file and earlier.stored_length:
                now.file.take_over(before.file)

    @property
    def is_to_be_compressed(self) -> bool:
        return any(map(is_plain_for_flac, self.signals))

    def _take_over_compressed(self, earlier: Self) -> None:
        """The plain files are gone, so the checksums that their header gave must stand in for their bytes."""
        expected = dataclasses.replace(earlier.header, signals=tuple(map(compressed, earlier.signals)))
        if not continues(expected, self.header) or self.stored_length < earlier.stored_length:
            raise changed(self.header_file.location)
        for before, now in zip(earlier._groups, self._groups, strict=True):
            now.raise_failure()
            if now.file and expected.length:
                stated = Checksummed(now.file.file.location, expected.length, before.signals)
                check_sums(now.file, stated, ReadContext())

    def contents(self, context: ReadContext) -> Iterator[Contents]:
        stored = {index: signal for index, signal in enumerate(self.signals) if signal.is_stored}
        yield Contents(0, self.stored_length, stored)

    def end_of_presence(self, signal: int, start: int, stop: int, context: ReadContext) -> int:
        return stop if self.signals[signal].is_stored else start

    def prepare(self, stop: int) -> None:
        for file in self._signal_files:
            file.prepare(stop)

    def stored(
        self, start: int, stop: int, selection: Selection, context: ReadContext, origin: int = 0
    ) -> Samples:
        """`origin` is where this record starts, when it is a segment of another."""
        if selection.signals == self.everything:
            blocks = self._read(self._groups, start, stop, origin, context)
            return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        wanted = set(selection.signals)
        groups = [group for group in self._groups if not wanted.isdisjoint(group.indexes)]
        by_signal = {}
        for group, block in zip(groups, self._read(groups, start, stop, origin, context), strict=True):
            columns = signal_columns([signal.samples_per_frame for signal in group.signals])
            for signal, own in zip(group.indexes, columns, strict=True):
                by_signal[signal] = block[:, own]
        return np.concatenate([by_signal[signal] for signal in selection.signals], axis=1)

    def _read(
        self, groups: list[SignalGroup], start: int, stop: int, origin: int, context: ReadContext
    ) -> list[Samples]:
        """Each group's frames. If files are cut short, the error is that of the shortest."""
        if len(groups) > MOST_FILES_READ_QUICKLY:
            context.before_slow_work()
        blocks, cuts = [], []
        for group in groups:
            try:
                frames = group.read(start, stop, self.stored_length, origin, context)
            except CutShort as error:
                cuts.append(error)
            else:
                blocks.append(convert(frames, self.dtype))
        if cuts:
            raise min(cuts, key=lambda error: error.available)
        return blocks


def _size_conflicts(groups: list[SignalGroup], stated: int | None) -> list[str]:
    """How the signal files disagree with the header's length, or with each other if it has none."""
    files = [group.file for group in groups if group.file and group.signals[0].file != PIPE]
    if stated:
        return [conflict for file in files if (conflict := file.size_conflict(stated))]
    if len(files) < 2:
        return []
    shortest = min(files, key=lambda file: file.frame_count())
    frames = shortest.frame_count()
    return [
        f"{file.file.location} holds {file.frame_count()} frames, but {shortest.file.location} "
        f"only {frames}; the rest is not read"
        for file in files
        if file.holds_more_than(frames)
    ]
