"""Every call that is not plain POSIX, each with its fallback.

A fallback is taken when this Python lacks the name, or when the call fails as unsupported.
WFDBD_FALLBACKS=1 takes them all. Clients import this module too, so it must stay quick to import.
"""

import contextlib
import errno
import fcntl
import functools
import operator
import os
import select
import socket
import stat
import struct
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from wfdbd_protocol.uninterrupted import without_interruption

if TYPE_CHECKING:
    from wfdbd.claims import Claim

_FORCED = os.environ.get("WFDBD_FALLBACKS", "") not in ("", "0")
_IS_LINUX = sys.platform == "linux"
_UNSUPPORTED = frozenset((errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.ENOTTY))
_POLL_SECONDS = 0.05


def _offered(module: object, name: str) -> Any:
    """The function or constant, or None if the fallback is to be taken."""
    return None if _FORCED else getattr(module, name, None)


def is_unsupported(error: OSError) -> bool:
    """Whether the system or the file system lacks the call, rather than having failed at it."""
    return error.errno in _UNSUPPORTED


# Reading and syncing

_preadv: Callable[..., int] | None = _offered(os, "preadv")
_RWF_NOWAIT: int | None = _offered(os, "RWF_NOWAIT")
_F_FULLFSYNC: int | None = _offered(fcntl, "F_FULLFSYNC")
_MOST_COPIED = 1 << 20  # pread allocates what it is asked for


def read_into(descriptor: int, buffer: memoryview, position: int) -> int:
    """Fill a buffer of bytes from `position`. Returns how many were read: fewer only at the file's end."""
    filled = 0
    while filled < len(buffer):
        count = _read_some(descriptor, buffer[filled:], position + filled)
        if count == 0:
            break
        filled += count
    return filled


def _read_some(descriptor: int, buffer: memoryview, position: int) -> int:
    if _preadv is not None:
        try:
            return _preadv(descriptor, [buffer], position)
        except NotImplementedError:
            pass
        except OSError as error:
            if not is_unsupported(error):
                raise
    data = os.pread(descriptor, min(len(buffer), _MOST_COPIED), position)
    buffer[: len(data)] = data
    return len(data)


def read_cached_into(descriptor: int, buffer: memoryview, position: int) -> int:
    """Read only what the page cache holds. Returns 0 where the system cannot promise not to wait."""
    if _preadv is None or _RWF_NOWAIT is None:
        return 0
    try:
        return _preadv(descriptor, [buffer], position, _RWF_NOWAIT)
    except (OSError, NotImplementedError):
        return 0


def start_writing_back(descriptor: int, start: int = 0) -> None:
    """Have the kernel begin to write the file out from `start`, so that a later `sync` is short. A hint."""
    advise, not_needed = _offered(os, "posix_fadvise"), _offered(os, "POSIX_FADV_DONTNEED")
    if advise is not None and not_needed is not None:
        with contextlib.suppress(OSError):
            advise(descriptor, start, 0, not_needed)


def sync(descriptor: int) -> bool:
    """Put a file or a folder on the disk itself. Returns False if its file system has no way to."""
    if _F_FULLFSYNC is not None:  # on macOS, fsync stops at the drive's cache
        try:
            fcntl.fcntl(descriptor, _F_FULLFSYNC)
        except OSError as error:
            if not is_unsupported(error):
                raise
        else:
            return True
    try:
        os.fsync(descriptor)
    except OSError as error:
        if not is_unsupported(error):
            raise
        return False
    return True


# Opening within given folders, whatever links are swapped meanwhile

_FOLDER = os.O_RDONLY | os.O_DIRECTORY
_FILE = os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY


class Outside(OSError):
    """The path leads out of the folders that were allowed."""


class NotRegular(OSError):
    """The path leads to a folder, a device or a pipe."""


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip("/") + "/")


def open_file_within(path: str, folders: Sequence[str]) -> int:
    """A descriptor for reading a regular file under one of `folders`, whose links are resolved.

    Raises Outside, NotRegular, or the system's error.
    """
    with _pinned(path, folders) as (name, parent, flags):
        if not stat.S_ISREG(os.stat(name, dir_fd=parent).st_mode):  # opening a device may start it
            raise NotRegular(path)
        descriptor = os.open(name, _FILE | flags, dir_fd=parent)
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise NotRegular(path)
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def open_folder_within(path: str, folders: Sequence[str]) -> int:
    """As `open_file_within`, for a folder."""
    with _pinned(path, folders) as (name, parent, flags):
        return os.open(name, _FOLDER | flags, dir_fd=parent)


_Route = tuple[str, int | None, int]  # a name, the folder that it is relative to, and flags for opening it


def _pinned(path: str, folders: Sequence[str]) -> contextlib.AbstractContextManager[_Route]:
    """A route to `path` that was checked, and that no link made afterwards can divert."""
    handle_only: int | None = _offered(os, "O_PATH")
    if handle_only is not None and _proc_shows_descriptors():
        return _pinned_by_handle(path, folders, handle_only)
    return _pinned_by_walking(path, folders)


@functools.cache
def _proc_shows_descriptors() -> bool:
    return os.path.isdir("/proc/self/fd")


@contextlib.contextmanager
def _pinned_by_handle(path: str, folders: Sequence[str], handle_only: int) -> Iterator[_Route]:
    handle = os.open(path, handle_only)
    try:
        link = f"/proc/self/fd/{handle}"
        resolved = os.readlink(link)
        if not any(is_within(resolved, folder) for folder in folders):
            raise Outside(path)
        yield link, None, 0
    finally:
        os.close(handle)


@contextlib.contextmanager
def _pinned_by_walking(path: str, folders: Sequence[str]) -> Iterator[_Route]:
    # The resolved path has no links, so one met on the way down was swapped in, and is refused.
    resolved = os.path.realpath(path, strict=True)
    holders = [folder for folder in folders if is_within(resolved, folder)]
    if not holders:
        raise Outside(path)
    outermost = min(holders, key=len)
    *steps, name = os.path.relpath(resolved, outermost).split("/")
    parent = os.open(outermost, _FOLDER | os.O_NOFOLLOW)
    try:
        for step in steps:
            above, parent = parent, os.open(step, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
            os.close(above)
        yield name, parent, os.O_NOFOLLOW
    finally:
        os.close(parent)


# Processes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's <malloc.h>
_MACOS_OPEN_MAX = 10240
_STATE, _START_TIME = 0, 19  # fields of /proc/PID/stat, after the command's name


def processors() -> int:
    """How many this process may run on."""
    affinity = _offered(os, "sched_getaffinity")
    if affinity is not None:
        with contextlib.suppress(OSError):
            return len(affinity(0))
    return os.cpu_count() or 1


def keep_freed_memory() -> None:
    """Have glibc reuse each block's arrays. Faulting in fresh pages costs more than decoding does."""
    try:
        import ctypes

        tune = _offered(ctypes.CDLL(None), "mallopt")
    except (ImportError, OSError):
        return
    if tune is not None:
        tune(_M_MMAP_THRESHOLD, 8 << 20)
        tune(_M_TRIM_THRESHOLD, 32 << 20)
        tune(_M_ARENA_MAX, 1)  # or each thread would keep that much for itself


def allow_most_open_files() -> None:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (hard, max(soft, _MACOS_OPEN_MAX)):  # macOS has no hard limit, yet refuses "unlimited"
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return


def wait_for_exit(pid: int, seconds: float) -> None:
    """Return once a process has ended, or after `seconds`. It need not be our child."""
    pidfd_open = _offered(os, "pidfd_open")
    if pidfd_open is not None:
        with contextlib.suppress(OSError), open(pidfd_open(pid), "rb", buffering=0) as process:
            poller = select.poll()
            poller.register(process, select.POLLIN)
            poller.poll(seconds * 1000)
            return
    deadline = time.monotonic() + seconds
    while is_running(pid) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


def is_running(pid: int) -> bool:
    """False also for a process that has ended but that its parent has not waited for."""
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # another user's
        pass
    fields = None if _FORCED else _proc_fields(pid)
    state = _state_by_ps(pid) if fields is None else fields[_STATE]
    return not state.startswith(("Z", "X"))


def _proc_fields(pid: int) -> list[str] | None:
    try:
        if os.readlink("/proc/self") != str(os.getpid()):  # it shows another namespace's processes
            return None
        with open(f"/proc/{pid}/stat", "rb") as file:
            return file.read().rpartition(b")")[2].decode().split() or None
    except OSError:
        return None


def _state_by_ps(pid: int) -> str:
    import subprocess

    try:
        listed = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    except OSError:
        return ""
    return listed.stdout.strip()


def _process_space() -> str | None:
    """The same for two processes only if each can see the other's id. None if that cannot be known."""
    if not _IS_LINUX:
        return socket.gethostname().encode().hex()[:128]
    try:
        with open("/proc/sys/kernel/random/boot_id") as boot:
            return f"{boot.read().strip()}-{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return None


def _process_name(pid: int) -> str:
    fields = _proc_fields(pid)
    return f"{_process_space() or ''}_{pid}_{fields[_START_TIME] if fields else ''}"


def _has_ended(process_name: str) -> bool | None:
    """None for a process on another host or in another container, or whose id may have been reused."""
    space, _, rest = process_name.partition("_")
    pid, _, started = rest.partition("_")
    if space != _process_space() or not pid.isdecimal():
        return None
    if not is_running(int(pid)):
        return True
    fields = _proc_fields(int(pid))
    if started and fields:
        return fields[_START_TIME] != started
    return None


# Unix sockets

MAX_SOCKET_PATH = 107 if _IS_LINUX and not _FORCED else 103  # sun_path, less its NUL

_MSG_NOSIGNAL: int | None = _offered(socket, "MSG_NOSIGNAL")
_MSG_DONTWAIT: int | None = _offered(socket, "MSG_DONTWAIT") if _IS_LINUX else None  # macOS waits anyway
_SO_PEERGROUPS = 59  # Linux 4.13; Python has no name for it
_SOL_LOCAL, _LOCAL_PEERPID, _SO_NOSIGPIPE = 0, 2, 0x1022  # macOS; nor for these
_UCRED = struct.Struct("iII")  # pid, uid, gid
_XUCRED = struct.Struct("IIh16I")  # version, uid, how many groups, groups
_MOST_GROUP_BYTES = 1024  # all that Python's getsockopt can take
_SURE_TO_FIT = 2048  # what a socket that polls as writable has room for: BSD's low-water mark


class Credentials(NamedTuple):
    pid: int  # 0 if it is not known
    uid: int
    groups: frozenset[int]


def peer_credentials(link: socket.socket) -> Credentials | None:
    """Who is at the other end, or None if the system does not say."""
    linux_option, bsd_option = _offered(socket, "SO_PEERCRED"), _offered(socket, "LOCAL_PEERCRED")
    try:
        if _IS_LINUX and linux_option is not None:
            return _linux_credentials(link, linux_option)
        if bsd_option is not None:
            return _bsd_credentials(link, bsd_option)
    except OSError as error:
        if error.errno != errno.ENOPROTOOPT and not is_unsupported(error):
            raise
    return None


def _linux_credentials(link: socket.socket, option: int) -> Credentials:
    pid, uid, gid = _UCRED.unpack(link.getsockopt(socket.SOL_SOCKET, option, _UCRED.size))
    try:
        others = link.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, _MOST_GROUP_BYTES)
    except OSError:  # an older kernel, or more than 256 groups
        others = b""
    return Credentials(pid, uid, frozenset((gid, *memoryview(others).cast("I"))))


def _bsd_credentials(link: socket.socket, option: int) -> Credentials:
    _, uid, count, *groups = _XUCRED.unpack(link.getsockopt(_SOL_LOCAL, option, _XUCRED.size))
    pid = 0
    if sys.platform == "darwin":
        with contextlib.suppress(OSError):
            pid = link.getsockopt(_SOL_LOCAL, _LOCAL_PEERPID)
    return Credentials(pid, uid, frozenset(groups[:count]))


def listener_uid(link: socket.socket, path: str) -> int:
    """The user who answers on `link`, which was connected to `path`."""
    peer = peer_credentials(link)
    if peer is not None:
        return peer.uid
    # The owner of a folder can swap what is in it between the connecting and this look.
    for folder in (os.path.dirname(os.path.abspath(path)), os.path.dirname(os.path.realpath(path))):
        for status in (os.lstat(folder), os.stat(folder)):
            if status.st_uid not in (0, os.geteuid()):
                return status.st_uid
    link_owner = os.lstat(path).st_uid
    return os.stat(path).st_uid if link_owner in (0, os.geteuid()) else link_owner


def send_without_waiting(link: socket.socket, parts: Sequence[bytes | bytearray | memoryview]) -> int:
    """Send what fits now, on a blocking socket too, and return how many bytes that was.

    Raises BlockingIOError if none fit. A closed peer gives BrokenPipeError, never SIGPIPE.
    """
    if _MSG_NOSIGNAL is not None and _MSG_DONTWAIT is not None:
        return link.sendmsg(parts, (), _MSG_NOSIGNAL | _MSG_DONTWAIT)
    with _sigpipe_withheld(link):
        if not link.getblocking():
            return link.sendmsg(parts)
        poller = select.poll()
        poller.register(link, select.POLLOUT)
        if not poller.poll(0):
            raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        return link.send(next((part[:_SURE_TO_FIT] for part in parts if len(part)), b""))


def send_and_remove(link: socket.socket, unsent: bytearray) -> None:
    """As `send_without_waiting` on a non-blocking socket. What is sent leaves `unsent`, even at a Ctrl-C."""
    if _MSG_NOSIGNAL is not None:
        send = operator.methodcaller("send", unsent, _MSG_NOSIGNAL)
        without_interruption(link, send, slice, unsent.__delitem__)
        return
    with _sigpipe_withheld(link):
        without_interruption(unsent, link.send, slice, unsent.__delitem__)


@contextlib.contextmanager
def _sigpipe_withheld(link: socket.socket) -> Iterator[None]:
    import signal

    if sys.platform == "darwin":  # where the signal goes to the process, so a thread cannot mask it
        link.setsockopt(socket.SOL_SOCKET, _SO_NOSIGPIPE, 1)
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    try:
        yield
    except BrokenPipeError:
        if signal.SIGPIPE in signal.sigpending():
            signal.sigwait([signal.SIGPIPE])
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def wait_for_hang_up(link: socket.socket) -> None:
    """Return once the peer has closed. Takes nothing from a thread that is reading the socket."""
    poller = select.poll()
    hung_up: int | None = _offered(select, "POLLRDHUP")
    if hung_up is not None:
        poller.register(link, hung_up)
        poller.poll()
        return
    poller.register(link, select.POLLIN)  # macOS reports a hang-up only to those who ask for input
    while poller.poll()[0][1] == select.POLLIN:
        time.sleep(_POLL_SECONDS)


# Locks

_NO_LOCKS = _UNSUPPORTED | {errno.ENOLCK}
_BEING_REMOVED = (errno.ESTALE, errno.ENOENT, errno.EBUSY)  # by its last holder, as NFS and SMB report it
_TRIES_WHILE_REMOVED = 5
NO_LOCKS_WARNING = (
    "this file system has no locks, so marker files stand in: "
    "work left by a crash on another host stays busy for a minute"
)

_open_locks: set["FileLock"] = set()
_forks = 0


class FileLock:
    """An exclusive lock on a file: against other hosts, other processes and other locks in this one.

    It ends with its process, and a forked child has no share in it. `descriptor` is the file, open for
    reading and writing; use no other, since SMB would refuse it. `warnings` are for the user.
    """

    def __init__(self, path: str, dir_fd: int | None, descriptor: int) -> None:
        self.path = path
        self.descriptor = descriptor
        self.warnings: list[str] = []
        self._dir_fd = dir_fd
        self._claim: Claim | None = None
        self._is_locked = False

    @classmethod
    def acquire(
        cls, path: str, *, wait: float = 0, mode: int = 0o600, dir_fd: int | None = None
    ) -> "FileLock | None":
        """Lock `path`, made if it is missing. None if another still holds it after `wait` seconds.

        `dir_fd` must stay open until the lock is released.
        """
        deadline, pause, failures = time.monotonic() + wait, 0.001, 0
        while True:
            try:
                lock = cls._attempt(path, mode, dir_fd)
            except OSError as error:
                failures += 1
                if error.errno not in _BEING_REMOVED or failures == _TRIES_WHILE_REMOVED:
                    raise
            else:
                if lock is not None or time.monotonic() >= deadline:
                    return lock
                failures = 0
            time.sleep(pause)
            pause = min(pause * 2, _POLL_SECONDS)

    @classmethod
    def _attempt(cls, path: str, mode: int, dir_fd: int | None) -> "FileLock | None":
        while True:
            forks = _forks
            lock = cls(
                path, dir_fd, os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, mode, dir_fd=dir_fd)
            )
            _open_locks.add(lock)
            try:
                if forks == _forks:  # else a child has a copy of the descriptor that it knows nothing of
                    if not lock._try_lock():
                        lock.release()
                        return None
                    if lock._is_at_its_path():  # else its last holder has just removed it
                        return lock
            except BaseException:
                lock.release()
                raise
            lock.release()

    def _try_lock(self) -> bool:
        flock = _offered(fcntl, "flock")
        if flock is not None:
            try:
                flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):  # SMB gives the second
                return False
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                self.warnings.append(NO_LOCKS_WARNING)
            else:
                self._is_locked = True
                return True
        # POSIX's own locks would be no use: a file system without flock lacks them too.
        from wfdbd.claims import Claim

        self._claim = Claim.make(self.path, self._dir_fd, _process_name(os.getpid()), _has_ended)
        return self._claim is not None

    def _is_at_its_path(self) -> bool:
        try:
            named = os.stat(self.path, dir_fd=self._dir_fd, follow_symlinks=False)
        except FileNotFoundError:
            return False
        return os.path.samestat(named, os.fstat(self.descriptor))

    def is_held(self) -> bool:
        """False once released, in a forked child, and if a marker file was taken for a dead process's."""
        return self._is_locked or (self._claim is not None and self._claim.stands())

    def release(self, *, remove: bool = False) -> None:
        """Unlock and close, and with `remove` delete the file. Never fails, and may be repeated."""
        if self not in _open_locks:
            return
        try:
            with contextlib.suppress(OSError):
                if remove and self.is_held():
                    os.unlink(self.path, dir_fd=self._dir_fd)
        finally:
            self._unlock()

    def _unlock(self) -> None:
        if self._is_locked:
            with contextlib.suppress(OSError):  # closing would not do, while a subprocess is starting
                fcntl.flock(self.descriptor, fcntl.LOCK_UN)
        if self._claim is not None:
            self._claim.withdraw()
        self._is_locked, self._claim = False, None
        _open_locks.discard(self)
        with contextlib.suppress(OSError):
            os.close(self.descriptor)

    def _disown(self) -> None:
        # The number stays taken, so that a stray write fails instead of landing in some other file.
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, self.descriptor, inheritable=False)
        os.close(nothing)
        self._is_locked, self._claim = False, None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.release()


def _count_fork() -> None:
    global _forks
    _forks += 1


def _disown_locks() -> None:
    for lock in _open_locks:
        lock._disown()


os.register_at_fork(before=_count_fork, after_in_parent=_count_fork, after_in_child=_disown_locks)
