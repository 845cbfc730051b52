"""Opening a record as WFDB's tools do, with the flags and variables that they all share."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import wfdbd_client
from wfdbd_cli.arguments.flags import Flag, Given
from wfdbd_cli.connection import Daemon, any_daemon, own_daemon
from wfdbd_cli.console import UsageError
from wfdbd_client import Blocking

Record = wfdbd_client.Record[Blocking]

HIGHRES = 1
TIMES = "A TIME is seconds, m:s, h:m:s, sN (samples), e (the end) or [h:m:s dd/mm/yyyy]."

SOCKET = Flag(
    "--socket", "PATH", "the daemon's socket (default: WFDBD_SOCKET, else in your runtime directory)"
)
HIGH_RESOLUTION = Flag("-H", "", "read at the rate of the fastest signal, not the frame rate")
RESAMPLING = (
    Flag("--ifreq", "HZ", "resample to this rate first"),
    Flag("--resample", "METHOD", "with --ifreq: wfdb (default), linear or polyphase (no aliasing)"),
)
_METHODS = ("wfdb", "linear", "polyphase")


def gvmode_of(highres: bool) -> int:
    text = os.environ.get("WFDBGVMODE", "").strip() or "0"
    if text not in ("0", "1", "2", "3"):
        raise UsageError(f"WFDBGVMODE must be 0, 1, 2 or 3, not {text!r}")
    return int(text) | HIGHRES * highres


def settings_of(given: Given) -> dict[str, Any]:
    """`gvmode`, `ifreq` and `method`, as `submit` takes them."""
    ifreq, method = given.number("--ifreq"), given.text("--resample")
    if ifreq is not None and ifreq <= 0:
        raise UsageError(f"--ifreq must be above 0, not {given.text('--ifreq')}")
    if method is not None and (ifreq is None or method not in _METHODS):
        raise UsageError(f"--resample goes with --ifreq, and is one of {', '.join(_METHODS)}; not {method!r}")
    return {"gvmode": gvmode_of("-H" in given), "ifreq": ifreq, "method": method}


@contextlib.contextmanager
def opened(
    name: str, given: Given, *, samples: bool = True, **params: Any
) -> Iterator[tuple[Daemon, Record]]:
    """A session with the command line's settings. `samples` on standard input are saved to a file first."""
    settings = settings_of(given)
    with contextlib.ExitStack() as stack:
        daemon = stack.enter_context(any_daemon(given.text("--socket")))
        record = daemon.open(name, gvmode=settings["gvmode"], **params)
        if samples and record.is_piped:
            stdin = stack.enter_context(_saved_stdin())
            daemon = stack.enter_context(own_daemon())  # a daemon with --root may not read the file
            record = daemon.open(name, gvmode=settings["gvmode"], stdin=stdin, **params)
        if settings["ifreq"]:
            record.setifreq(settings["ifreq"], settings["method"] or "wfdb")
        yield daemon, record


@contextlib.contextmanager
def _saved_stdin() -> Iterator[str]:
    import shutil
    import tempfile

    with tempfile.NamedTemporaryFile(prefix="wfdbd-stdin-") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
        file.flush()
        yield file.name
