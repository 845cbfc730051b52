"""The way to the engine, with wfdb-python's names for records and its kinds of exception."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterator
from typing import TypeAlias

import wfdbd_client
from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.uncovered import DOWNLOAD, not_covered
from wfdbd_client.wording import warn_in_python
from wfdbd_protocol.errors import BadRecord, BadRequest, Denied, NotFound, Truncated

Source: TypeAlias = "wfdbd_client.Record[wfdbd_client.Blocking]"


def local_path(record_name: PathLike, pn_dir: str | None = None) -> str:
    """Absolute, so that the WFDB variable, which wfdb-python does not know, leads to no other record."""
    name = os.fspath(record_name)
    if pn_dir is not None:
        raise not_covered("pn_dir", DOWNLOAD)
    if "://" in name:
        raise not_covered(f"remote files such as {name}", DOWNLOAD)
    return os.path.abspath(name)


@contextlib.contextmanager
def opened(path: str, *, for_annotations: bool = False) -> Iterator[Source]:
    """For annotations it needs no header, and does not warn of the header's faults."""
    heard: list[str] = []
    try:
        with wfdbd_client.open(path, (), headerless=for_annotations, on_warning=heard.append) as source:
            if for_annotations:
                heard.clear()
            yield source
    except NotFound as error:
        raise FileNotFoundError(errno.ENOENT, str(error)) from error
    except Denied as error:
        raise PermissionError(errno.EACCES, str(error)) from error
    except (BadRecord, BadRequest, Truncated) as error:
        raise ValueError(str(error)) from error
    for warning in dict.fromkeys(heard):
        warn_in_python(warning)


def plain_frequency(frequency: float) -> int | float:
    """Scripts use a whole `fs` in slices and ranges."""
    return int(frequency) if frequency == int(frequency) else frequency
