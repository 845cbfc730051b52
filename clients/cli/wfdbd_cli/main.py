"""The entry point. It imports only the command that is run, so that each starts quickly."""

import importlib
import os
import signal
import sys
from collections.abc import Sequence

from wfdbd_cli.console import UsageError, complain
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import WfdbdError

BAD_USAGE, BAD_INPUT = 1, 2  # exit statuses

# Heading -> command -> summary. Each command is a function in the module of its name, in `commands`.
COMMANDS = {
    "Start here": {
        "demo": "show the whole job on a synthetic record",
        "info": "describe a record",
        "plot": "draw a span of a record with its annotations",
    },
    "WFDB's tools, with the same flags and output": {
        "rdsamp": "print samples",
        "rdann": "print annotations",
        "wrann": "write annotations from text",
        "sortann": "put annotations in canonical order",
        "fir": "filter a record",
        "sigamp": "measure signal amplitudes",
    },
    "Jobs": {
        "batch": "run fir or sigamp on every record of a database",
        "jobs": "list jobs",
        "wait": "wait for a job and print its result",
        "cancel": "cancel a job",
        "retry": "run a batch's failed records again",
    },
    "The daemon": {
        "serve": "run the daemon",
        "status": "show its clients, sessions, writers and jobs",
        "stop": "stop it",
        "recover": "list, finish or discard unfinished annotation files",
    },
}
_NAMES = [name for commands in COMMANDS.values() for name in commands]


def _overview() -> str:
    lines = [
        "usage: wfdbd COMMAND [OPTIONS]",
        "",
        "Read, filter, measure and annotate WFDB waveform records.",
    ]
    for heading, commands in COMMANDS.items():
        lines += ["", f"{heading}:"]
        lines += [f"  {name:<9}{summary}" for name, summary in commands.items()]
    lines += ["", "wfdbd COMMAND --help gives a command's options. Commands work with or without a daemon."]
    return "\n".join(lines)


def _unknown(name: str) -> UsageError:
    import difflib

    guesses = difflib.get_close_matches(name, _NAMES, 1)
    hint = f"did you mean {guesses[0]}? " if guesses else ""
    return UsageError(f"there is no command {name!r}; {hint}wfdbd --help lists them")


def _run(arguments: Sequence[str]) -> int:
    match arguments:
        case ["--version" | "-V", *_]:
            print(f"wfdbd {__version__}")
        case ["help", name] if name in _NAMES:
            return _run([name, "--help"])
        case ["-h" | "--help" | "help", *_]:
            print(_overview())
        case [name, *rest] if name in _NAMES:
            command = getattr(importlib.import_module(f"wfdbd_cli.commands.{name}"), name)
            return command(rest) or 0
        case [name, *_]:
            raise _unknown(name)
        case _:
            print(_overview(), file=sys.stderr)
            return BAD_USAGE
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
        return BAD_USAGE
    except WfdbdError as error:
        complain(str(error))
        return BAD_INPUT
    except BrokenPipeError:
        return _die_of(signal.SIGPIPE)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error))
        # If standard output is what failed, exiting would flush it and fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        return _die_of(signal.SIGTERM if interrupt.args == (signal.SIGTERM,) else signal.SIGINT)
