"""`dl_database`, `dl_files` and `get_record_list`, on `fetch`."""

import os
from collections.abc import Iterable, Iterator
from typing import Literal

from wfdbd_client.fetching import fetch
from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.opening import on_physionet, with_plain_errors
from wfdbd_protocol.text import decode_lines

_DEEPEST = 32  # lists within lists


def get_record_list(db_dir: str, records: Iterable[str] | Literal["all"] = "all") -> Iterable[str]:
    """The lines of a database's `RECORDS`. One that ends in a slash is a folder with a list of its own.

    Args:
        db_dir: The database on PhysioNet, as `SLUG[/VERSION][/FOLDER]`.
        records: Anything but `"all"` is returned as it is.
    """
    if not _is_all(records):
        return records
    lines = _lines_of(db_dir, "RECORDS")
    if lines is None:
        raise ValueError(f"{on_physionet(db_dir)} has no RECORDS")
    return lines


def dl_database(
    db_dir: str,
    dl_dir: PathLike,
    records: Iterable[str] | Literal["all"] = "all",
    annotators: Iterable[str] | Literal["all"] | None = "all",
    keep_subdirs: bool = True,
    overwrite: bool = False,
) -> None:
    """Copy a database's records, and check them against its `SHA256SUMS.txt`.

    Args:
        db_dir: The database on PhysioNet, as `SLUG[/VERSION][/FOLDER]`.
        dl_dir: The local folder.
        records: Names as `get_record_list` gives them.
        annotators: Some of those in the database's `ANNOTATORS`, all of them, or None.
        keep_subdirs: If false, all files go in `dl_dir` itself.
        overwrite: Keep no `NAME.~1~` of a local file that differs.
    """
    names = list(_records_in(db_dir, _as_list(get_record_list(db_dir, records)), _DEEPEST))
    chosen = _annotators(db_dir, annotators)
    with with_plain_errors():
        source, flat = on_physionet(db_dir), not keep_subdirs
        fetch(source, dl_dir, records=names, annotators=chosen, flat=flat, overwrite=overwrite)


def dl_files(
    db: str, dl_dir: PathLike, files: Iterable[str], keep_subdirs: bool = True, overwrite: bool = False
) -> None:
    """Copy some `files` of the database `db`.

    `dl_dir`, `keep_subdirs` and `overwrite` are as for `dl_database`.
    """
    with with_plain_errors():
        fetch(on_physionet(db), dl_dir, files=files, flat=not keep_subdirs, overwrite=overwrite)


def _is_all(choice: object) -> bool:
    return isinstance(choice, str) and choice == "all"  # an array would compare item by item


def _as_list(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names))


def _lines_of(db_dir: str, name: str) -> list[str] | None:
    from wfdbd_client import engine

    try:
        with with_plain_errors():
            return decode_lines(engine.read_list(f"{on_physionet(db_dir)}/{name}"))
    except FileNotFoundError:
        return None


def _records_in(db_dir: str, lines: Iterable[str], depth: int) -> Iterator[str]:
    """A fetch would follow the lists itself, but would copy them too."""
    for line in filter(None, map(str.strip, lines)):
        if not line.endswith("/"):
            yield line
        elif depth and not line.startswith("/") and ".." not in line.split("/"):
            folder = os.path.join(db_dir, line)
            yield from (line + name for name in _records_in(folder, get_record_list(folder), depth - 1))
        else:
            raise ValueError(
                f"{on_physionet(db_dir)}/RECORDS names {line}, which is no folder of that database"
            )


def _annotators(db_dir: str, wanted: Iterable[str] | None) -> list[str]:
    if wanted is None:
        return []
    listed = [line.split()[0] for line in _lines_of(db_dir, "ANNOTATORS") or () if line.split()]
    chosen = listed if _is_all(wanted) else _as_list(wanted)
    if unknown := set(chosen) - set(listed):
        raise ValueError(
            f"the ANNOTATORS of {on_physionet(db_dir)} does not list {', '.join(sorted(unknown))}"
        )
    return chosen
