"""The entry point. It imports only the command that is run, so that each starts quickly."""

import importlib
import os
import signal
import sys
from collections.abc import Sequence

from wfdbd_cli.console import UsageError, complain
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import WfdbdError

USAGE, INPUT = 1, 2

# Heading -> command -> (module, summary). A module has a function named after each of its commands.
COMMANDS = {
    "Start here": {
        "demo": ("demo", "show the whole job on a synthetic record"),
        "info": ("info", "describe a record"),
        "plot": ("plot", "draw a span of a record with its annotations"),
    },
    "WFDB's tools, with the same flags and output": {
        "rdsamp": ("rdsamp", "print samples"),
        "rdann": ("rdann", "print annotations"),
        "wrann": ("wrann", "write annotations from text"),
        "sortann": ("sortann", "put annotations in canonical order"),
        "fir": ("fir", "filter a record"),
        "sigamp": ("sigamp", "measure signal amplitudes"),
    },
    "Jobs": {
        "batch": ("batch", "run fir or sigamp on every record of a database"),
        "jobs": ("jobs", "list jobs"),
        "wait": ("jobs", "wait for a job and print its result"),
        "cancel": ("jobs", "cancel a job"),
        "retry": ("jobs", "run a batch's failed records again"),
    },
    "The daemon": {
        "serve": ("serve", "run the daemon"),
        "status": ("manage", "show its clients, sessions, writers and jobs"),
        "stop": ("manage", "stop it"),
        "recover": ("recover", "list, finish or discard unfinished annotation files"),
    },
}


def _overview() -> str:
    lines = [
        "usage: wfdbd COMMAND [OPTIONS]",
        "",
        "Read, filter, measure and annotate WFDB waveform records.",
    ]
    for heading, commands in COMMANDS.items():
        lines += ["", f"{heading}:", *(f"  {name:<9}{summary}" for name, (_, summary) in commands.items())]
    lines += ["", "wfdbd COMMAND --help gives a command's options. Commands work with or without a daemon."]
    return "\n".join(lines)


def _run(arguments: Sequence[str]) -> int:
    modules = {name: module for commands in COMMANDS.values() for name, (module, _) in commands.items()}
    match arguments:
        case ["--version" | "-V", *_]:
            print(f"wfdbd {__version__}")
        case ["help", name] if name in modules:
            return _run([name, "--help"])
        case ["-h" | "--help" | "help", *_]:
            print(_overview())
        case [name, *rest] if name in modules:
            return getattr(importlib.import_module(f"wfdbd_cli.commands.{modules[name]}"), name)(rest) or 0
        case [name, *_]:
            import difflib

            guesses = "".join(
                f"did you mean {guess}? " for guess in difflib.get_close_matches(name, modules, 1)
            )
            raise UsageError(f"there is no command {name!r}; {guesses}wfdbd --help lists them")
        case _:
            print(_overview(), file=sys.stderr)
            return USAGE
    return 0


def _die_of(number: signal.Signals) -> int:
    """End as the signal would have ended a C tool: quietly, and so that the shell knows."""
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    return 128 + number


def _interrupt(number: int, frame: object) -> None:
    raise KeyboardInterrupt(number)


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here uses its threads, which slow the start
    signal.signal(signal.SIGTERM, _interrupt)  # so that a job is cancelled and tidied up, as on Ctrl-C
    try:
        try:
            return _run(sys.argv[1:])
        finally:
            sys.stdout.flush()
    except UsageError as error:
        complain(str(error))
        return USAGE
    except WfdbdError as error:
        complain(str(error))
        return INPUT
    except BrokenPipeError:
        return _die_of(signal.SIGPIPE)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error))
        os.dup2(
            os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
        )  # or exiting would flush and fail again
        return INPUT
    except KeyboardInterrupt as interrupt:
        return _die_of(signal.SIGTERM if interrupt.args == (signal.SIGTERM,) else signal.SIGINT)
