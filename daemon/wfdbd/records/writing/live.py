"""A record that can be read while it grows.

An append notes its intent in the marker, writes and syncs the signal files, notes its success, and replaces
the header. So the header never promises what the files lack, and its length and checksums always agree.
Only the signal files are synced, since `resuming` can work out the rest from them.

A FLAC stream cannot be left whole after each append. It is recorded plain, and compressed at the finish.
"""

import contextlib
import dataclasses
import os
import secrets
from collections.abc import Iterable, Iterator

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.formats.flac import FLAC_FORMATS
from wfdbd.formats.header_writer import format_header
from wfdbd.formats.model import Header
from wfdbd.records import staged
from wfdbd.records.encoding import before_first, regrouped
from wfdbd.records.fitting import Fitter, misfit_warnings, rounding_warnings, signal_label
from wfdbd.records.library import Library
from wfdbd.records.record import BLOCK_SAMPLES
from wfdbd.records.recording import COUNTS_BYTES, Counts, Marker, plain_for_flac
from wfdbd.records.writer import ALIGNMENT, RecordWriter, Summary, extended, output_files
from wfdbd.records.writing import resuming
from wfdbd.records.writing.layout import header_for, text_warnings
from wfdbd.records.writing.live_files import End, GrowingFile, OpenFile
from wfdbd.records.writing.live_header import LiveHeader
from wfdbd.records.writing.place import Place
from wfdbd.records.writing.request import RecordRequest
from wfdbd.records.writing.spool import Put, Spool
from wfdbd.records.writing.writer import FrameWriter, blocks_of, described, fitted
from wfdbd.storage import durable
from wfdbd.storage.os_errors import doing
from wfdbd_protocol.errors import BadRequest, Exists, WfdbdError
from wfdbd_protocol.writing_results import WrittenSignal

Compressed = dict[str, tuple[str, int]]


def start(place: Place, request: RecordRequest, library: Library) -> "LiveWriter":
    """Put an empty record in place."""
    wanted = header_for(request, place.record)
    if any(signal.format == 0 for signal in wanted.signals):
        raise BadRequest("a live record has no signals of format 0")
    header, compressed = _recorded_plain(wanted)
    writer = RecordWriter(header, place.staging, prolog=request.prolog)
    record = writer.complete([writer.write(0, ())])
    marker = _stage_marker(place, record.header, compressed)
    with place.staging.publishing(place.header) as publication:
        if request.mode != "w":
            files = (signal.file for signal in wanted.signals if not place.is_left_empty(signal.file))
            place.check_free([place.header, *files])
        writer.discard_recording(publication, keeps_marker=True)
        for name, _ in compressed.values():  # the replaced record's, which would be in the way at the finish
            publication.discard(name)
        publication.put(marker, place.marker)
        writer.put_in_place(record, publication)
    return LiveWriter(place, request, library, record.header, compressed, None)


def resume(place: Place, request: RecordRequest, library: Library, found: resuming.Existing) -> "LiveWriter":
    """Call it between publications."""
    files = {signal.file for signal in found.header.signals}
    planned = (found.marker and found.marker.compressed) or {}
    compressed = {file: final for file, final in planned.items() if file in files}
    found.warnings.extend(
        resuming.check_same(request, _compressed(found.header, compressed), place.path_of(place.header))
    )
    with doing(f"resume {place.path_of(place.header)}"):
        marker = Marker(Counts(*[found.header.length or 0] * 2), _text_of(found.header), compressed)
        for file in files:  # what was found may not have been synced yet, and may not be writable
            with durable.opened(file, os.O_RDWR | os.O_NONBLOCK, place.folder) as descriptor:
                place.staging.sync(descriptor)
        place.replace(place.marker, marker.encode(), syncs=True)
    return LiveWriter(place, request, library, found.header, compressed, found)


def _recorded_plain(header: Header) -> tuple[Header, Compressed]:
    signals, compressed, suffix = [], {}, secrets.token_hex(4)
    for signal in header.signals:
        if signal.format in FLAC_FORMATS:
            plain = plain_for_flac(signal, suffix)
            compressed[plain.file] = signal.file, signal.format
            signal = plain
        signals.append(signal)
    return dataclasses.replace(header, signals=tuple(signals)), compressed


def _compressed(header: Header, compressed: Compressed) -> Header:
    signals = []
    for signal in header.signals:
        file, format = compressed.get(signal.file, (signal.file, signal.format))
        signals.append(signal._replace(file=file, format=format))
    return dataclasses.replace(header, signals=tuple(signals))


def _text_of(header: Header) -> str:
    return format_header(header, exact_gains=True).decode()


def _stage_marker(place: Place, header: Header, compressed: Compressed) -> str:
    file = staged.stage(place.staging, "marker", [Marker(Counts(), _text_of(header), compressed).encode()])
    staged.settle(place.staging, file)
    return file.name


class LiveWriter(FrameWriter):
    is_live = True

    def __init__(
        self,
        place: Place,
        request: RecordRequest,
        library: Library,
        header: Header,
        compressed: Compressed,
        found: resuming.Existing | None,
    ) -> None:
        """`found` is the record as it was, if it is being resumed."""
        super().__init__(place, request, header)
        self._warnings += found.warnings if found else text_warnings(request, header)
        self._library = library
        self._compressed = compressed
        self._found = found
        self._fitter = Fitter(_compressed(header, compressed).signals, clips=request.clips)
        # Signals that were resumed without a word on their gain, which may have suited only earlier values.
        self._unstated_gains = {
            index
            for index in range(len(header.signals))
            if not request.signals or request.signals[index].gain is None
        }
        self._ends: list[End] = []
        self._last: Samples | None = None  # the last frame, as it is stored
        self._has_leftovers = False  # of an append that was never acknowledged
        self._open_files = contextlib.ExitStack()
        try:
            with self._writing():
                self._open()
        except BaseException:
            self._open_files.close()
            raise

    def _open(self) -> None:
        place = self._place
        self._header_file = LiveHeader(place, self._library, self.header)
        self._marker = self._open_files.enter_context(contextlib.closing(OpenFile(place, place.marker)))
        self._files = [
            self._open_files.enter_context(contextlib.closing(GrowingFile(place, file)))
            for file in output_files(self.header.signals)
        ]
        self._end_at(self.header)

    def _end_at(self, header: Header) -> None:
        """Go on from the frames that this header covers, and remove any others."""
        frames, last = header.length or 0, None
        if frames:
            files = resuming.open_files(header, self._place, self._library)
            last = resuming.read_frames(files, frames - 1, frames)[0]
        ends = [file.end_after(frames) for file in self._files]
        if self._found:
            self._header_file.write(header, syncs=True)
        self._commit(header, ends, last)
        if self._found:
            self._has_leftovers = True
            self._remove_leftovers()

    def _writing(self) -> contextlib.AbstractContextManager[None]:
        return doing(f"write record {self._place.path_of(self._place.record)}")

    def _note(self, acknowledged: int, intended: int) -> None:
        durable.write_at(self._marker.descriptor, Counts(acknowledged, intended).encode(), 0)

    def _remove_leftovers(self) -> None:
        """All is synced: after a power loss, an intent that was given up would pass for a torn append."""
        for file, end in zip(self._files, self._ends, strict=True):
            file.cut_to(end)
            self._place.staging.sync(file.descriptor)
        self._note(self.frames, self.frames)
        self._place.staging.sync(self._marker.descriptor)
        self._has_leftovers = False

    def _make_ready(self) -> None:
        if self._has_leftovers:
            self._remove_leftovers()
        for file, end in zip(self._files, self._ends, strict=True):
            file.check_in_place(end.size)

    def _append(self, frames: Put | Spool) -> None:
        count = len(frames.samples) if isinstance(frames, Put) else frames.frames
        if not count:
            return
        blocks, rounded = self._all_fitted(frames, count), self._rounding_warnings(frames)
        with self._writing():
            self._make_ready()
            try:
                self._store(blocks, count)
            except BaseException:
                with contextlib.suppress(OSError):  # the next append tries again
                    self._remove_leftovers()
                raise
        self.on_change()
        self._warnings += misfit_warnings(self.header.signals, self._fitter.misfits)
        self._warnings += rounded.values()
        self._unstated_gains -= rounded.keys()
        try:
            with self._writing():
                self._header_file.write(self.header, syncs=False)
        except WfdbdError as error:
            self._warnings.append(
                f"the frames are stored, but the header lags until the next append: {error}"
            )

    def _rounding_warnings(self, frames: Put | Spool) -> dict[int, str]:
        warnings: dict[int, str] = {}
        for put in blocks_of(frames) if self._unstated_gains else ():
            if put.is_physical:
                warnings |= rounding_warnings(put.samples, self.header.signals, self._unstated_gains)
        return warnings

    def _all_fitted(self, frames: Put | Spool, count: int) -> Iterable[Samples]:
        """A value that does not fit is found before any is written."""
        if count * self._width <= BLOCK_SAMPLES:
            return list(self._fitted(frames))
        for _ in self._fitted(frames):
            pass
        return self._fitted(frames)

    def _fitted(self, frames: Put | Spool) -> Iterator[Samples]:
        self._fitter.misfits[:] = 0
        return fitted(map(self._checked, blocks_of(frames)), self._fitter, self.frames, self._last)

    def _checked(self, put: Put) -> Put:
        """A record that was found with frames has the gains that suited those, even if they are 1."""
        if put.is_physical and not (self._found and self._found.header.length):
            for index, (asked, signal) in enumerate(
                zip(self._request.signals, self.header.signals, strict=False)
            ):
                if asked.gain is None and signal.gain == 1 and not np.isnan(put.samples).all():
                    raise BadRequest(
                        f"{signal_label(index, signal)} needs a gain to take floats, which are physical: "
                        f"1000 keeps steps of 0.001 {signal.effective_units}. A gain is chosen from the "
                        "values only if the record is not live"
                    )
        return put

    def _store(self, blocks: Iterable[Samples], count: int) -> None:
        header, ends, last = self.header, self._ends, self._last
        self._has_leftovers = True
        self._note(self.frames, self.frames + count)
        for block in blocks:
            header = extended(header, Summary.of(block))
            if last is None:
                self._keep_initial_values(header)
                last = before_first(block[0], [signal.samples_per_frame for signal in header.signals])
            ends = [file.write(end, block, last) for file, end in zip(self._files, ends, strict=True)]
            last = block[-1].copy()
        for file in self._files:
            self._place.staging.sync(file.descriptor)
        self._note(self.frames + count, self.frames + count)
        self._commit(header, ends, last)

    def _commit(self, header: Header, ends: list[End], last: Samples | None) -> None:
        self.header, self.frames, self._ends, self._last = header, header.length or 0, ends, last
        self._has_leftovers = False

    def _keep_initial_values(self, header: Header) -> None:
        """Format 8's files mean nothing without them, so they reach the disk first."""
        if any(signal.format == 8 for signal in header.signals):
            signals = tuple(signal._replace(checksum=0) for signal in header.signals)
            empty = dataclasses.replace(header, length=None, signals=signals)
            marker = Marker(Counts(), _text_of(empty), self._compressed).encode()
            size = os.fstat(self._marker.descriptor).st_size
            durable.write_at(self._marker.descriptor, marker.ljust(size)[COUNTS_BYTES:], COUNTS_BYTES)
            self._place.staging.sync(self._marker.descriptor)
            self._header_file.write(empty, syncs=True)

    def _finish(self) -> None:
        with self._writing():
            self._make_ready()
            if self._compressed:
                self._compress()
            else:
                self._header_file.write(self.header, syncs=True)
                self._remove(self._place.marker)
            if not self._request.has_header:
                self._remove(self._place.header)

    def _compress(self) -> None:
        place, files = self._place, resuming.open_files(self.header, self._place, self._library)
        step = resuming.frames_a_block(files)
        blocks = (
            resuming.read_frames(files, at, min(at + step, self.frames)) for at in range(0, self.frames, step)
        )
        writer = RecordWriter(
            _compressed(self._header_file.commented(self.header), self._compressed), place.staging
        )
        record = writer.complete([writer.write(0, regrouped(blocks, ALIGNMENT))])
        with place.staging.publishing(place.header) as publication:
            for name, _ in self._compressed.values():
                if self._request.mode != "w" and place.has(name):
                    raise Exists(f"{place.path_of(name)} is in the way; move it, then finish the record")
            for name in (*self._compressed, place.marker):
                publication.discard(name)
            writer.put_in_place(record, publication)
        self.header = record.header

    def _discard(self) -> None:
        """The record is as it was before this writer, but for one that it replaced."""
        with self._writing():
            self._make_ready()
            if self._found is None:
                files = [file.name for file in output_files(self.header.signals)]
                self._remove(self._place.header, *files, self._place.marker)
                self.frames = 0
            else:
                self._end_at(self._found.header)
                if self._found.marker is None:
                    self._remove(self._place.marker)

    def _remove(self, *names: str) -> None:
        for name in names:
            try:
                os.unlink(name, dir_fd=self._place.folder)
            except OSError:
                if self._place.has(name):  # a network may fail what it has done
                    raise
        with contextlib.suppress(OSError):  # at worst they are back after a power loss
            self._place.staging.sync(self._place.folder)

    def _signals(self) -> list[WrittenSignal]:
        return described(_compressed(self.header, self._compressed).signals)

    def close(self) -> None:
        self._open_files.close()
        super().close()
