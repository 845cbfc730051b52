"""wfdbd recover."""

import argparse
import contextlib
import os
import shlex
from collections.abc import Sequence

from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.connection import Daemon, any_daemon, own_daemon
from wfdbd_cli.console import warn
from wfdbd_cli.text.tables import print_json, table
from wfdbd_client import BadRecord, NotFound, WfdbdError
from wfdbd_protocol.annotation_results import CloseResult, UnfinishedInfo
from wfdbd_protocol.locations import chosen_state, existing_fallback_states

_HEADINGS = ("FILE", "ANNOTATIONS", "STATE")


def _recover_parser() -> Parser:
    parser = Parser(
        "recover",
        "List the annotation files whose writers never closed, finish or discard them, or undo a write.",
        "example: wfdbd recover --finish 100.mine",
    )
    parser.add_state()
    parser.add_argument(
        "files", metavar="FILE", nargs="*", help="a path, or just the name of one that is listed"
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--finish", action="store_true", help="publish every acknowledged annotation")
    action.add_argument(
        "--discard", action="store_true", help="drop them; those of authors who did close are published"
    )
    action.add_argument("--undo", action="store_true", help="bring back what wfdbd last replaced at FILE")
    way = parser.add_mutually_exclusive_group()
    way.add_argument(
        "--merge", action="store_true", help="with --finish: apply them to the file as it is now"
    )
    way.add_argument("--as", dest="save_as", metavar="NEW", help="with --finish: write this new file instead")
    way.add_argument(
        "--force",
        action="store_true",
        help="replace a file that another program has changed; with --discard, drop every author's work",
    )
    parser.add_argument("--all", action="store_true", help="discard every unfinished writer")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _recover_parser()
    options = parser.parse_intermixed_args(arguments)
    if options.discard and not options.files and not options.all:
        parser.error("--discard cannot be undone, so name the files or add --all")
    if (options.merge or options.save_as) and not options.finish:
        parser.error("--merge and --as go with --finish")
    if options.force and not (options.finish or options.discard or options.undo):
        parser.error("--force goes with --finish, --discard or --undo")
    if (options.undo or options.force) and not options.files and not options.all:
        parser.error("--undo and --force need the files to be named")
    if options.all and options.undo:
        parser.error("--all does not go with --undo")
    if options.save_as and len(options.files) != 1:
        parser.error("--as needs exactly one FILE")
    return options


def _daemon(options: argparse.Namespace) -> contextlib.AbstractContextManager[Daemon]:
    """A running daemon may keep its journals elsewhere than --state says. Locks make sharing them safe."""
    return own_daemon(options.state) if options.state else any_daemon(options.socket)


def _resolved(name: str) -> str:
    folder, base = os.path.split(os.path.abspath(name))
    return os.path.join(os.path.realpath(folder), base)


def _path_of(name: str, listed: Sequence[UnfinishedInfo], discards: bool) -> str:
    """One that is not listed is left to the daemon, which knows why: it may be open, or another user's."""
    path, files = _resolved(name), [draft["file"] for draft in listed]
    alike = [file for file in files if os.path.basename(file) == name]
    if path in files or not alike:
        return path
    if len(alike) > 1:
        raise NotFound(
            f"{len(alike)} unfinished writers match {name}; give the file as wfdbd recover lists it"
        )
    header_here = f"{os.path.splitext(name)[0]}.hea"
    if discards and (os.path.exists(name) or os.path.exists(header_here)):
        raise NotFound(
            f"there is no unfinished writer of {path}; to discard the one of {alike[0]}, give that whole path"
        )
    return alike[0]


def recover(arguments: Sequence[str]) -> None:
    options = _parse(arguments)
    with _daemon(options) as daemon:
        if options.undo:
            _act(daemon, options, [_resolved(name) for name in options.files], [])
            return
        listed: list[UnfinishedInfo] = daemon.call("unfinished")
        named = [_path_of(name, listed, options.discard) for name in options.files]
        if named and (options.finish or options.discard):
            _act(daemon, options, named, [])
        elif options.finish or options.discard:
            _act(
                daemon, options, [draft["file"] for draft in listed if "error" not in draft], _errors(listed)
            )
        else:
            _list(options, _chosen(listed, named))


def _chosen(listed: list[UnfinishedInfo], named: Sequence[str]) -> list[UnfinishedInfo]:
    by_file = {draft["file"]: draft for draft in listed}
    for path in named:
        if path not in by_file:
            raise NotFound(f"there is no unfinished writer of {path}")
    return [by_file[path] for path in named] or listed


def _errors(listed: Sequence[UnfinishedInfo]) -> list[WfdbdError]:
    return [BadRecord(draft["error"]) for draft in listed if "error" in draft]


def _list(options: argparse.Namespace, listed: Sequence[UnfinishedInfo]) -> None:
    drafts, errors = [draft for draft in listed if "error" not in draft], _errors(listed)
    for draft in drafts:
        for warning in draft.get("warnings", ()):
            warn(warning)
        if draft.get("damaged"):
            errors.append(BadRecord(f"the journal of {draft['file']} is damaged"))
    if options.json:
        print_json(drafts)
    elif drafts:
        print(table(_HEADINGS, ((draft["file"], draft["count"], _state_of(draft)) for draft in drafts)))
        print("\nwfdbd recover --finish [FILE] publishes them; --discard FILE drops one.")
    elif not errors:
        print("no unfinished writers")
    if not options.state:
        _mention_other_states()
    _raise_together(errors)


def _state_of(draft: UnfinishedInfo) -> str:
    state = "damaged" if draft.get("damaged") else "unfinished"
    return f"{state}; {draft['finished']} from authors who closed" if draft.get("finished") else state


def _mention_other_states() -> None:
    """Work that was done with no home directory is not where a later command looks."""
    for state in existing_fallback_states():
        with contextlib.suppress(OSError):
            has_journals = any(name.endswith(".journal") for name in os.listdir(f"{state}/journals"))
            if has_journals and state != chosen_state(None, os.environ):
                warn(f"{state} holds journals too: wfdbd recover --state {shlex.quote(state)}")


def _act(daemon: Daemon, options: argparse.Namespace, files: Sequence[str], errors: list[WfdbdError]) -> None:
    """One file that fails does not keep the others from being done."""
    ways = {
        "discard": options.discard,
        "merge": options.merge,
        "force": options.force,
        "save_as": options.save_as and os.path.abspath(options.save_as),
    }
    wanted = {name: value for name, value in ways.items() if value}
    results: list[CloseResult] = []
    for file in files:
        try:
            results.append(daemon.call("undo" if options.undo else "recover", file=file, **wanted))
        except WfdbdError as error:
            errors.append(error)
    for result in results:
        for warning in result["warnings"]:
            warn(warning)
    if options.json:
        print_json(results)
    elif results:
        print(table(_HEADINGS, (_row_of(result, options.undo) for result in results)))
    elif not errors:
        print("no unfinished writers")
    _raise_together(errors)


def _row_of(result: CloseResult, was_undone: bool) -> tuple[str, int | str, str]:
    state = "finished" if result["published"] else "discarded"
    return (
        result["file"],
        "-" if result["count"] is None else result["count"],
        "restored" if was_undone else state,
    )


def _raise_together(errors: Sequence[WfdbdError]) -> None:
    if errors:
        raise type(errors[0])("; ".join(map(str, errors)))
