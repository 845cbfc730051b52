"""Reading records with no daemon."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from wfdbd_client.flavours import Blocking
from wfdbd_client.opening import (
    RecordName,
    SearchPath,
    each_name,
    gvmode_of,
    name_and_path,
    names_in,
    reusable,
)
from wfdbd_client.record import Record
from wfdbd_client.samples import Signals
from wfdbd_client.search_path import PathLike, location_of
from wfdbd_client.times import Time
from wfdbd_client.wording import OnWarning, warn_in_python

if TYPE_CHECKING:
    from wfdbd_client.samples import Array, FloatType


def open(
    record: RecordName,
    path: SearchPath = None,
    *,
    highres: bool = False,
    pad: bool = False,
    raw: bool = False,
    headerless: bool | None = None,
    on_warning: OnWarning = warn_in_python,
) -> Record[Blocking]:
    """Open a record in this process. It needs no daemon, and holds no file open between reads.

    Args:
        record: Its name or path, with or without `.hea`; or an EDF file's.
        path: Folders to look in after the working directory; by default those of `WFDB`.
        highres: Give a row for each sample of the fastest signal, in place of one for each frame.
        pad: Fill gaps with the last valid sample.
        raw: See an EDF file as WFDB does: annotation channels are signals, and time-keeping is ignored.
        headerless: Whether a record with no header opens, at 250 Hz, for the sake of its annotations.
            By default it does if it has annotation files.
        on_warning: Takes each warning's text, in place of a `WfdbdWarning`.
    """
    from wfdbd_client.session.local import LocalSession

    name, folders = name_and_path(record, path)
    opening = {"record": name, "path": folders, "headerless": headerless, "raw": raw}
    return Record(LocalSession.open(opening, gvmode_of(highres, pad), on_warning))


def read_many(
    records: Iterable[RecordName],
    start: Time = 0,
    stop: Time | None = None,
    *,
    signals: Signals = None,
    physical: bool = False,
    dtype: FloatType = None,
    path: SearchPath = None,
    highres: bool = False,
    pad: bool = False,
) -> list[Array]:
    """The same span of each record: a list of arrays of [rows, signals], in order.

    The first record that fails raises its error.

    Args:
        records: Names or paths, such as `list_records` gives.
        start, stop, signals, physical, dtype: As for `Record.read`. Numbers count each record's own rows.
        path, highres, pad: As for `open`.
    """
    signals, path = reusable(signals), reusable(path)
    arrays = []
    for name in each_name(records):
        record = open(name, path, highres=highres, pad=pad, headerless=False)
        arrays.append(record.read(start, stop, signals=signals, physical=physical, dtype=dtype))
    return arrays


def list_records(database: PathLike) -> list[str]:
    """The records of a database, each named so that `open` finds it. Segments are left out.

    Args:
        database: A folder, whose records at any depth come sorted; or a `RECORDS` list, whose order is kept.
    """
    from wfdbd_client import engine

    listed = engine.list_records(location_of(database))
    for warning in listed["warnings"]:
        warn_in_python(warning)
    return names_in(listed, database)
