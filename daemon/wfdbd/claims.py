"""A lock made of marker files, for file systems that have no locks.

Each contender makes a file of its own in one folder, then lists the folder, and withdraws if it has a
living rival. Of two contenders the later always sees the earlier. No name is used twice, so a dead
holder's file can be removed without a race. Where a holder's process cannot be looked up, it counts as
dead once it has not touched its file for a minute, by the file system's own clock.
"""

import contextlib
import os
import random
import stat
import threading
import time

from wfdbd import system

LEASE_SECONDS = 60.0
_RENEWALS_A_LEASE = 12
_ROUNDS = 50  # of a tie between contenders, before giving up
_SHORT_PAUSE = 0.02
_WON = b"held\n"  # a contender's file is empty


def _own_process() -> str:
    pid = os.getpid()
    return f"{system.process_space() or ''}_{pid}_{system.start_time(pid) or ''}"


def _has_ended(process: str) -> bool | None:
    """None for a process on another host or in another container, or whose id may have been reused."""
    if process == _own_process():
        return False
    space, _, rest = process.partition("_")
    pid, _, started = rest.partition("_")
    if space != system.process_space() or not pid.isdecimal():
        return None
    if not system.is_running(int(pid)):
        return True
    now_started = system.start_time(int(pid))
    if started and now_started:
        return now_started != started
    return None


def _is_dead(name: str, status: os.stat_result, now: float) -> bool:
    has_ended = _has_ended(name.partition("+")[0])
    return now - status.st_mtime > LEASE_SECONDS if has_ended is None else has_ended


def _folder_for(path: str) -> str:
    above, name = os.path.split(path)
    return os.path.join(above, f".{name.lstrip('.')}.claims")


def _make_folder(folder: str, dir_fd: int | None) -> None:
    """Whoever may write beside it may write in it. The usual umask would keep others from the lock."""
    try:
        os.mkdir(folder, dir_fd=dir_fd)
    except FileExistsError:
        return
    with contextlib.suppress(OSError):  # it has gone again, or the file system has no modes
        above = os.stat(os.path.dirname(folder) or ".", dir_fd=dir_fd)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=dir_fd)
        try:
            # Not sticky, since a dead holder's file is removed by the next.
            os.fchmod(descriptor, stat.S_IMODE(above.st_mode) & ~stat.S_ISVTX)
        finally:
            os.close(descriptor)


def is_claimed(path: str) -> bool:
    """For one who only looks, and so has to go by this host's clock."""
    with contextlib.suppress(FileNotFoundError), os.scandir(_folder_for(path)) as entries:
        for entry in entries:
            with contextlib.suppress(FileNotFoundError):
                status = entry.stat()
                is_held = bool(status.st_size) and not entry.name.startswith(".")
                if is_held and not _is_dead(entry.name, status, time.time()):
                    return True
    return False


class Claim:
    def __init__(self, folder: str, dir_fd: int | None) -> None:
        self._folder = folder
        self._dir_fd = dir_fd
        self._name = f"{_own_process()}+{os.urandom(8).hex()}"
        self._path = os.path.join(folder, self._name)
        self._withdrawn = threading.Event()
        self._renewing = threading.Lock()

    @classmethod
    def make(cls, path: str, dir_fd: int | None) -> "Claim | None":
        """A claim on `path`, or None if another holds one."""
        folder = _folder_for(path)
        for _ in range(_ROUNDS):
            claim, began = cls(folder, dir_fd), time.monotonic()
            try:
                claim._write(b"", os.O_CREAT | os.O_EXCL)
                rivals = claim._rivals()
                if not rivals:
                    claim._write(_WON, 0)
                    threading.Thread(target=claim._renew, name="wfdbd claim", daemon=True).start()
                    return claim
            except FileNotFoundError:  # the folder is not made yet, or its last user has just removed it
                _make_folder(folder, dir_fd)
                continue
            except BaseException:
                claim.withdraw()
                raise
            claim.withdraw()
            if any(rival.st_size for rival in rivals):
                return None
            # Long enough for every rival to have a round alone, or on a slow system all would tie for ever.
            room = 2 * len(rivals) * (time.monotonic() - began)
            time.sleep(random.SystemRandom().uniform(0, _SHORT_PAUSE + room))
        return None

    def _write(self, data: bytes, flags: int) -> None:
        descriptor = os.open(self._path, os.O_WRONLY | os.O_TRUNC | flags, 0o666, dir_fd=self._dir_fd)
        try:
            os.write(descriptor, data)
        finally:
            os.close(descriptor)

    def _rivals(self) -> list[os.stat_result]:
        """The files of living contenders. Those of dead ones are removed."""
        folder = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=self._dir_fd)
        try:
            now, living = os.stat(self._name, dir_fd=folder).st_mtime, []
            for name in os.listdir(folder):
                if name == self._name or name.startswith("."):  # the file system's own, such as .nfs0001
                    continue
                with contextlib.suppress(FileNotFoundError):
                    status = os.stat(name, dir_fd=folder)
                    if _is_dead(name, status, now):
                        os.unlink(name, dir_fd=folder)
                    else:
                        living.append(status)
            return living
        finally:
            os.close(folder)

    def _renew(self) -> None:
        while not self._withdrawn.wait(LEASE_SECONDS / _RENEWALS_A_LEASE):
            with self._renewing, contextlib.suppress(OSError):
                if not self._withdrawn.is_set():
                    os.utime(self._path, dir_fd=self._dir_fd)

    def stands(self) -> bool:
        return os.access(self._path, os.F_OK, dir_fd=self._dir_fd)

    def withdraw(self) -> None:
        with self._renewing:
            self._withdrawn.set()
        with contextlib.suppress(OSError):
            os.unlink(self._path, dir_fd=self._dir_fd)
        with contextlib.suppress(OSError):  # a rival's file keeps it
            os.rmdir(self._folder, dir_fd=self._dir_fd)
