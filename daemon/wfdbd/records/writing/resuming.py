"""How much of an existing record there is to go on from. Nothing here changes a file."""

import dataclasses
import math
import os

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.formats import flac
from wfdbd.formats.codecs import highest_value
from wfdbd.formats.header import parse_header
from wfdbd.formats.header_writer import written_units
from wfdbd.formats.model import NO_FILE, PIPE, Header, Signal
from wfdbd.records.context import ReadContext
from wfdbd.records.fitting import signal_label
from wfdbd.records.library import Library
from wfdbd.records.record import BLOCK_SAMPLES
from wfdbd.records.recording import Counts, Marker
from wfdbd.records.signal_file import SignalFile, open_signal_file
from wfdbd.records.snapshot import Snapshot
from wfdbd.records.writer import Summary, extended, output_files
from wfdbd.records.writing.layout import written_name
from wfdbd.records.writing.place import Place
from wfdbd.records.writing.request import RecordRequest
from wfdbd_protocol.errors import BadRecord, BadRequest, Truncated


@dataclasses.dataclass(frozen=True)
class Existing:
    """A record as it is found. `header` covers every frame that is to be kept."""

    header: Header
    marker: Marker | None
    warnings: list[str]


def find_existing(place: Place, library: Library) -> Existing | None:
    marker, warnings = _read_marker(place, library), []
    data = _read(place, place.header, library, library.limits.header_bytes)
    if marker and marker.header and not (data or b"").strip(b"\0"):
        copy = parse_header(marker.header.encode(), place.path_of(place.marker), library.limits)
        if all(place.has(signal.file) for signal in copy.signals):  # or the user has removed the record
            data = marker.header.encode()
            warnings.append(f"{place.path_of(place.header)} was lost in a crash, and has been made again")
    if data is None:
        return None
    header = parse_header(data, place.path_of(place.header), library.limits)
    _check_appendable(header, place)
    header = without_supplied_names(header)
    files = open_files(header, place, library)
    frames = _frames_to_keep(header, files, marker, warnings)
    return Existing(_covering(header, files, frames), marker, warnings)


def _read(place: Place, name: str, library: Library, limit: int) -> bytes | None:
    return Snapshot(library).load(place.path_of(name), limit)[1] if place.has(name) else None


def _read_marker(place: Place, library: Library) -> Marker | None:
    data = _read(place, place.marker, library, 8 * library.limits.header_bytes)  # as JSON, text is longer
    return None if data is None else Marker.decode(data, place.path_of(place.marker))


def _check_appendable(header: Header, place: Place) -> None:
    faults = [
        (header.segments, "it has segments"),
        (not header.signals, "it has no signals"),
        (header.warnings, f"its header would be rewritten, and is faulty: {'; '.join(header.warnings)}"),
    ]
    for signal in header.signals:
        is_elsewhere = os.path.basename(signal.file) != signal.file or signal.file in (NO_FILE, PIPE)
        faults += [
            (signal.format in flac.FLAC_FORMATS, f"{signal.file} is a finished FLAC stream"),
            (is_elsewhere or signal.format == 0, f"{signal.file} is not a signal file beside its header"),
            (os.path.islink(place.path_of(signal.file)), f"{signal.file} is a symbolic link"),
            (signal.skew or signal.offset, f"{signal.file} has a skew or a byte offset"),
        ]
    for is_so, fault in faults:
        if is_so:
            raise BadRequest(
                f"record {place.path_of(place.record)} cannot be appended to, since {fault}; "
                "convert it to a plain record first"
            )


def without_supplied_names(header: Header) -> Header:
    """A signal whose line has no description is given one as it is read."""
    signals = tuple(
        signal if line.endswith(signal.name) else signal._replace(name="")
        for signal, line in zip(header.signals, header.lines[1:], strict=True)
    )
    return dataclasses.replace(header, signals=signals)


def open_files(header: Header, place: Place, library: Library) -> list[SignalFile]:
    snapshot = Snapshot(library)
    return [
        open_signal_file(snapshot.pin(place.path_of(file.name)), file.signals)
        for file in output_files(header.signals)
    ]


def read_frames(files: list[SignalFile], start: int, stop: int) -> Samples:
    """As they are stored."""
    blocks = [file.read(start, stop, stop, ReadContext()) for file in files]
    return np.concatenate(blocks, axis=1, dtype=np.int32)


def frames_a_block(files: list[SignalFile]) -> int:
    return max(BLOCK_SAMPLES // sum(file.width for file in files), 1)


def _frames_to_keep(
    header: Header, files: list[SignalFile], marker: Marker | None, warnings: list[str]
) -> int:
    """Only signal files are synced with each append, so after a power loss they know best."""
    stated = header.length or 0
    shortest = min(files, key=lambda file: file.frame_count())
    if shortest.frame_count() < stated:
        raise Truncated(f"{shortest.size_conflict(stated)}, so nothing can be appended")
    if marker is None:
        frames = stated or shortest.frame_count()
        for file in files:
            if file.holds_more_than(frames):
                raise BadRecord(
                    f"{file.file.location} holds more than the record's {frames} frames, which appending "
                    "would overwrite; correct the header, or cut the file"
                )
        return frames
    acknowledged, intended = marker.counts or Counts()
    held = min(_frames_in(file, max(stated, intended)) for file in files)
    if held < acknowledged:
        warnings.append(
            f"{acknowledged} frames of {header.name} were acknowledged, but {shortest.file.location} holds "
            f"only {held}: it has been replaced or cut since"
        )
    is_torn = acknowledged <= held < intended
    return max(stated, acknowledged if is_torn else held)


def _frames_in(file: SignalFile, expected: int) -> int:
    """Without the gap that pads two samples to a group of three."""
    frames = file.frame_count()
    may_be_padded = file.format in (310, 311) and file.width == 1 and frames % 3 == 0 and frames > expected
    if may_be_padded and read_frames([file], frames - 1, frames)[0, 0] < -highest_value(file.format):
        return frames - 1
    return frames


def _covering(header: Header, files: list[SignalFile], frames: int) -> Header:
    """Checksums that the header has are built on, not made afresh, so any damage to the files still shows."""
    checksums = [signal.checksum for signal in header.signals]
    if None in checksums or not any(checksums):  # other recorders write 0 for "not yet"
        header = dataclasses.replace(header, length=None)
    step = frames_a_block(files)
    for start in range(header.length or 0, frames, step):
        header = extended(header, Summary.of(read_frames(files, start, min(start + step, frames))))
    return header


def check_same(request: RecordRequest, header: Header, path: str) -> list[str]:
    """Raise BadRequest if the request describes another record. Returns warnings of what it gave in vain."""

    def check(what: str, asked: object, found: object) -> None:
        if (
            isinstance(asked, float)
            and isinstance(found, float)
            and math.isclose(asked, found, rel_tol=1e-11)
        ):
            return
        if asked is not None and asked != found:
            raise BadRequest(f"{what} in {path} is {found!r}, not {asked!r}")

    check("the frequency", request.frequency, header.frequency)
    check("the number of signals", len(request.signals) or None, len(header.signals))
    for index, (asked, signal) in enumerate(zip(request.signals, header.signals, strict=False)):
        asked = asked._replace(
            name=written_name(asked.name or "") or None,
            units=None if asked.units is None else written_units(asked.units),
        )
        for key, found in _as_requested(signal).items():
            check(f"the {key} of {signal_label(index, signal)}", getattr(asked, key), found)
    warnings = []
    if request.base_time and (request.base_time, request.base_date) != (header.base_time, header.base_date):
        warnings.append(f"{path} keeps its own base time; the one given does not move the new frames")
    held = {comment.strip() for comment in header.comments}
    if any(line.strip() not in held for comment in request.comments for line in comment.splitlines()):
        warnings.append(f"{path} keeps its own comments; those given were not added")
    return warnings


def _as_requested(signal: Signal) -> dict[str, object]:
    return {
        "name": signal.name.strip(),
        "units": signal.effective_units,
        "gain": signal.gain,
        "baseline": signal.baseline,
        "format": signal.format,
        "spf": signal.samples_per_frame,
        "file": signal.file,
    }
