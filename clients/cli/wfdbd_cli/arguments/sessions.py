"""Opening a record as WFDB's tools do, with the flags and variables that they all share."""

import contextlib
import datetime
import os
import sys
from collections.abc import Iterator
from typing import Literal, NamedTuple, cast, get_args

import wfdbd_client
from wfdbd_cli.arguments.filters import FilterParameters, filter_of
from wfdbd_cli.arguments.flags import SOCKET_HELP, Flag, Given
from wfdbd_cli.connection import Daemon, any_daemon, own_daemon
from wfdbd_cli.console import UsageError
from wfdbd_client import Blocking
from wfdbd_protocol.printing.layouts import TIME_LETTERS

Record = wfdbd_client.Record[Blocking]

HIGHRES = 1
TIMES = (
    "A TIME is seconds, m:s, h:m:s, 1h30m, sN (samples), end, or by the clock [h:m:s] or 'yyyy-mm-dd h:m:s'."
)

SOCKET = Flag("--socket", "PATH", SOCKET_HELP)
START = Flag("-f", "TIME", "start here")
STOP = Flag("-t", "TIME", "stop here")
PHYSICAL = Flag(
    "-p",
    "",
    "use physical units; a letter sets times: date, elapsed, hours, minutes, seconds, Samples",
    TIME_LETTERS,
)
HIGH_RESOLUTION = Flag("-H", "", "read at the rate of the fastest signal, not the frame rate")
RESAMPLING = (
    Flag("--ifreq", "HZ", "resample to this rate (after a designed or centred filter)"),
    Flag("--resample", "METHOD", "with --ifreq: wfdb (default), linear or polyphase (no aliasing)"),
)
Method = Literal["wfdb", "linear", "polyphase"]
_METHODS = get_args(Method)


class Settings(NamedTuple):
    """How samples are read. `submit` and `batch` take these as they are."""

    gvmode: int
    ifreq: float | None = None
    method: Method | None = None
    filter: FilterParameters | None = None


def gvmode_of(highres: bool) -> int:
    text = os.environ.get("WFDBGVMODE", "").strip() or "0"
    if text not in ("0", "1", "2", "3"):
        raise UsageError(f"WFDBGVMODE must be 0, 1, 2 or 3, not {text!r}")
    mode = int(text)
    if highres:
        mode |= HIGHRES
    return mode


def settings_of(given: Given) -> Settings:
    ifreq, method = given.number("--ifreq"), given.text("--resample")
    if ifreq is not None and ifreq <= 0:
        raise UsageError(f"--ifreq must be above 0, not {given.text('--ifreq')}")
    if method is not None and ifreq is None:
        raise UsageError("--resample goes with --ifreq")
    if method is not None and method not in _METHODS:
        raise UsageError(f"--resample is one of {', '.join(_METHODS)}; not {method!r}")
    return Settings(gvmode_of("-H" in given), ifreq, cast(Method | None, method), filter_of(given))


def iso_text(base: datetime.time | datetime.date | None) -> str | None:
    return None if base is None else base.isoformat()


@contextlib.contextmanager
def opened(
    name: str, socket: str | None, settings: Settings, *, samples: bool = True, headerless: bool = False
) -> Iterator[tuple[Daemon, Record]]:
    """A session with these settings. If `samples` will be read, any on standard input are saved first."""
    with contextlib.ExitStack() as stack:
        daemon = stack.enter_context(any_daemon(socket))
        record = daemon.open(name, gvmode=settings.gvmode, headerless=headerless)
        if samples and record.is_piped:
            stdin = stack.enter_context(_saved_stdin())
            daemon = stack.enter_context(own_daemon())  # a daemon with --root may not read the file
            record = daemon.open(name, gvmode=settings.gvmode, stdin=stdin)
        if settings.ifreq:
            record.setifreq(settings.ifreq, settings.method or "wfdb")
        if settings.filter:
            record.setfilter(**settings.filter)
        yield daemon, record


@contextlib.contextmanager
def _saved_stdin() -> Iterator[str]:
    import shutil
    import tempfile

    with tempfile.NamedTemporaryFile(prefix="wfdbd-stdin-") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
        file.flush()
        yield file.name
