"""The access rules: the directories that the daemon may use, and opening local files within them."""

import os
import stat
from dataclasses import dataclass

from wfdbd import system
from wfdbd.storage.os_errors import doing, translate
from wfdbd.system import is_within
from wfdbd_protocol.errors import BadRecord, Denied


@dataclass(frozen=True)
class Access:
    """With no roots, whatever the process may do. Paths have their links resolved; a root may be remote."""

    roots: tuple[str, ...] = ()
    output: str | None = None
    uses_credentials: bool = True  # the process's own, for remote files

    @property
    def directories(self) -> tuple[str, ...]:
        return (*self.roots, self.output) if self.output else self.roots

    @property
    def _local_directories(self) -> list[str]:
        return [directory for directory in self.directories if directory.startswith("/")]

    def admits(self, resolved: str) -> bool:
        """Whether a location, with its links resolved, may be read."""
        return not self.roots or any(is_within(resolved, directory) for directory in self.directories)

    def check_read(self, path: str) -> None:
        if self.roots and not self.admits(os.path.realpath(path)):
            raise self.outside(path)

    def outside(self, path: str) -> Denied:
        return Denied(f"{path} is outside the directories this daemon serves: {', '.join(self.roots)}")

    def open(self, path: str) -> tuple[int, os.stat_result]:
        """A descriptor for reading a regular file. No device or pipe is opened."""
        try:
            if not self.roots:
                return _open_regular(path)
            # The file is checked and opened by one route, so no link can be swapped in between.
            descriptor = system.open_file_within(path, self._local_directories)
            return descriptor, os.fstat(descriptor)
        except system.Outside:
            raise self.outside(path) from None
        except system.NotRegular:
            raise BadRecord(f"{path} is not a regular file") from None
        except OSError as error:
            self.check_read(path)  # say nothing about what exists outside
            raise translate(error, f"open {path}") from error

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


def _open_regular(path: str) -> tuple[int, os.stat_result]:
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise system.NotRegular(path)
    return os.open(path, os.O_RDONLY | os.O_NONBLOCK), status
