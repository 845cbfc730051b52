"""What a session has seen, as bytes: with them, a job or a client opens the very same record elsewhere."""

from typing import NamedTuple

import msgpack

from wfdbd.records.snapshot import SavedFile
from wfdbd.storage.pinned import Fingerprint
from wfdbd_protocol.errors import BadRequest

VERSION = 2  # version 1 had no `is_raw`


class SavedSnapshot(NamedTuple):
    files: list[SavedFile]
    written: dict[str, str]  # where the session last wrote each annotator
    is_raw: bool = False

    def to_bytes(self) -> bytes:
        packed: bytes = msgpack.packb([VERSION, *self], unicode_errors="surrogateescape", buf_size=1024)
        return packed

    @classmethod
    def from_bytes(cls, data: bytes) -> "SavedSnapshot":
        """The bytes may come from a client, so nothing in them is trusted."""
        try:
            fields = msgpack.unpackb(data, unicode_errors="surrogateescape")
            if isinstance(fields, list) and fields[:1] == [1]:
                fields = [VERSION, *fields[1:], False]
            version, files, written, is_raw = fields
            is_known = version == VERSION and isinstance(is_raw, bool)
            if is_known and all(map(_is_text, [*written.keys(), *written.values()])):
                return cls(list(map(_saved_file, files)), written, is_raw)
        except (ValueError, TypeError, AttributeError, msgpack.UnpackException):
            pass
        raise BadRequest(
            "snapshot must be bytes that `open` or `snapshot` gave, in this version or an earlier"
        )


def _is_text(value: object) -> bool:
    return isinstance(value, str) and "\0" not in value


def _saved_file(value: object) -> SavedFile:
    match value:
        case [
            str(name),
            str(location),
            bool(may_grow),
            [int(size), int() | str() as tag, int(digest), bytes(head)],
        ]:
            if size >= 0 and _is_text(location):
                return SavedFile(name, location, may_grow, Fingerprint(size, tag, digest, head))
    raise ValueError("not a saved file")
