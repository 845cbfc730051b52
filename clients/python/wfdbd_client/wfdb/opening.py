"""The way to the engine, with wfdb-python's names for records and its kinds of exception."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterator
from typing import TypeAlias

import wfdbd_client
from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.uncovered import not_covered
from wfdbd_client.wording import warn_in_python
from wfdbd_protocol.errors import BadRecord, BadRequest, Denied, NotFound, Truncated

Source: TypeAlias = "wfdbd_client.Record[wfdbd_client.Blocking]"


def on_physionet(directory: str) -> str:
    if "://" in directory:
        raise ValueError("a database on PhysioNet is named as SLUG[/VERSION][/FOLDER], not by a URL")
    return f"physionet:{directory.strip('/')}"


def location_to_read(record_name: PathLike, pn_dir: str | None, keeps_folder: bool = False) -> str:
    """Whole, so that the WFDB variable, which wfdb-python does not know, leads to no other record.

    With a `pn_dir`, wfdb-python drops the name's own folder, except in `rdann`.
    """
    name = os.fspath(record_name)
    if pn_dir is not None:
        return f"{on_physionet(pn_dir)}/{name if keeps_folder else os.path.basename(name)}"
    return name if _is_remote(name) else os.path.abspath(name)


def local_path(record_name: PathLike) -> str:
    """For writing."""
    name = os.fspath(record_name)
    if _is_remote(name):
        raise not_covered("writing to a remote folder", "give a local one")
    return os.path.abspath(name)


def _is_remote(name: str) -> bool:
    return "://" in name or name.startswith("physionet:")


@contextlib.contextmanager
def with_plain_errors() -> Iterator[None]:
    try:
        yield
    except NotFound as error:
        raise FileNotFoundError(errno.ENOENT, str(error)) from error
    except Denied as error:
        raise PermissionError(errno.EACCES, str(error)) from error
    except (BadRecord, BadRequest, Truncated) as error:
        raise ValueError(str(error)) from error


@contextlib.contextmanager
def opened(path: str, *, for_annotations: bool = False) -> Iterator[Source]:
    """For annotations it needs no header, and does not warn of the header's faults."""
    heard: list[str] = []
    with (
        with_plain_errors(),
        wfdbd_client.open(path, (), headerless=for_annotations, on_warning=heard.append) as source,
    ):
        if for_annotations:
            heard.clear()
        yield source
    for warning in dict.fromkeys(heard):
        warn_in_python(warning)


def plain_frequency(frequency: float) -> int | float:
    """Scripts use a whole `fs` in slices and ranges."""
    return int(frequency) if frequency == int(frequency) else frequency
