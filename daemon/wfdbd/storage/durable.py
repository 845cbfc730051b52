"""Writes that survive a power loss."""

import contextlib
import os


def write_at(descriptor: int, data: bytes | memoryview, position: int) -> None:
    rest = memoryview(data).cast("B")
    while rest:
        written = os.pwrite(descriptor, rest, position)
        rest, position = rest[written:], position + written


def sync_directory(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_CLOEXEC)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_private_directory(path: str) -> None:
    """Make `path` and its parents so that they survive a power loss."""
    if not os.path.isdir(path):
        parent = os.path.dirname(path)
        make_private_directory(parent)
        with contextlib.suppress(FileExistsError):
            os.mkdir(path, 0o700)
        sync_directory(parent)
