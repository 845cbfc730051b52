"""The table of commands. Only the one that is run is imported, so that each starts quickly."""

import gc
import importlib
import sys
from collections.abc import Callable, Sequence

from wfdbd_cli.console import BAD_USAGE, UsageError
from wfdbd_protocol import __version__

# Heading -> command -> summary. Each command is a function in the module of its name.
COMMANDS = {
    "Start here": {
        "demo": "show the whole job on a synthetic record",
        "info": "describe a record",
        "plot": "draw a span of a record with its annotations",
        "design": "print a designed filter's coefficients, or draw its response",
    },
    "Getting data in and out": {
        "convert": "convert among WFDB, EDF+, BDF+, CSV, TSV and Parquet, and to MAT",
    },
    "WFDB's tools, with the same flags and output": {
        "rdsamp": "print samples",
        "rdann": "print annotations",
        "wrann": "write annotations from text",
        "sortann": "put annotations in canonical order",
        "fir": "filter a record",
        "sigamp": "measure signal amplitudes",
        "links": "let old scripts run these six by their bare names",
    },
    "Jobs": {
        "batch": "run convert, fir or sigamp on every record of a database",
        "fetch": "copy a remote database or record",
        "jobs": "list jobs",
        "wait": "wait for a job and print its result",
        "cancel": "cancel a job",
        "retry": "run what failed in a batch or a fetch again",
    },
    "The daemon": {
        "serve": "run the daemon",
        "status": "show its clients, sessions, writers and jobs",
        "stop": "stop it",
        "cache": "show or empty the cache of remote files",
        "recover": "finish or discard unfinished annotation files, or undo a write",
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


def _imported(name: str) -> Callable[[Sequence[str]], int | None]:
    gc.disable()  # modules make many objects, and none of them is garbage
    try:
        module = importlib.import_module(f"wfdbd_cli.commands.{name}")
    finally:
        gc.freeze()
        gc.enable()
    command: Callable[[Sequence[str]], int | None] = getattr(module, name)
    return command


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    match arguments:
        case ["--version" | "-V", *_]:
            print(f"wfdbd {__version__}")
        case ["help", name] if name in _NAMES:
            return run([name, "--help"])
        case ["-h" | "--help" | "help", *_]:
            print(_overview())
        case [name, *rest] if name in _NAMES:
            return _imported(name)(rest) or 0
        case [name, *_]:
            raise _unknown(name)
        case _:
            print(_overview(), file=sys.stderr)
            return BAD_USAGE
    return 0
