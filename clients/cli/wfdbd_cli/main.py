"""The entry point. It imports next to nothing until it can answer Ctrl-C without a traceback."""

import atexit
import gc
import io
import os
import signal
import sys

from wfdbd_cli.signals import Interrupts, die_of


def main() -> int:
    with Interrupts():
        _use_utf8_names()
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for a unit like µV on an ASCII terminal
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads slow the start, and are never used
        atexit.register(gc.freeze)  # or a fifth of a short command goes on collecting its modules at exit
        return _run()


def _use_utf8_names() -> None:
    """Start again in Python's UTF-8 mode, if the locale would spell file names in any other way.

    Headers and the wire are UTF-8, and a command and a daemon must mean the same file by a name.
    """
    if sys.getfilesystemencoding() == "utf-8" or os.environ.get("PYTHONUTF8") == "1":
        return
    os.environ["PYTHONUTF8"] = "1"  # for the workers too
    os.environ.setdefault("PYTHONIOENCODING", sys.getfilesystemencoding())  # the terminal is as it was
    os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _run() -> int:
    from wfdbd_cli.commands.table import run
    from wfdbd_cli.console import BAD_INPUT, BAD_USAGE, UsageError, complain
    from wfdbd_protocol.errors import WfdbdError

    try:
        try:
            return run(sys.argv[1:])
        finally:
            sys.stdout.flush()
    except UsageError as error:
        complain(str(error))
        return BAD_USAGE
    except WfdbdError as error:
        complain(str(error))
        return BAD_INPUT
    except BrokenPipeError:
        return die_of(signal.SIGPIPE)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error))
        # If standard output is what failed, exiting would flush it and fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BAD_INPUT
