"""A file that is being fetched, and the note that lets a later fetch carry on with it.

`KEY.part` has the bytes at their places. `KEY.json` says which ranges are missing. It is written only after
the bytes are synced, so it may understate what is there, but no crash can make it overstate.
"""

import contextlib
import dataclasses
import json
import os
import threading
import time

from wfdbd import system
from wfdbd.storage.durable import created, opened, remove_if_there, write_at

FORMAT = 1
_SECONDS_BETWEEN_NOTES = 0.5


@dataclasses.dataclass(eq=False)
class Gap:
    """A range that has not come yet. It shrinks from its start."""

    start: int
    stop: int


class Partial:
    """Several threads may write, each to a gap of its own."""

    def __init__(self, folder: int, key: str, descriptor: int, size: int, tag: int | str) -> None:
        self.name = f"{key}.part"
        self.descriptor = descriptor
        self.size = size
        self.tag = tag
        self.gaps = [Gap(0, size)]
        self._folder = folder
        self._note = f"{key}.json"
        self._noted_at = time.monotonic()
        self._lock = threading.Lock()

    @classmethod
    def new(cls, folder: int, key: str, size: int, tag: int | str) -> "Partial":
        remove_partial(folder, key)
        descriptor = os.open(f"{key}.part", os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=folder)
        return cls(folder, key, descriptor, size, tag)

    @classmethod
    def left_earlier(cls, folder: int, key: str) -> "Partial | None":
        """None unless both files are there and make sense."""
        try:
            with opened(f"{key}.json", os.O_RDONLY | os.O_NONBLOCK, folder) as file:
                note = json.loads(os.read(file, os.fstat(file).st_size))
            size, tag = int(note["size"]), note["tag"]
            gaps = [Gap(int(start), int(stop)) for start, stop in note["missing"]]
            edges = [0, *(edge for gap in gaps for edge in (gap.start, gap.stop)), size]
            if note["format"] != FORMAT or edges != sorted(edges):
                return None
            descriptor = os.open(f"{key}.part", os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
        except (OSError, ValueError, LookupError, TypeError):
            return None
        status = os.fstat(descriptor)
        last_byte_held = gaps[-1].start if gaps and gaps[-1].stop == size else size
        if not last_byte_held <= status.st_size <= size or status.st_nlink > 1:
            os.close(descriptor)
            return None
        partial = cls(folder, key, descriptor, size, tag)
        partial.gaps = gaps
        return partial

    @property
    def bytes_held(self) -> int:
        return self.size - sum(gap.stop - gap.start for gap in self.gaps)

    def write(self, gap: Gap, data: bytes | memoryview) -> None:
        with self._lock:
            write_at(self.descriptor, data, gap.start)
            gap.start += len(data)
            if time.monotonic() > self._noted_at + _SECONDS_BETWEEN_NOTES:
                self._write_note()

    def _write_note(self) -> None:
        missing: list[list[int]] = []
        for gap in self.gaps:
            if missing and missing[-1][1] == gap.start:
                missing[-1][1] = gap.stop
            elif gap.start < gap.stop:
                missing.append([gap.start, gap.stop])
        note = {"format": FORMAT, "size": self.size, "tag": self.tag, "missing": missing}
        system.sync(self.descriptor)
        with created(f"{self._note}.new", self._folder) as file:
            write_at(file, json.dumps(note).encode(), 0)
        os.rename(f"{self._note}.new", self._note, src_dir_fd=self._folder, dst_dir_fd=self._folder)
        self._noted_at = time.monotonic()

    def put_by(self) -> None:
        """Close it, for a later fetch. If that fails, the last note still holds."""
        with contextlib.suppress(OSError):
            self._write_note()
        with contextlib.suppress(OSError):
            os.close(self.descriptor)


def remove_partial(folder: int, key: str) -> None:
    for ending in (".json", ".json.new", ".part"):  # the note first, so that it never describes other bytes
        remove_if_there(key + ending, folder)
