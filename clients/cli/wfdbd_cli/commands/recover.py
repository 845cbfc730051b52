"""wfdbd recover."""

import os
from collections.abc import Sequence
from typing import Any

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.connection import any_daemon
from wfdbd_cli.console import warn
from wfdbd_cli.text.tables import print_json, table
from wfdbd_client import BadRecord, NotFound


def _recover_parser() -> Parser:
    parser = Parser(
        "recover",
        "List the annotation files whose writers never closed, or finish or discard them.",
        "example: wfdbd recover --finish 100.mine",
    )
    parser.add_state()
    parser.add_argument("files", metavar="FILE", nargs="*", help="as listed, or just its name")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--finish", action="store_true", help="publish every acknowledged annotation")
    action.add_argument("--discard", action="store_true", help="drop them, keeping the file as it is")
    parser.add_argument("--all", action="store_true", help="discard every unfinished writer")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _named(drafts: list[dict[str, Any]], name: str) -> dict[str, Any]:
    exact = [draft for draft in drafts if draft["file"] == os.path.realpath(name)]
    found = exact or [draft for draft in drafts if os.path.basename(draft["file"]) == name]
    if len(found) != 1:
        raise NotFound(
            f"{len(found)} unfinished writers match {name}; give the file as wfdbd recover lists it"
        )
    return found[0]


def recover(arguments: Sequence[str]) -> None:
    parser = _recover_parser()
    options = parser.parse_intermixed_args(arguments)
    if options.discard and not options.files and not options.all:
        parser.error("--discard cannot be undone, so name the files or add --all")
    with any_daemon(options.socket, options.state) as daemon:
        listed = daemon.call("unfinished")
        drafts = [draft for draft in listed if "error" not in draft]
        drafts = [_named(drafts, name) for name in options.files] or drafts
        if options.finish or options.discard:
            drafts = [daemon.call("recover", file=draft["file"], discard=options.discard) for draft in drafts]
    for draft in drafts:
        for warning in draft.get("warnings", ()):
            warn(warning)
    if options.json:
        print_json(drafts)
    elif not drafts:
        print("no unfinished writers")
    else:
        state = "finished" if options.finish else "discarded" if options.discard else "unfinished"
        print(table(("FILE", "ANNOTATIONS", "STATE"), ((d["file"], d["count"], state) for d in drafts)))
        if state == "unfinished":
            print("\nwfdbd recover --finish [FILE] publishes them; --discard FILE drops one.")
    if errors := [draft["error"] for draft in listed if "error" in draft]:
        raise BadRecord("; ".join(errors))
