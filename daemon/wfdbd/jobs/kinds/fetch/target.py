"""The folder that a fetch fills. No symbolic link in it is followed, so no name can lead out of it."""

import contextlib
import errno
import hashlib
import itertools
import os
import posixpath
import stat
from collections.abc import Callable, Iterator

from wfdbd import system
from wfdbd.jobs.kinds.fetch.partial import Partial, remove_partial
from wfdbd.locks import FileLock
from wfdbd.storage.access import Access
from wfdbd.storage.durable import NO_SYNC_WARNING, chunks_of, opened
from wfdbd.storage.os_errors import doing
from wfdbd.storage.publishing import FOLDER_PREFIX, check_not_read_only
from wfdbd.storage.stores import check_size
from wfdbd.storage.waiting import check_cancelled
from wfdbd_protocol.errors import Denied, Exists

PARTIALS = f"{FOLDER_PREFIX}fetch"
_LOCK = f"{PARTIALS}.lock"
_FOLDER = os.O_RDONLY | os.O_DIRECTORY
_FILE = os.O_RDONLY | os.O_NONBLOCK


class Target:
    """For several threads, once it is claimed. Names are relative to it, and have passed `name_within`."""

    def __init__(self, path: str, access: Access, warn: Callable[[str], None]) -> None:
        self._path = path
        self._access = access
        self._warn = warn
        self._top = self._partials = -1
        self._held = contextlib.ExitStack()
        self._left_earlier: set[str] = set()
        self._open: dict[str, Partial] = {}

    def _doing(self, action: str, name: str) -> contextlib.AbstractContextManager[None]:
        check_cancelled()
        return doing(f"{action} {os.path.join(self._path, name)}")

    def claim(self) -> bool:
        """False if another fetch has the folder."""
        with self._doing("write in", ""), contextlib.ExitStack() as held:
            self._top = self._access.open_for_writing(self._path)
            held.callback(os.close, self._top)
            lock = FileLock.acquire_in(self._top, _LOCK)
            if lock is None:
                return False
            held.callback(lock.release, remove=True)
            for warning in lock.warnings:
                self._warn(warning)
            held.callback(self._remove_partials_if_empty)
            self._partials = held.enter_context(self._folder(PARTIALS, make=True))
            self._left_earlier = {name.partition(".")[0] for name in os.listdir(self._partials)}
            self._held = held.pop_all()
        return True

    def _remove_partials_if_empty(self) -> None:
        with contextlib.suppress(OSError):
            os.rmdir(PARTIALS, dir_fd=self._top)

    def release(self) -> None:
        """Once no other thread uses it. Unfinished files are left for a later fetch."""
        with contextlib.suppress(OSError), self._held:
            while self._open:
                self._open.popitem()[1].put_by()

    @contextlib.contextmanager
    def _folder(self, name: str, make: bool = False) -> Iterator[int]:
        folder = os.dup(self._top)
        try:
            for part in filter(None, name.split("/")):
                inner = self._step_into(part, folder, make)
                os.close(folder)
                folder = inner
            yield folder
        finally:
            os.close(folder)

    def _step_into(self, name: str, parent: int, make: bool) -> int:
        if make:
            with contextlib.suppress(FileExistsError):
                os.mkdir(name, dir_fd=parent)
        try:
            return os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
        except OSError as error:
            if error.errno not in (errno.ELOOP, errno.ENOTDIR):
                raise
            if stat.S_ISLNK(os.stat(name, dir_fd=parent, follow_symlinks=False).st_mode):
                raise Denied(f"the local {name} is a symbolic link, which fetch does not follow") from None
            raise Exists(f"the local {name} is not a folder") from None

    @contextlib.contextmanager
    def _file(self, name: str) -> Iterator[int]:
        above, base = posixpath.split(name)
        with self._doing("read", name), self._folder(above) as folder, opened(base, _FILE, folder) as file:
            yield file

    # The files that are in place

    def status(self, name: str) -> os.stat_result | None:
        """None unless a regular file is there. Raises if none can be put there."""
        above, base = posixpath.split(name)
        with (
            self._doing("write", name),
            contextlib.suppress(FileNotFoundError),
            self._folder(above) as folder,
        ):
            status = _status_of(base, folder)
            return status if status and stat.S_ISREG(status.st_mode) else None
        return None

    def check_replaceable(self, name: str) -> None:
        if status := self.status(name):
            with self._doing("write", name):
                check_not_read_only(name, status)

    def sha256(self, name: str) -> bytes:
        with self._file(name) as file:
            return _sha256(file)

    def read(self, name: str, limit: int) -> bytes:
        with self._file(name) as file:
            check_size(name, os.fstat(file).st_size, limit)
            return b"".join(chunks_of(file))

    def set_time(self, name: str, modified: int | None) -> None:
        with self._file(name) as file:
            _set_time(file, modified)

    # The files that are on their way, each under a key

    def resume(self, key: str) -> Partial | None:
        with self._doing("read", PARTIALS):
            partial = Partial.left_earlier(self._partials, key) if key in self._left_earlier else None
            if partial:
                self._open[key] = partial
            return partial

    def begin(self, key: str, size: int, tag: int | str) -> Partial:
        with self._doing("write in", PARTIALS):
            self._open[key] = Partial.new(self._partials, key, size, tag)
            return self._open[key]

    def writing(self, name: str) -> contextlib.AbstractContextManager[None]:
        """For a write to the partial file of that name."""
        return self._doing("write", name)

    def sha256_of_partial(self, key: str) -> bytes:
        with self._doing("read", PARTIALS):
            return _sha256(self._open[key].descriptor)

    def put_by(self, key: str) -> None:
        if partial := self._open.pop(key, None):
            partial.put_by()

    def discard(self, key: str) -> None:
        with self._doing("write in", PARTIALS):
            partial = self._open.pop(key, None)
            if partial:
                os.close(partial.descriptor)
            if partial or key in self._left_earlier:
                remove_partial(self._partials, key)

    def publish(self, key: str, name: str, modified: int | None, overwrite: bool) -> None:
        self.check_replaceable(name)
        above, base = posixpath.split(name)
        with self._doing("write", name), self._folder(above, make=True) as folder:
            partial = self._open[key]
            if not system.sync(partial.descriptor):
                self._warn(NO_SYNC_WARNING)
            _set_time(partial.descriptor, modified)
            del self._open[key]
            os.close(partial.descriptor)
            if _status_of(base, folder) and not overwrite:
                kept = _move_aside(base, folder)
                self._warn(
                    f"{os.path.join(self._path, name)} differed from the remote file, and is now {kept}"
                )
            os.rename(partial.name, base, src_dir_fd=self._partials, dst_dir_fd=folder)
            remove_partial(self._partials, key)


def _sha256(descriptor: int) -> bytes:
    digest = hashlib.sha256()
    for chunk in chunks_of(descriptor):
        check_cancelled()
        digest.update(chunk)
    return digest.digest()


def _status_of(name: str, folder: int) -> os.stat_result | None:
    try:
        status = os.stat(name, dir_fd=folder, follow_symlinks=False)
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise Exists(f"the local {name} is a folder")
    return status


def _set_time(descriptor: int, modified: int | None) -> None:
    """A file that has the server's time and size is taken for the server's, where there is no sum."""
    if modified is not None:
        with contextlib.suppress(OSError):
            os.utime(descriptor, (modified, modified))


def _move_aside(name: str, folder: int) -> str:
    """As `mv --backup=numbered` does. No reader takes such a name for a record's or an annotator's."""
    for number in itertools.count(1):
        kept = f"{name}.~{number}~"
        if not _status_of(kept, folder):
            break
    os.rename(name, kept, src_dir_fd=folder, dst_dir_fd=folder)
    return kept
