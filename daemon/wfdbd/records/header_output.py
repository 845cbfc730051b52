"""Headers that a program composes itself, and the info strings that it adds to them or keeps beside them.

Lines end in CR LF, as libwfdb's do, since these files stand in for the ones that it would write.
"""

import contextlib
import dataclasses
import os
import secrets
from collections.abc import Iterator, Sequence

from wfdbd.formats import endings
from wfdbd.formats.header import parse_header
from wfdbd.formats.header_writer import check_record_name, format_comments, format_header, name_warnings
from wfdbd.formats.model import PIPE, Header, Segment
from wfdbd.records.library import Library
from wfdbd.records.opening import read_header
from wfdbd.records.recording import Phase, recording_state
from wfdbd.storage.publishing import Staging
from wfdbd.storage.stores import check_size
from wfdbd_protocol.errors import BadRecord, BadRequest, Busy, NotFound
from wfdbd_protocol.header_results import HeaderOutput
from wfdbd_protocol.text import decode_lines

_STAND_IN = "x"  # for the name "-", which no header file can have


def write_header(record: str, header: Header, library: Library) -> HeaderOutput:
    """Replace the record's header with this one, whose own name is ignored. `-` gives it as text instead."""
    if record == PIPE:
        data = _checked_text(dataclasses.replace(header, name=_STAND_IN), library)
        return {"file": None, "text": PIPE + data.decode().removeprefix(_STAND_IN), "warnings": []}
    record = record.removesuffix(endings.HEADER)
    name = os.path.basename(record)
    data = _checked_text(dataclasses.replace(header, name=name), library)
    path = library.output_path(record + endings.HEADER, None)
    with _staging(path, library) as (staging, file):
        staging.write(file, data)
        with staging.publishing(file) as publication:
            _check_not_being_recorded(path, library)
            publication.put(file, file, is_last=True)
    return {"file": path, "text": None, "warnings": name_warnings(name) + staging.warnings}


def _checked_text(header: Header, library: Library) -> bytes:
    data = _with_returns(format_header(header))
    try:
        parse_header(data, header.name + endings.HEADER, library.limits)
    except BadRecord as error:
        raise BadRequest(f"the header would not read back, so it was not written: {error}") from None
    return data


def joined_header(names: Sequence[str], library: Library) -> Header:
    """That of the record whose segments these records are. It starts when the first does."""
    headers = {name: read_header(name, library) for name in dict.fromkeys(names)}
    first, segments = headers[names[0]], []
    for name in names:
        header = headers[name]
        if header.segments:
            raise BadRecord(f"{name} has segments of its own, so it cannot be one")
        if not header.length:
            raise BadRequest(f"the header of segment {name} must give its length")
        if (header.signal_count, header.frequency) != (first.signal_count, first.frequency):
            raise BadRequest(
                f"segment {name} has {header.signal_count} signals at {header.frequency:g} Hz, "
                f"but {names[0]} has {first.signal_count} at {first.frequency:g} Hz"
            )
        segments.append(Segment(name, header.length))
    length = sum(segment.length for segment in segments)
    return dataclasses.replace(first, length=length, signals=(), segments=tuple(segments), comments=())


def read_info(record: str, library: Library) -> list[str]:
    """The comments that follow the header's record line, then those of the `.info` file."""
    record = record.removesuffix(endings.HEADER)
    header, beside = library.find(record + endings.HEADER), library.find(record + endings.INFO)
    if header is None and beside is None:
        read_header(record, library)  # which says what is wrong, unless the record is an EDF file
    lines = _lines(header, library)
    start = next((at for at, line in enumerate(lines) if line.strip()[:1] not in ("", "#")), len(lines))
    return [line[1:] for line in lines[start:] + _lines(beside, library) if line[:1] == "#"]


def _lines(location: str | None, library: Library) -> list[str]:
    return decode_lines(library.storage.read_all(location, library.limits.header_bytes)) if location else []


def begin_info(record: str, library: Library) -> HeaderOutput:
    """Make the record's `.info` file, unless it is there."""
    record = record.removesuffix(endings.HEADER)
    check_record_name(os.path.basename(record))
    return append_info(library.output_path(record + endings.INFO, None), (), library)


def append_info(path: str, comments: Sequence[str], library: Library) -> HeaderOutput:
    """Add comments to a header or an `.info` file. What it holds already stays byte for byte."""
    if not path.endswith((endings.HEADER, endings.INFO)):
        raise BadRequest(f"info strings go in a {endings.HEADER} or {endings.INFO} file, not in {path}")
    most = library.limits.header_bytes
    with _staging(path, library) as (staging, file):
        staging.write(file, b"")  # publishing needs the folder, and the text is known only under its lock
        with staging.publishing(file) as publication:
            _check_not_being_recorded(path, library)
            try:
                data = library.storage.read_all(path, most)
            except NotFound:
                if path.endswith(endings.HEADER):
                    raise
                data = b""
            if b"\0" in data:
                raise BadRecord(f"{path} is not UTF-8 or plain text, so nothing was added to it")
            if data and not data.endswith(b"\n"):
                data += b"\r\n"
            data += _with_returns(format_comments(comments))
            check_size(path, len(data), most)
            staging.remove(file)
            staging.write(file, data)
            publication.put(file, file, is_last=True)
    return {"file": path, "text": None, "warnings": staging.warnings}


def _check_not_being_recorded(path: str, library: Library) -> None:
    """A recorder writes its own header again at each append, and the change would be lost."""
    if recording_state(path, library.access).phase is Phase.RECORDING:
        raise Busy(f"{path} is being recorded, so it was not changed")


def _with_returns(text: bytes) -> bytes:
    return text.replace(b"\n", b"\r\n")


@contextlib.contextmanager
def _staging(path: str, library: Library) -> Iterator[tuple[Staging, str]]:
    folder, file = os.path.split(path)
    library.access.check_write(folder)
    staging = Staging(folder, secrets.token_hex(8), library.access)
    try:
        yield staging, file
    finally:
        staging.clear()
