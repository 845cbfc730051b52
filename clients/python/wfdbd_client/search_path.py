"""The directories in which a record is looked for."""

import os
import re
from collections.abc import Iterable, Iterator

from wfdbd_protocol.errors import BadRequest, NotFound
from wfdbd_protocol.locations import search_order, split_wfdb_path
from wfdbd_protocol.text import decode_lines

PathLike = str | os.PathLike[str]

_DEEPEST = 10


def search_path(record: str, path: PathLike | Iterable[PathLike] | None) -> list[str]:
    """The working directory, then `path` or else the WFDB variable, as `location_of` gives them.

    Output goes to the first. So where the working directory has a later place in the order, it is there too.
    """
    if path is None and not os.environ.get("WFDB"):  # the usual case, which a data loader meets for each item
        return [os.getcwd()]
    if path is None:
        entries = [_substituted(entry, record) for entry in _expanded(os.environ.get("WFDB", ""), _DEEPEST)]
    else:
        entries = [os.fspath(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    here = os.getcwd()
    named = list(dict.fromkeys(map(location_of, entries)))
    return named if named[:1] == [here] else [here, *named]


def location_of(place: PathLike) -> str:
    """An absolute path, or a store's location as it is."""
    given = os.path.expanduser(place)
    return given if is_remote(given) else os.path.abspath(given)


def is_remote(location: str) -> bool:
    """Whether it begins with a store's scheme. Only the engine knows which stores there are."""
    return bool(re.match(r"[a-z][a-z0-9+.-]+:", location)) and not os.path.exists(location)


def optional_absolute(path: PathLike | None) -> str | None:
    return None if path is None else local_place(path)


def local_place(path: PathLike) -> str:
    """An absolute path for output. A URL would otherwise make a folder named `https:`."""
    if re.match(r"(https?|s3)://|physionet:", os.fspath(path)):
        raise BadRequest("output goes to a local folder, and cannot go to a remote one")
    return os.path.abspath(os.path.expanduser(path))


def passed_over(record: str, path: list[str], opened: str | None) -> list[str]:
    """A warning if the daemon, confined to its roots, opened another record than the nearest of that name."""
    if opened is None or is_remote(opened):
        return []
    name = os.path.basename(opened)
    candidates = (os.path.join(directory, os.path.dirname(record), name) for directory in search_order(path))
    nearest = next(filter(os.path.isfile, candidates), None)
    if nearest and os.path.realpath(nearest) != os.path.realpath(opened):
        return [f"the daemon may not read {nearest}, so it opened {opened} instead"]
    return []


def _expanded(text: str, depth: int) -> Iterator[str]:
    """`@FILE` stands for the path that the file holds."""
    for entry in split_wfdb_path(text):
        if not entry.startswith("@"):
            yield entry
        elif depth:
            try:
                with open(entry[1:], "rb") as file:
                    lines = decode_lines(file.read())
            except OSError as error:
                raise NotFound(f"cannot read {entry[1:]}, which WFDB names: {error.strerror}") from None
            yield from _expanded(_path_in(lines), depth - 1)


def _path_in(lines: Iterable[str]) -> str:
    return " ".join(line for line in lines if not line.lstrip().startswith("#"))


def _substituted(entry: str, record: str) -> str:
    """`%r` is the record's name, and `%3r` its first three characters."""
    return re.sub(r"%([1-8]?)r", lambda match: record[: int(match[1] or len(record))], entry)
