"""Writes that survive a power loss, as far as the file system allows."""

import contextlib
import os
import stat
from collections.abc import Iterator

from wfdbd import system

NO_SYNC_WARNING = "this file system cannot confirm a write: a power loss soon after may undo it"

_COPY_BYTES = 1 << 20


@contextlib.contextmanager
def opened(name: str, flags: int, folder: int | None = None) -> Iterator[int]:
    """A descriptor of `name` in `folder`, which must not be a link."""
    descriptor = os.open(name, flags | os.O_NOFOLLOW, 0o666, dir_fd=folder)
    try:
        yield descriptor
    finally:
        os.close(descriptor)  # may be the first to report a failed write, on a network


@contextlib.contextmanager
def created(name: str, folder: int) -> Iterator[int]:
    """A new, empty file. One of that name is removed rather than emptied, since it may have other names."""
    remove_if_there(name, folder)
    with opened(name, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TRUNC, folder) as descriptor:
        yield descriptor


def remove_if_there(name: str, folder: int) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.unlink(name, dir_fd=folder)


def write_at(descriptor: int, data: bytes | memoryview, position: int) -> None:
    rest = memoryview(data).cast("B")
    while rest:
        written = os.pwrite(descriptor, rest, position)
        rest, position = rest[written:], position + written


def chunks_of(descriptor: int) -> Iterator[bytes]:
    position = 0
    while chunk := os.pread(descriptor, _COPY_BYTES, position):
        position += len(chunk)
        yield chunk


def duplicate(name: str, folder: int, second_name: str, second_folder: int) -> None:
    """Give a file a second name, or where the file system has no hard links, make a synced copy."""
    remove_if_there(second_name, second_folder)
    # File systems refuse links with EPERM, ENOSYS, EIO and more. A real fault will stop the copy too.
    with contextlib.suppress(OSError, NotImplementedError):
        os.link(name, second_name, src_dir_fd=folder, dst_dir_fd=second_folder, follow_symlinks=False)
        return
    status = os.stat(name, dir_fd=folder, follow_symlinks=False)
    if stat.S_ISLNK(status.st_mode):
        remove_if_there(second_name, second_folder)
        os.symlink(os.readlink(name, dir_fd=folder), second_name, dir_fd=second_folder)
        return
    with opened(name, os.O_RDONLY, folder) as source, created(second_name, second_folder) as copy:
        position = 0
        for chunk in chunks_of(source):
            write_at(copy, chunk, position)
            position += len(chunk)
        system.sync(copy)
    copy_mode(status, second_name, second_folder)
    with contextlib.suppress(OSError):  # so that a copy put back does not pass for a change
        os.utime(second_name, ns=(status.st_atime_ns, status.st_mtime_ns), dir_fd=second_folder)


def copy_mode(source: os.stat_result, name: str, folder: int) -> None:
    try:
        os.chmod(name, source.st_mode & 0o777, dir_fd=folder)
    except OSError as error:
        if not isinstance(error, PermissionError) and not system.is_unsupported(error):
            raise  # some file systems have no modes, but on the others a private file must stay so


def sync_directory(path: str) -> bool:
    """Returns False if the file system has no way to; the user should then see NO_SYNC_WARNING."""
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        return system.sync(descriptor)
    finally:
        os.close(descriptor)


def make_private_directory(path: str) -> None:
    """Make `path` and its parents so that they survive a power loss."""
    if not os.path.isdir(path):
        parent = os.path.dirname(os.path.abspath(path))
        make_private_directory(parent)
        with contextlib.suppress(FileExistsError):
            os.mkdir(path, 0o700)
        sync_directory(parent)


def remove_folder(name: str, parent: int) -> None:
    """Remove a folder of files."""
    with opened(name, os.O_RDONLY | os.O_DIRECTORY, parent) as folder:
        for entry in os.listdir(folder):
            remove_if_there(entry, folder)
    os.rmdir(name, dir_fd=parent)
