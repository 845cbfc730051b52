"""Whether a record is being recorded, was interrupted or is finished, as any process can tell.

Two hidden files lie beside a live record's header. Its writer locks one. The other, the *marker*, is there
from before the header appears until the header is final, and says how many frames are acknowledged.
"""

import enum
import json
import os
import re
import secrets
import zlib
from typing import NamedTuple

from wfdbd import locks
from wfdbd.formats import endings
from wfdbd.formats.model import Signal
from wfdbd.storage.access import Access
from wfdbd.storage.os_errors import doing
from wfdbd.storage.stores import is_local
from wfdbd_protocol.errors import BadRecord, NotFound, WfdbdError

VERSION = 1

_TITLE = b"wfdbd recording %d\n" % VERSION
_ANY_TITLE = re.compile(rb"wfdbd recording ([0-9]+)\n")
_COUNTS = re.compile(rb"([0-9]{20} [0-9]{20}) ([0-9a-f]{8})\n")
_PLAIN_FOR_FLAC = {508: 80, 516: 16, 524: 24}
_FLAC_FOR_PLAIN = {plain: flac for flac, plain in _PLAIN_FOR_FLAC.items()}
_PLAIN_NAME = re.compile(r"_live[0-9a-f]{8}(?=(\.[^.]*)?$)")
_WRITER = re.compile(rb'\{"writer": "([0-9a-f]{16})"')
_WRITER_BYTES = 32
_MOST_MARKER_BYTES = 64 << 20
_READS = 5  # of counts that are being overwritten just then


class Counts(NamedTuple):
    """The marker's first two lines, which are overwritten in place. Only their writer syncs them, seldom."""

    acknowledged: int = 0
    intended: int = 0  # the frames that there will be if the append under way succeeds

    def encode(self) -> bytes:
        numbers = b"%020d %020d" % self
        return b"%s%s %08x\n" % (_TITLE, numbers, zlib.crc32(numbers))

    @classmethod
    def decode(cls, data: bytes, path: str) -> "Counts | None":
        """None if they are torn or damaged."""
        title = _ANY_TITLE.match(data)
        if title and int(title[1]) > VERSION:
            raise BadRecord(f"{path} was written by a newer wfdbd, in version {int(title[1])} of its format")
        found = title and _COUNTS.match(data, title.end())
        if not found or zlib.crc32(found[1]) != int(found[2], 16):
            return None
        return cls(*map(int, found[1].split()))


COUNTS_BYTES = len(Counts().encode())


class Marker(NamedTuple):
    """All that a marker file holds: its counts, then a line of JSON."""

    counts: Counts | None
    header: str | None = None  # a synced copy, for when a power loss has emptied the header itself
    compressed: dict[str, tuple[str, int]] | None = None  # the name and FLAC format that a file is to have

    def encode(self) -> bytes:
        """Each time with a new `writer`, which comes first so that followers need read no further."""
        assert self.counts is not None
        plan = json.dumps(
            {"writer": secrets.token_hex(8), "header": self.header, "compressed": self.compressed or {}}
        )
        return self.counts.encode() + plan.encode() + b"\n"

    @classmethod
    def decode(cls, data: bytes, path: str) -> "Marker":
        counts = Counts.decode(data, path)
        try:
            plan = json.loads(data[COUNTS_BYTES:])
            compressed = {
                file: (str(name), int(format)) for file, (name, format) in plan["compressed"].items()
            }
            return cls(counts, str(plan["header"]), compressed)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise BadRecord(
                f"{path} is damaged; remove it to take the record as its header gives it"
            ) from None


class Phase(enum.Enum):
    RECORDING = "recording"
    INTERRUPTED = "interrupted"  # its writer has gone, and another may resume it
    FINISHED = "finished"  # or it never was a live record of wfdbd's


class RecordingState(NamedTuple):
    phase: Phase
    # Those that are synced and will stay. The header may lag by one append, and the files may hold more.
    # None where only the header can say.
    frames: int | None = None
    writer: bytes | None = None  # another for each writer. While it is the same, frames are only appended


def marker_name(record: str) -> str:
    return f".{record}.recording"


def lock_name(record: str) -> str:
    return f".{record}.recording-lock"


def plain_for_flac(signal: Signal, token: str) -> Signal:
    """How a FLAC signal is stored until its record is finished. The token is eight hexadecimal digits."""
    stem, ending = os.path.splitext(signal.file)
    return signal._replace(file=f"{stem}_live{token}{ending}", format=_PLAIN_FOR_FLAC[signal.format])


def is_plain_for_flac(signal: Signal) -> bool:
    return signal.format in _FLAC_FOR_PLAIN and _PLAIN_NAME.search(signal.file) is not None


def compressed(signal: Signal) -> Signal:
    """As it will be in the finished record."""
    if not is_plain_for_flac(signal):
        return signal
    return signal._replace(file=_PLAIN_NAME.sub("", signal.file), format=_FLAC_FOR_PLAIN[signal.format])


def plain_files_for_flac(marker: str, access: Access) -> list[str]:
    """Those of the recording whose marker is at that path. None, if it is missing or cannot be read."""
    try:
        descriptor, _ = access.open(marker)
        with open(descriptor, "rb") as file:
            planned = Marker.decode(file.read(_MOST_MARKER_BYTES), marker).compressed or {}
    except (OSError, WfdbdError):
        return []
    return [file for file in planned if "/" not in file and _PLAIN_NAME.search(file)]


def is_unfinished(header: str) -> bool:
    """Whether its phase is any but FINISHED. It is quicker than finding out which."""
    if not is_local(header) or not header.endswith(endings.HEADER):
        return False
    folder, record = os.path.split(header.removesuffix(endings.HEADER))
    return os.path.lexists(os.path.join(folder, marker_name(record)))


def recording_state(header: str, access: Access) -> RecordingState:
    """For the record whose header is at that location. It changes no file, and needs no right to."""
    if not is_local(header) or not header.endswith(endings.HEADER):
        return RecordingState(Phase.FINISHED)
    folder, record = os.path.split(header.removesuffix(endings.HEADER))
    marker, lock = (os.path.join(folder, name(record)) for name in (marker_name, lock_name))
    if not os.path.lexists(marker):
        return RecordingState(Phase.FINISHED)
    try:
        # The lock comes first: a writer that finishes removes the marker before it lets go.
        with doing(f"look at {lock}"):
            phase = Phase.RECORDING if _is_locked(lock, access) else Phase.INTERRUPTED
        return _marked(phase, marker, access)
    except NotFound:
        return RecordingState(Phase.FINISHED)


def _is_locked(lock: str, access: Access) -> bool:
    try:
        descriptor, _ = access.open(lock)
    except NotFound:
        return False
    try:
        return locks.is_taken(lock, descriptor)
    finally:
        os.close(descriptor)


def _marked(phase: Phase, marker: str, access: Access) -> RecordingState:
    descriptor, _ = access.open(marker)
    try:
        with doing(f"read {marker}"):
            for _attempt in range(_READS):
                data = os.pread(descriptor, COUNTS_BYTES + _WRITER_BYTES, 0)
                if counts := Counts.decode(data, marker):
                    writer = _WRITER.match(data, COUNTS_BYTES)
                    return RecordingState(phase, counts.acknowledged, writer[1] if writer else None)
    finally:
        os.close(descriptor)
    return RecordingState(phase)
