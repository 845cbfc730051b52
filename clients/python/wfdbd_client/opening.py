"""What `open` asks for, with a daemon or without."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import TypeVar, cast

from wfdbd_client.search_path import PathLike, is_remote, search_path
from wfdbd_protocol.errors import BadRequest
from wfdbd_protocol.results import RecordList

T = TypeVar("T")
RecordName = PathLike | int
SearchPath = PathLike | Iterable[PathLike] | None

_HIGHRES, _GVPAD = 1, 2


def gvmode_of(highres: bool, pad: bool) -> int:
    return (_HIGHRES if highres else 0) | (_GVPAD if pad else 0)


def name_and_path(record: RecordName, path: SearchPath) -> tuple[str, list[str]]:
    if not isinstance(record, str | os.PathLike):
        if not hasattr(record, "__index__"):
            raise BadRequest(f"record must be a name, a path or a number, not {record!r:.80}")
        record = str(record.__index__())
    name = str(os.path.expanduser(record))
    return name, search_path(name, path)


def each_name(records: Iterable[RecordName]) -> Iterable[RecordName]:
    if isinstance(records, str | os.PathLike) or not isinstance(records, Iterable):
        raise BadRequest(f"records must be a sequence of names, not {records!r:.80}; list_records gives one")
    return records


def reusable(value: T) -> T:
    """An iterator as a list, since it would be spent on the first record."""
    return cast(T, list(value)) if isinstance(value, Iterator) else value


def names_in(listed: RecordList, database: PathLike) -> list[str]:
    """Under the folder as the caller spelt it, so that `open` finds each."""
    given = os.path.expanduser(database)
    if is_remote(given):
        return [os.path.join(listed["folder"], name) for name in listed["records"]]
    folder = given if os.path.isdir(given) else os.path.dirname(given)
    return [re.sub(r"^\./+", "", os.path.join(folder, name)) for name in listed["records"]]
