"""Opening files, within the directories that the daemon may use."""

import os
import stat
from dataclasses import dataclass
from typing import NamedTuple

from wfdbd import system
from wfdbd.storage.os_errors import doing, translate
from wfdbd_protocol.errors import BadRecord, Denied, LimitExceeded


class Fingerprint(NamedTuple):
    """What tells a file from the same name after a change."""

    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Fingerprint":
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)

    @classmethod
    def at(cls, path: str) -> "Fingerprint | None":
        try:
            return cls.of(os.stat(path))
        except OSError:
            return None


def is_within(path: str, directory: str) -> bool:
    return path == directory or path.startswith(directory.rstrip("/") + "/")


@dataclass(frozen=True)
class Access:
    """With no roots, whatever the process may do. Both are paths with links resolved."""

    roots: tuple[str, ...] = ()
    output: str | None = None

    @property
    def directories(self) -> tuple[str, ...]:
        return (*self.roots, self.output) if self.output else self.roots

    def may_read(self, path: str) -> bool:
        return not self.roots or self._readable(os.path.realpath(path))

    def _readable(self, resolved: str) -> bool:
        return any(is_within(resolved, directory) for directory in self.directories)

    def check_read(self, path: str) -> None:
        if not self.may_read(path):
            raise self.outside(path)

    def outside(self, path: str) -> Denied:
        return Denied(f"{path} is outside the directories this daemon serves: {', '.join(self.roots)}")

    def open(self, path: str) -> tuple[int, Fingerprint]:
        """A descriptor for reading a regular file. No device or pipe is opened."""
        try:
            return self._open_within_roots(path) if self.roots else _open_regular(path, path)
        except OSError as error:
            self.check_read(path)  # say nothing about what exists outside
            raise translate(error, f"open {path}") from error

    def _open_within_roots(self, path: str) -> tuple[int, Fingerprint]:
        # The file is checked and opened through one handle, so no link can be swapped in between.
        handle = os.open(path, os.O_PATH | os.O_CLOEXEC)
        try:
            if not self._readable(os.readlink(_link_to(handle))):
                raise self.outside(path)
            return _open_regular(_link_to(handle), path)
        finally:
            os.close(handle)

    def read(self, path: str, limit: int) -> tuple[bytes, Fingerprint]:
        """A whole file of at most `limit` bytes."""
        descriptor, fingerprint = self.open(path)
        try:
            if fingerprint.size > limit:
                raise LimitExceeded(f"{path} is {fingerprint.size} bytes long; the limit is {limit}")
            data = os.read(descriptor, fingerprint.size)
            while len(data) < fingerprint.size and (
                more := os.read(descriptor, fingerprint.size - len(data))
            ):
                data += more
            return data, fingerprint
        except OSError as error:
            raise translate(error, f"read {path}") from error
        finally:
            os.close(descriptor)

    def check_write(self, directory: str) -> None:
        if self.roots:
            self._check_writable(os.path.realpath(directory), directory)

    def _check_writable(self, resolved: str, directory: str) -> None:
        if self.output is None:
            raise Denied("this daemon writes nothing: it was started with --root and no --output")
        if not is_within(resolved, self.output):
            raise Denied(f"cannot write in {directory}: this daemon writes only in {self.output}")

    def open_for_writing(self, directory: str) -> int:
        """A descriptor of `directory`, which is made, durably, if it is missing."""
        self.check_write(directory)
        with doing(f"write in {directory}"):
            return self._open_directory(directory.rstrip("/") or "/")

    def _open_directory(self, directory: str) -> int:
        try:
            return self._open_existing_directory(directory)
        except FileNotFoundError:
            self._make_directory(directory)
            return self._open_existing_directory(directory)

    def _open_existing_directory(self, directory: str) -> int:
        if not self.roots:
            return os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            return system.open_folder_within(directory, [self.output] if self.output else [])
        except system.Outside:
            raise Denied(f"cannot write in {directory}: this daemon writes only in {self.output}") from None

    def _make_directory(self, directory: str) -> None:
        above, name = os.path.split(directory)
        parent = self._open_directory(above)
        try:
            os.mkdir(name, dir_fd=parent)
            system.sync(parent)
        except FileExistsError:  # another worker was first
            pass
        finally:
            os.close(parent)


def _link_to(descriptor: int) -> str:
    return f"/proc/self/fd/{descriptor}"


def _open_regular(route: str, path: str) -> tuple[int, Fingerprint]:
    status = os.stat(route)
    if not stat.S_ISREG(status.st_mode):
        raise BadRecord(f"{path} is not a regular file")
    return os.open(route, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC), Fingerprint.of(status)
