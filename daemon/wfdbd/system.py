"""Every call that is not plain POSIX, each with its fallback.

A fallback is taken when this Python lacks the name, or when the call fails as unsupported.
WFDBD_FALLBACKS=1 takes them all. Clients import this module too, so it must stay quick to import.
"""

import contextlib
import errno
import fcntl
import operator
import os
import select
import socket
import stat
import struct
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from wfdbd_protocol.uninterrupted import without_interruption

FALLBACKS_FORCED = os.environ.get("WFDBD_FALLBACKS", "") not in ("", "0")
_IS_LINUX = sys.platform == "linux"
_UNSUPPORTED = frozenset((errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.ENOTTY))
_POLL_SECONDS = 0.05


def _offered(module: object, name: str) -> Any:
    """The function or constant, or None if the fallback is to be taken."""
    return None if FALLBACKS_FORCED else getattr(module, name, None)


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

CAN_OPEN_WITHIN = {os.open, os.stat} <= os.supports_dir_fd

_FILE = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY
_FOLDER = os.O_RDONLY | os.O_NOFOLLOW | os.O_DIRECTORY
_ON_THE_WAY = _FOLDER | (_offered(os, "O_PATH") or 0)  # with it, a folder need not be listable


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
    with _walked_to(path, folders) as (name, parent):
        status = os.stat(name, dir_fd=parent, follow_symlinks=False)
        if not stat.S_ISREG(status.st_mode):  # opening a device may start it
            raise NotRegular(path)
        descriptor = os.open(name, _FILE, dir_fd=parent)
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise NotRegular(path)
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def open_folder_within(path: str, folders: Sequence[str]) -> int:
    """As `open_file_within`, for a folder."""
    with _walked_to(path, folders) as (name, parent):
        return os.open(name, _FOLDER, dir_fd=parent)


@contextlib.contextmanager
def _walked_to(path: str, folders: Sequence[str]) -> Iterator[tuple[str, int]]:
    """The last name of `path`, and a descriptor of the folder that holds it."""
    # The resolved path has no links, so one met on the way down was swapped in, and is refused.
    resolved = os.path.realpath(path, strict=True)
    holders = [folder for folder in folders if is_within(resolved, folder)]
    if not holders:
        raise Outside(path)
    outermost = min(holders, key=len)
    *steps, name = os.path.relpath(resolved, outermost).split("/")
    parent = os.open(outermost, _ON_THE_WAY)
    try:
        for step in steps:
            above = parent
            parent = os.open(step, _ON_THE_WAY, dir_fd=above)
            os.close(above)
        yield name, parent
    finally:
        os.close(parent)


# Processes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's <malloc.h>
_LARGE_BLOCK = 8 << 20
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
        tune(_M_MMAP_THRESHOLD, _LARGE_BLOCK)
        tune(_M_TRIM_THRESHOLD, 32 << 20)
        tune(_M_ARENA_MAX, 1)  # or each thread would keep that much for itself


def expect_large_blocks() -> None:
    """Most of `keep_freed_memory`'s gain, in a program that is not ours to tune.

    Once glibc has seen a buffer of this size freed, it keeps twice as much by itself.
    """
    bytes(_LARGE_BLOCK)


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
    fields = _proc_fields(pid)
    state = _state_by_ps(pid) if fields is None else fields[_STATE]
    return not state.startswith(("Z", "X"))


def _proc_fields(pid: int) -> list[str] | None:
    if FALLBACKS_FORCED:
        return None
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


def process_space() -> str | None:
    """The same for two processes only if each can see the other's id. None if that cannot be known."""
    if not _IS_LINUX:
        return socket.gethostname().encode().hex()[:128]
    try:
        with open("/proc/sys/kernel/random/boot_id") as boot:
            return f"{boot.read().strip()}-{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return None


def start_time(pid: int) -> str | None:
    """What tells a process from an earlier one with its id. None if the system does not say."""
    fields = _proc_fields(pid)
    return fields[_START_TIME] if fields else None


# Unix sockets

MAX_SOCKET_PATH = 107 if _IS_LINUX and not FALLBACKS_FORCED else 103  # sun_path, less its NUL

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


def try_lock(descriptor: int, *, shared: bool = False) -> bool | None:
    """Lock an open file against its other openings. False if it is taken, None if there are no locks."""
    # POSIX's own locks are no fallback: a file system without flock lacks them too.
    flock = _offered(fcntl, "flock")
    if flock is None:
        return None
    try:
        flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):  # SMB gives the second
        return False
    except OSError as error:
        if error.errno == errno.ENOLCK or is_unsupported(error):
            return None
        raise
    return True


def unlock(descriptor: int) -> None:
    fcntl.flock(descriptor, fcntl.LOCK_UN)
