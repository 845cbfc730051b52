"""The signals of a record that share a file."""

import copy
import itertools
import operator
import os

import numpy as np

from wfdbd.dsp.validity import Samples, mark_invalid
from wfdbd.formats.codecs import CODECS, lowest_value
from wfdbd.formats.model import PIPE, Signal
from wfdbd.records.checksums import Checksummed, Checksums
from wfdbd.records.context import ReadContext
from wfdbd.records.headers import HeaderFile
from wfdbd.records.record import BLOCK_SAMPLES
from wfdbd.records.signal_file import SignalFile, open_signal_file, packed_size, rewritable_in
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import changed
from wfdbd.storage.store import RemoteFailure
from wfdbd_protocol.errors import BadRequest, Cancelled, Denied, WfdbdError


class SignalGroup:
    """It has a `file`, or the `failure` to open it; or neither, if its signals are not stored."""

    def __init__(self, first: int, signals: tuple[Signal, ...], stated_frames: int | None) -> None:
        self.indexes = range(first, first + len(signals))
        self.signals = signals
        self.file: SignalFile | None = None
        self.failure: WfdbdError | None = None
        self._stated_frames = stated_frames
        self._growth_is_checked = False

    def raise_failure(self) -> None:
        if self.failure:
            raise type(self.failure)(*self.failure.args)  # a fresh one, or its traceback would grow for ever

    def appended(self, frames: int, context: ReadContext) -> "SignalGroup | None":
        if self.file is None or self.file.format not in CODECS:
            return None
        pinned = self.file.file.vouched_for(packed_size(frames, self.signals), context.may_wait)
        if pinned is None:
            return None
        later, file = copy.copy(self), copy.copy(self.file)
        later.file, file.file = file, pinned
        return later

    def read(self, start: int, stop: int, expected: int, origin: int, context: ReadContext) -> Samples:
        """Invalid samples are marked. `origin` is the frame of the whole record at which the file starts."""
        file = self.file
        if file is None:
            self.raise_failure()
            width = sum(signal.samples_per_frame for signal in self.signals)
            return np.full((stop - start, width), np.iinfo(np.int16).min, np.int16)
        frames = file.read(start, stop, expected, context)
        if self._stated_frames:
            checksummed = Checksummed(file.file.location, self._stated_frames, self.signals)
            if file.file.latest_size > file.file.size and not self._growth_is_checked:
                _check_growth(file, checksummed, context)
                self._growth_is_checked = True
            context.warn(context.checksums.add(checksummed, origin, start, frames))
        if file.format != 8:
            mark_invalid(frames, lowest_value(file.format))
        return frames


def _check_growth(file: SignalFile, stated: Checksummed, context: ReadContext) -> None:
    """A finished file seldom grows. Probes miss most bytes of a long one, but its checksums miss none."""
    has_checksums = any(signal.checksum for signal in stated.signals)  # recorders write 0 for "not yet"
    if file.file.is_compared_whole or not has_checksums or file.frame_count() < stated.frames:
        return
    check_sums(file, stated, context)


def check_sums(file: SignalFile, stated: Checksummed, context: ReadContext) -> None:
    """Raise Stale unless the file's first frames add up as stated."""
    checksums, step = Checksums(), max(BLOCK_SAMPLES // file.width, 1)
    for start in range(0, stated.frames, step):
        context.before_slow_work()
        frames = file.read(start, min(start + step, stated.frames), stated.frames, context)
        if checksums.add(stated, 0, start, frames):
            raise changed(stated.location)


def open_groups(
    header_file: HeaderFile,
    snapshot: Snapshot,
    stdin: str | None,
    warnings: list[str],
    acknowledged: int | None = None,
) -> list[SignalGroup]:
    """What the files of a live record hold beyond its `acknowledged` frames may yet be taken back."""
    groups, first = [], 0
    for name, members in itertools.groupby(header_file.header.signals, key=operator.attrgetter("file")):
        group = SignalGroup(first, tuple(members), header_file.header.length)
        if group.signals[0].is_stored:
            try:
                location = _locate(name, header_file.location, snapshot, stdin, warnings)
                most = None
                if acknowledged is not None and group.signals[0].format in CODECS:
                    most = packed_size(acknowledged, group.signals)
                file = snapshot.pin(location, True, rewritable_in(group.signals), most)
                group.file = open_signal_file(file, group.signals)
            except (RemoteFailure, Cancelled):  # it says nothing of the file, so it is not to be kept
                raise
            except WfdbdError as error:
                group.failure = type(error)(*error.args)
        groups.append(group)
        first = group.indexes.stop
    return groups


def _locate(name: str, header: str, snapshot: Snapshot, stdin: str | None, warnings: list[str]) -> str:
    if name == PIPE and not snapshot.library.storage.is_remote(header):
        if stdin is None:
            raise BadRequest(f"{header} reads standard input ('-'); pass a file for it as `stdin`")
        return stdin
    beside = os.path.dirname(header)
    if location := snapshot.find(name, beside):
        return location
    moved = os.path.join(beside, name.replace("\\", "/").rpartition("/")[2])
    if snapshot.find(moved) and not snapshot.library.storage.is_folder(moved):
        warnings.append(f"{header} names the signal file {name}, which is not there; using {moved}")
        return moved
    error = snapshot.library.missing(f"signal file {name}", name, [beside])
    raise Denied(f"{header}: {error}") if isinstance(error, Denied) else error
