"""`rdann`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wfdbd_client.annotations import Annotations
from wfdbd_client.samples import import_pandas
from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb.annotation import Annotation
from wfdbd_client.wfdb.labels import LABEL_COLUMNS
from wfdbd_client.wfdb.opening import location_to_read, opened, plain_frequency
from wfdbd_protocol.labels import NOTE, NOTQRS
from wfdbd_protocol.text import decode_text

if TYPE_CHECKING:
    from wfdbd_client.samples import DataFrame


def rdann(
    record_name: PathLike,
    extension: str,
    sampfrom: float = 0,
    sampto: float | None = None,
    shift_samps: bool = False,
    pn_dir: str | None = None,
    return_label_elements: Sequence[str] = ["symbol"],
    summarize_labels: bool = False,
) -> Annotation:
    """The annotations of the file `record_name.extension`, with times as the file counts them.

    Args:
        record_name: The record's path. It need not have a header.
        extension: The annotator, such as `atr`.
        sampfrom: The earliest time to keep.
        sampto: The latest time to keep. Unlike `rdrecord`'s, it is included.
        shift_samps: Count times from `sampfrom`.
        pn_dir: The record's folder on PhysioNet, as `SLUG[/VERSION][/FOLDER]`.
        return_label_elements: Which of `symbol`, `label_store` and `description` to fill in.
        summarize_labels: Count each label, in `contained_labels`.
    """
    path = location_to_read(record_name, pn_dir, keeps_folder=True)
    elements = [return_label_elements] if isinstance(return_label_elements, str) else return_label_elements
    if not set(elements) <= set(LABEL_COLUMNS):
        raise ValueError(f"return_label_elements may hold {', '.join(LABEL_COLUMNS)}; not {elements!r}")
    if sampfrom < 0:
        raise ValueError(f"sampfrom must be zero or more, not {sampfrom}")
    if sampto is not None and sampto <= sampfrom:
        raise ValueError(f"sampto ({sampto}) must be after sampfrom ({sampfrom})")

    found, frequency = _read_in_own_ticks(path, extension)
    # To wfdb-python, every comment at time 0 belongs to the file's preamble.
    wanted = (found.anntyp != NOTQRS) & ((found.anntyp != NOTE) | (found.time != 0))
    if sampfrom or sampto is not None:  # a whole file keeps its negative times
        wanted &= (found.time >= sampfrom) & (found.time <= (math.inf if sampto is None else sampto))
    if not wanted.all():
        found = found[wanted]

    times, codes = found.time.astype(np.int64), found.anntyp.tolist()
    symbols, descriptions = (
        found.labels,
        {label["code"]: label["description"].rstrip() for label in found.definitions},
    )
    custom = [label["code"] for label in found.definitions if label["custom"]]
    custom_labels: object = [(code, symbols[code], descriptions[code]) for code in custom] or None
    if custom and (summarize_labels or set(elements) - {"label_store"}):  # only then is wfdb-python's a table
        custom_labels = _label_table(custom, symbols, descriptions, "custom_labels")
    return Annotation(
        record_name=os.path.basename(path),
        extension=extension,
        sample=times - sampfrom if shift_samps else times,
        symbol=_looked_up(codes, symbols) if "symbol" in elements else None,
        subtype=found.subtyp.astype(np.int64),
        chan=found.chan.astype(np.int64),
        num=found.num.astype(np.int64),
        aux_note=[decode_text(aux) if aux else "" for aux in found.aux],
        fs=None if frequency is None else plain_frequency(frequency),
        label_store=found.anntyp.astype(np.int64) if "label_store" in elements else None,
        description=_looked_up(codes, descriptions) if "description" in elements else None,
        custom_labels=custom_labels,
        contained_labels=_summary(codes, symbols, descriptions) if summarize_labels else None,
    )


def _read_in_own_ticks(path: str, extension: str) -> tuple[Annotations, float | None]:
    """Also the ticks in a second, if the file or a header says."""
    with opened(path, for_annotations=True) as source:
        found, header = source.annotations(extension), source.header()
        frequency = found.resolution or header["frame_frequency"]
        if frequency != found.frequency:
            source.setifreq(frequency, method="linear")
            found = source.annotations(extension)
    return found, frequency if header["file"] else found.resolution


def _looked_up(codes: Sequence[int], table: Mapping[int, str]) -> list[str | float]:
    return [table.get(code, math.nan) for code in codes]


def _label_table(
    codes: list[int], symbols: Mapping[int, str], descriptions: Mapping[int, str], purpose: str
) -> DataFrame:
    index = np.array(codes, np.int64)
    columns = (index, _looked_up(codes, symbols), _looked_up(codes, descriptions))
    return import_pandas(f"rdann's {purpose}").DataFrame(
        dict(zip(LABEL_COLUMNS, columns, strict=True)), index
    )


def _summary(codes: list[int], symbols: Mapping[int, str], descriptions: Mapping[int, str]) -> DataFrame:
    used = list(set(codes))  # unsorted, as wfdb-python has them
    table = _label_table(used, symbols, descriptions, "summarize_labels")
    counts = np.bincount(np.array(codes, np.int64))[used]
    table["n_occurrences"] = counts.astype(np.min_scalar_type(-1 - counts.max(initial=0)))
    return table
