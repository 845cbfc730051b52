"""A disk that fails, for the code that this process runs on the files under one folder.

    for disk in each_failure(folder):  # every call in turn, in every way that it can fail
        ...put the folder in its first state...
        with disk:
            write(folder)
        ...check it; `disk.error` is what the write raised, or None, and `disk` prints as the case...

    with FailingDisk(folder, lacking={"link": errno.EIO, "fsync of a folder": errno.EINVAL}):
        write(folder)

It sees the functions of `os` and `fcntl.flock`, but not what file objects or C libraries do.
"""

import contextlib
import errno
import fcntl
import itertools
import os
import stat
import threading
from unittest import mock

from wfdbd_protocol.errors import WfdbdError

FAILS_ONCE = "fails once"
STAYS_DOWN = "fails, like every call after it"
KIND_STAYS_DOWN = "fails, like every later call of its kind"
FULL = "finds the disk full from then on"
DONE_YET_FAILS = "is done, yet reports failure"  # as when NFS sends a request twice
HALF_WRITTEN = "writes half, and the next write fails"
REMOVES_TARGET = "removes its target and then fails"  # as SMB does to a file that is open elsewhere
KEEPS_REMOVING = "removes its target and then fails, like every later rename"
CRASH = "is never made, since the process dies"

_WRITES = {"write", "pwrite"}
_RENAMES = {"rename", "replace"}
_NEED_ROOM = _WRITES | {"mkdir", "link", "symlink", "fsync"}
_CHANGES = _RENAMES | _NEED_ROOM | {"unlink", "rmdir", "ftruncate", "close"}
_LOOKS = {"open", "read", "pread", "preadv", "stat", "lstat", "fstat", "listdir", "scandir", "readlink"}
_CALLS = _CHANGES | _LOOKS | {"chmod", "fchmod", "utime"}

# The calls that can fail in each way.
WAYS = {
    FAILS_ONCE: _CALLS | {"flock"},
    STAYS_DOWN: _CALLS | {"flock"},
    KIND_STAYS_DOWN: _CHANGES,
    FULL: _NEED_ROOM,
    DONE_YET_FAILS: _CHANGES,
    HALF_WRITTEN: _WRITES,
    REMOVES_TARGET: _RENAMES,
    KEEPS_REMOVING: _RENAMES,
    CRASH: _CHANGES | {"open"},
}

_real = {name: getattr(os, name) for name in _CALLS if hasattr(os, name)} | {"flock": fcntl.flock}


class Crash(BaseException):
    """The process is dead: whatever it tries from here on changes nothing on the disk."""


def _failure(number=errno.EIO):
    return OSError(number, os.strerror(number))


def _path_of(target, dir_fd=None):
    if hasattr(target, "fileno"):
        target = target.fileno()
    try:
        if isinstance(target, int):
            return _real["readlink"](f"/proc/self/fd/{target}")
        return os.path.join(os.getcwd() if dir_fd is None else _path_of(dir_fd), os.fsdecode(target))
    except OSError:
        return ""


class FailingDisk:
    """Fails the call numbered `at`, from 0, among those that can fail in this `way`.

    `lacking` maps a call, or "fsync of a folder", to the errno that it always gives.
    `before` is called ahead of each call, with the disk sound, to look at the folder as a reader would.
    With a `way`, the `with` block's OSError, WfdbdError or Crash is kept in `error` instead of being raised.
    """

    def __init__(self, folder, way=None, at=None, *, lacking=None, before=None):
        self.way, self.at = way, at
        self.calls = []  # (name, path) of those that can fail in this way
        self.struck = None
        self.error = None
        self._folder = os.path.realpath(folder)
        self._lacking = lacking or {}
        self._before = before
        self._inside = threading.local()
        self._owes_failure = False

    def __repr__(self):
        return f"<call {self.at}, {self.struck}, {self.way}: {self.error!r}>"

    def __enter__(self):
        self._patches = contextlib.ExitStack()
        for name in _real:
            module = fcntl if name == "flock" else os
            self._patches.enter_context(mock.patch.object(module, name, self._wrapped(name)))
        return self

    def __exit__(self, kind, error, traceback):
        self._patches.close()
        if self.struck and isinstance(error, OSError | WfdbdError | Crash):
            self.error = error
            return True
        return False

    def _wrapped(self, name):
        def call(*arguments, **options):
            if getattr(self._inside, "is_set", False) or not arguments:
                return _real[name](*arguments, **options)
            target = arguments[1] if name == "symlink" else arguments[0]
            path = _path_of(target, options.get("dir_fd", options.get("src_dir_fd")))
            if not f"{path}/".startswith(f"{self._folder}/"):
                return _real[name](*arguments, **options)
            self._inside.is_set = True
            try:
                return self._call(name, path, arguments, options)
            finally:
                self._inside.is_set = False

        return call

    def _call(self, name, path, arguments, options):
        if self._before:
            self._before()
        if name in self._lacking:
            raise _failure(self._lacking[name])
        syncs_a_folder = name == "fsync" and stat.S_ISDIR(os.fstat(arguments[0]).st_mode)
        if syncs_a_folder and "fsync of a folder" in self._lacking:
            raise _failure(self._lacking["fsync of a folder"])
        # A claim stands in for a lock, which the kernel would drop with its process whatever the disk did.
        if self.way is None or ".claims" in path:
            return _real[name](*arguments, **options)
        is_now = False
        if name in WAYS[self.way]:
            is_now = len(self.calls) == self.at
            self.calls.append((name, os.path.relpath(path, self._folder)))
        if is_now:
            self.struck = self.calls[-1]
        if is_now or (self.struck and self._still_fails(name)):
            return self._fail(name, arguments, options, is_now)
        return _real[name](*arguments, **options)

    def _still_fails(self, name):
        if self.way == KIND_STAYS_DOWN:
            return name == self.struck[0]
        if self.way in (FULL, KEEPS_REMOVING):
            return name in WAYS[self.way]
        if self.way == HALF_WRITTEN:
            return self._owes_failure and name in _WRITES
        return self.way in (STAYS_DOWN, CRASH)

    def _fail(self, name, arguments, options, is_first):
        if self.way == HALF_WRITTEN:
            self._owes_failure = is_first
            if is_first:
                descriptor, data, *position = arguments
                return _real[name](descriptor, bytes(data)[: len(data) // 2], *position)
        if self.way == DONE_YET_FAILS or name == "close":  # a descriptor is freed even by a close that fails
            _real[name](*arguments, **options)
        if self.way in (REMOVES_TARGET, KEEPS_REMOVING):
            with contextlib.suppress(OSError):
                os.unlink(arguments[1], dir_fd=options.get("dst_dir_fd"))
            raise _failure(errno.EACCES)
        if self.way == CRASH and name != "close" and name != "flock":
            raise Crash
        if self.way == CRASH:  # what the kernel does for a dead process
            return None if name == "close" else _real[name](*arguments)
        raise _failure(errno.ENOSPC if self.way == FULL else errno.EIO)


def each_failure(folder, ways=WAYS, *, stride=1, **options):
    """A disk for each call and way. The last disk of each way strikes nothing: the write ended first.

    With a `stride`, each way takes only one call in so many, starting one later than the way before.
    WFDBD_EVERY_FAILURE=1 overrides that.
    """
    if os.environ.get("WFDBD_EVERY_FAILURE"):
        stride = 1
    for number, way in enumerate(ways):
        for at in itertools.count(number % stride, stride):
            disk = FailingDisk(folder, way, at, **options)
            yield disk
            if not disk.struck:
                break
