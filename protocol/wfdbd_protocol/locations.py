"""Where a daemon and its clients look by default, given an environment.

Unlike the rest of the package, this looks at the file system: a usual place may be unusable.
"""

import contextlib
import os
import pwd
import re
import stat
from collections.abc import Mapping, Sequence

from wfdbd_protocol.errors import BadRequest, Denied

_LONGEST_RUNTIME_SOCKET = 107 if os.uname().sysname == "Linux" else 103
# A colon separates the entries of a path, but for those of a URL's scheme, password, IPv6 address and port.
# A password stays in its URL, which is then refused unrepeated. It may hold slashes and separators, so it is
# what comes before an @, unless it begins as a port or an absolute path does, or the @ begins an entry.
_PATH_TOKEN = r"""(?x)
    (?P<scheme>[a-z][a-z0-9]*)://
        (?: [^/:;\s\[]* : (?!\d*[/:;]) \S* [^:;\s] @ | [^/;\s]*@ )?
        (?:\[[^];\s]*\])? [^/:;\s]* (?::\d+(?![^/:;\s]))? [^:;\s]*
    | physionet:[A-Za-z0-9][^:;\s]*
    | [^:;\s]+
    | [:;]
"""
_SCHEMES_IN_PATH = ("http", "https", "s3")  # WFDB takes others too, so a path may well hold them
_FALLBACK_RUNTIME = "/tmp"
# For the state of a user without a home. Only the first is kept over a reboot.
_FALLBACK_PARENTS = ("/var/tmp", "/tmp")


def default_socket(environ: Mapping[str, str], uid: int) -> str:
    if chosen := environ.get("WFDBD_SOCKET"):
        return chosen
    if runtime := environ.get("XDG_RUNTIME_DIR"):
        path = os.path.join(runtime, "wfdbd", "socket")
        if _can_hold_socket(path, runtime, environ, uid):
            return path
    return f"{_FALLBACK_RUNTIME}/wfdbd-{uid}/socket"


def _can_hold_socket(path: str, runtime: str, environ: Mapping[str, str], uid: int) -> bool:
    """`su` leaves a user with another's runtime directory, and a cluster's job with one that is gone."""
    if len(os.fsencode(path)) > _LONGEST_RUNTIME_SOCKET:
        return False
    with contextlib.suppress(OSError):
        owner = os.stat(runtime).st_uid
        if owner not in (0, uid) and str(owner) != environ.get("WFDBD_OWNER"):
            return False
    return os.path.exists(path) or _can_write_in(os.path.dirname(path))


def default_state(environ: Mapping[str, str]) -> str:
    """The directory for jobs and journals. Where the usual one cannot be written, a private one is made."""
    if chosen := environ.get("WFDBD_STATE"):
        return _with_home(chosen)
    usual = _usual_state(environ)
    if usual is not None and _can_write_in(usual):
        return usual
    for fallback in _fallback_states():
        with contextlib.suppress(OSError):
            os.mkdir(fallback, 0o700)
        if _is_private(fallback) and _can_write_in(fallback):
            return fallback
    raise Denied(
        f"neither your home nor {' nor '.join(_FALLBACK_PARENTS)} has a safe place for jobs and journals; "
        "name a directory in WFDBD_STATE"
    )


def chosen_state(option: str | None, environ: Mapping[str, str]) -> str:
    """The absolute path of the directory that a `--state` option names, or else of the default."""
    return os.path.abspath(_with_home(option) if option else default_state(environ))


def existing_fallback_states() -> list[str]:
    """The directories that `default_state` has made for this user, in any environment."""
    return [fallback for fallback in _fallback_states() if _is_private(fallback)]


def fallback_notice(state: str) -> str | None:
    """What to tell a user who is about to begin using a fallback. None for any other directory."""
    if state not in existing_fallback_states() or os.listdir(state):
        return None
    return (
        f"there is no home directory to write in, so jobs and annotation journals are kept in {state}, "
        "which the system may clear; WFDBD_STATE names another place"
    )


def _usual_state(environ: Mapping[str, str]) -> str | None:
    base = environ.get("XDG_STATE_HOME", "")
    if os.path.isabs(base):
        return os.path.join(base, "wfdbd")
    home = environ.get("HOME") or _registered_home()
    if os.path.isabs(home) and os.path.isdir(home):
        return os.path.join(home, ".local", "state", "wfdbd")
    return None


def _registered_home() -> str:
    try:
        return pwd.getpwuid(os.geteuid()).pw_dir
    except KeyError:  # as in a container that is run with any user id
        return ""


def _with_home(path: str) -> str:
    """No shell expands the `~` of a unit file, a Dockerfile or `--state=~/x`."""
    expanded = os.path.expanduser(path)
    if expanded.partition("/")[0] == "~":
        raise BadRequest(f"the state directory {path} begins with ~, but you have no home directory")
    return expanded


def _fallback_states() -> list[str]:
    return [os.path.join(parent, f"wfdbd-state-{os.geteuid()}") for parent in _FALLBACK_PARENTS]


def _is_private(path: str) -> bool:
    """Anyone could have made this name first, or made it a link."""
    try:
        status = os.lstat(path)
    except OSError:
        return False
    is_open_to_others = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid() and not is_open_to_others


def _can_write_in(directory: str) -> bool:
    """Whether it is a directory that can be written, or can be made one."""
    nearest = os.path.abspath(directory)
    while not os.path.lexists(nearest):
        nearest = os.path.dirname(nearest)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def split_wfdb_path(text: str) -> list[str]:
    """The folders of a `WFDB` path, local and remote. An empty entry is the working directory."""
    folders, is_empty = [], True
    for token in re.finditer(_PATH_TOKEN, f"{text};"):
        if token[0] in (":", ";"):
            if is_empty:
                folders.append(".")
            is_empty = True
        else:
            if token["scheme"] in (None, *_SCHEMES_IN_PATH):
                folders.append(token[0])
            is_empty = False
    return folders


def search_order(path: Sequence[str]) -> Sequence[str]:
    """The first directory of a `path` takes the output. If it is listed again, it is searched only there."""
    if len(path) > 2 and os.path.normpath(path[0]) in map(os.path.normpath, path[1:]):
        return path[1:]
    return path
