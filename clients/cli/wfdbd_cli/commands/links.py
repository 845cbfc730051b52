"""wfdbd links."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from wfdbd_cli.arguments.parser import Parser
from wfdbd_protocol.errors import Exists
from wfdbd_protocol.text import printable

TOOLS = ("rdsamp", "rdann", "wrann", "sortann", "fir", "sigamp")

_OPENING = b"#!/bin/sh\n# Made by wfdbd links.\n"


def links(arguments: Sequence[str]) -> None:
    description = f"Make {', '.join(TOOLS)} in a folder. They run wfdbd's commands of those names."
    parser = Parser("links", description, socket=False)
    parser.add_argument("folder", metavar="FOLDER", help="it is made if need be")
    parser.add_argument("--force", action="store_true", help="replace other programs of those names")
    options = parser.parse_args(arguments)
    folder = Path(os.path.abspath(options.folder))
    others = [tool for tool in TOOLS if _is_another_program(folder / tool)]
    if others and not options.force:
        raise Exists(
            f"{folder} already has {', '.join(others)}, which wfdbd did not make; "
            "choose another folder, or replace them with --force"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for tool in TOOLS:
        _write_launcher(folder / tool)
    print(printable(f"made {', '.join(TOOLS)} in {folder}"))
    if not all(_is_found_first(folder / tool) for tool in TOOLS):
        print(printable(f'to use them: export PATH={shlex.quote(str(folder))}:"$PATH"'))


def _is_another_program(path: Path) -> bool:
    if not path.is_file():
        return os.path.lexists(path)
    with path.open("rb") as file:
        return file.read(len(_OPENING)) != _OPENING


def _write_launcher(path: Path) -> None:
    """It names this Python, so it works where the environment is not active, as under cron."""
    command = shlex.join([sys.executable, "-P", "-m", "wfdbd_cli", path.name])
    # By renaming, a script that is running never finds half a file, and a link's target is left alone.
    staged = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with open(staged, "xb", opener=lambda name, flags: os.open(name, flags, 0o777)) as file:
            file.write(_OPENING + os.fsencode(f'exec {command} "$@"\n'))
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def _is_found_first(path: Path) -> bool:
    found = shutil.which(path.name)
    return found is not None and path.samefile(found)
