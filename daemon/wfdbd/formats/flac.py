"""The FLAC formats of signal(5), through libsndfile."""

import errno
import functools
import io
import os
import struct
import sys
import threading
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, BinaryIO

import numpy as np

from wfdbd.formats.codecs import FORMAT_BITS, Samples
from wfdbd.formats.flac_blocks import BlockHeaders
from wfdbd_protocol.errors import BadRecord, BadRequest

Stream = Any  # a soundfile.SoundFile, which has no type annotations

# libsndfile's name for each depth, and the type that it fills from the top bit down.
_DEPTHS: Mapping[int, tuple[str, np.dtype[Any]]] = MappingProxyType(
    {
        508: ("PCM_S8", np.dtype(np.int16)),
        516: ("PCM_16", np.dtype(np.int16)),
        524: ("PCM_24", np.dtype(np.int32)),
    }
)
FLAC_FORMATS = frozenset(_DEPTHS)
MAX_CHANNELS = 8

_NOMINAL_RATE = 96_000  # signal(5) asks for this, whatever the real one is
_UNKNOWN_LENGTH = (1 << 63) - 1
_DISCARD_ROWS = 1 << 16
_BLOCK_SIZES = tuple(1 << power for power in range(4, 17))  # from FLAC's shortest block to its longest


def flac_length(file: BinaryIO, source: str) -> int:
    """Samples per channel: what the stream declares, or else what it holds."""
    with _open(file, source) as stream:
        if stream.frames != _UNKNOWN_LENGTH:
            return int(stream.frames)
        return _discard(stream, _UNKNOWN_LENGTH, file, source)


def declares_length(file: BinaryIO, source: str) -> bool:
    """Whether `flac_length` has no need to decode."""
    with _open(file, source) as stream:
        return bool(stream.frames != _UNKNOWN_LENGTH)


def empty_rows(fmt: int, channels: int, count: int) -> Samples:
    return np.empty((count, channels), _DEPTHS[fmt][1])


def read_flac(
    file: BinaryIO, source: str, fmt: int, channels: int, start: int, count: int, out: Samples | None = None
) -> Samples:
    """Raw values from row `start` on; fewer than `count` rows only if the stream ends first.

    They are put at the start of `out`, if it is given: a span of what `empty_rows` makes.
    """
    with _open(file, source) as stream:
        _check_layout(stream, source, fmt, channels)
        count = max(min(count, stream.frames - start), 0)
        rows = empty_rows(fmt, channels, count) if out is None else out[:count]
        if not len(rows):
            return rows
        if start == 0 or _seek(stream, start):
            began_at = _position(file) if start else 0
            rows = _fill(stream, rows, file, source)
            _check_blocks(file, source, start, start + len(rows), began_at)
            return _lower(rows, fmt)
    # libFLAC cannot seek in some valid streams, nor near damage, and is unusable once it has failed.
    with _open(file, source) as stream:
        passed = _discard(stream, start, file, source)
        rows = _fill(stream, rows, file, source) if passed == start else rows[:0]
        _check_blocks(file, source, 0, passed + len(rows), 0)
        return _lower(rows, fmt)


def _check_blocks(file: BinaryIO, source: str, start: int, stop: int, began_at: int) -> None:
    """Call it once the decoder has given those rows, and is needed no more."""
    if start == stop:
        return
    ended_at = _position(file)
    headers = BlockHeaders(functools.partial(_read_at, file))
    if (row := headers.first_fault(start, stop, began_at, ended_at)) is not None:
        raise BadRecord(f"{source} has corrupt FLAC data near sample {row}: a block is missing or misplaced")


def _descriptor(file: BinaryIO) -> int | None:
    try:
        return file.fileno()
    except io.UnsupportedOperation:
        return None


def _position(file: BinaryIO) -> int:
    """How far the decoder has read. It moves a descriptor without the file object's knowledge."""
    descriptor = _descriptor(file)
    return file.tell() if descriptor is None else os.lseek(descriptor, 0, os.SEEK_CUR)


def _move_to(file: BinaryIO, position: int) -> None:
    descriptor = _descriptor(file)
    if descriptor is None:
        file.seek(position)
    else:
        os.lseek(descriptor, position, os.SEEK_SET)


def _read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    descriptor = _descriptor(file)
    if descriptor is not None:
        return os.pread(descriptor, size, offset)
    file.seek(offset)
    return file.read(size)


def _spare_bits(fmt: int) -> int:
    return 8 * _DEPTHS[fmt][1].itemsize - FORMAT_BITS[fmt]


def _lower(rows: Samples, fmt: int) -> Samples:
    if spare := _spare_bits(fmt):
        rows >>= spare
    return rows


def _open(file: BinaryIO, source: str) -> Stream:
    import soundfile

    file.seek(0)
    if not file.read(4).startswith((b"fLaC", b"ID3")):
        raise BadRecord(f"{source} is not a FLAC stream")
    try:
        stream = soundfile.SoundFile(_for_libsndfile(file))
    except soundfile.LibsndfileError as error:
        raise BadRecord(f"{source} is not a readable FLAC stream: {error.error_string}") from None
    stream.seekable = lambda: False  # or soundfile seeks after every read, which can fail
    return stream


def _renew_soundfiles_lock() -> None:
    """soundfile opens every stream under one lock. In a forked child, the thread that held it is gone."""
    stream_type: Stream = getattr(sys.modules.get("soundfile"), "SoundFile", None)
    if hasattr(stream_type, "_sf_error_lock"):
        stream_type._sf_error_lock = threading.Lock()


os.register_at_fork(after_in_child=_renew_soundfiles_lock)


def _for_libsndfile(file: BinaryIO) -> int | BinaryIO:
    """The file at its start: as a descriptor if it has one, which spares calling back into Python."""
    _move_to(file, 0)
    descriptor = _descriptor(file)
    if descriptor is None:
        return file
    return os.dup(descriptor)  # libsndfile closes it when it fails, even if told not to


def _check_layout(stream: Stream, source: str, fmt: int, channels: int) -> None:
    if stream.channels != channels:
        raise BadRecord(f"{source} has {stream.channels} FLAC channels, but the header gives it {channels}")
    if stream.subtype != _DEPTHS[fmt][0]:
        raise BadRecord(
            f"{source} holds {stream.subtype_info} samples, but format {fmt} has {FORMAT_BITS[fmt]} bits"
        )


def _seek(stream: Stream, row: int) -> bool:
    import soundfile

    try:
        stream.seek(row)
    except soundfile.LibsndfileError:
        return False
    return True


def _discard(stream: Stream, count: int, file: BinaryIO, source: str) -> int:
    """Decode and drop up to `count` rows; return how many there were."""
    scratch = np.empty((_DISCARD_ROWS, stream.channels), np.int32)
    done = 0
    while done < count:
        wanted = scratch[: min(count - done, _DISCARD_ROWS)]
        found = len(_fill(stream, wanted, file, source))
        done += found
        if found < len(wanted):
            break
    return done


def _fill(stream: Stream, rows: Samples, file: BinaryIO, source: str) -> Samples:
    """The part of `rows` that the stream fills. After a short part the stream must not be read again."""
    import soundfile

    start, fault = stream.tell(), ""
    try:
        stream.buffer_read_into(rows, rows.dtype.name)
    except soundfile.LibsndfileError as error:
        fault = error.error_string
    stop = stream.tell()
    if not fault and stop - start == len(rows):
        return rows
    position = _position(file)
    # A cut also makes the decoder lose sync. What tells it from damage is that nothing follows.
    if (fault and "lost sync" not in fault) or _continues(file, source, stop, stream.frames):
        raise BadRecord(f"{source} has corrupt FLAC data near sample {stop}")
    _move_to(file, position)  # looking further has moved it
    return rows[: stop - start]


def _continues(file: BinaryIO, source: str, stop: int, length: int) -> bool:
    """Whether the last row, or a block soon after row `stop`, can be decoded."""
    for row in (length - 1, *(stop + size for size in _BLOCK_SIZES)):
        if stop < row < length:
            with _open(file, source) as stream:
                if _seek(stream, row):
                    return True
    return False


def write_flac(file: BinaryIO, fmt: int, channels: int, blocks: Iterable[Samples]) -> None:
    """Write one stream into an empty, seekable file, wrapping values that are out of range."""
    import soundfile

    if not 1 <= channels <= MAX_CHANNELS:
        raise BadRequest(f"a format {fmt} file holds 1 to {MAX_CHANNELS} signals, not {channels}")
    subtype, dtype = _DEPTHS[fmt]
    sink = _Sink(file)
    try:
        with soundfile.SoundFile(sink, "w", _NOMINAL_RATE, channels, subtype, format="FLAC") as stream:
            for block in blocks:
                if len(block):
                    stream.write(np.ascontiguousarray(block, dtype) << _spare_bits(fmt))
                    sink.check()
    except soundfile.LibsndfileError as error:
        raise OSError(errno.EIO, f"the FLAC encoder failed: {error.error_string}") from None
    if not sink.size:  # libsndfile writes its header only with the first row
        sink.write(_empty_stream(fmt, channels))
    sink.check()
    file.flush()


def _empty_stream(fmt: int, channels: int) -> bytes:
    """The FLAC marker and a STREAMINFO block, flagged as the last, with no samples."""
    layout = _NOMINAL_RATE << 44 | (channels - 1) << 41 | (FORMAT_BITS[fmt] - 1) << 36
    return struct.pack(">4sBxHHH6xQ16x", b"fLaC", 0x80, 34, 4096, 4096, layout)


class _Sink:
    """The file as libsndfile sees it. An error cannot cross its C callbacks, so it waits for `check`."""

    def __init__(self, file: BinaryIO) -> None:
        self.size = 0
        self._file = file
        self._position = 0
        self._error: OSError | None = None

    def check(self) -> None:
        if self._error:
            raise self._error

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int) -> None:
        self._position = (
            offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}[whence]
        )

    def write(self, data: bytes) -> int:
        try:
            self._file.seek(self._position)
            rest = data
            while rest:  # an unbuffered file may take only a part
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._error = self._error or error
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)
