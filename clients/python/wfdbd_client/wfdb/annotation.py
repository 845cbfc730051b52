"""Annotations as columns, and writing them."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from wfdbd_client.search_path import PathLike
from wfdbd_client.wfdb import labels
from wfdbd_client.wfdb.fields import Fields
from wfdbd_client.wfdb.opening import local_path, opened
from wfdbd_client.wfdb.uncovered import ANNOTATION_METHODS, missing_attribute
from wfdbd_protocol.text import decode_text

_COLUMNS = ("symbol", "label_store", "subtype", "chan", "num", "aux_note")


@dataclasses.dataclass(eq=False, repr=False)
class Annotation(Fields):
    """The annotations of one file, with an item for each in every column.

    Attributes:
        record_name, extension: The two parts of the file's name.
        sample: Times, as an array of ticks at `fs` a second.
        symbol, label_store, description: Each label as its symbol, its code and in words, if asked for.
        subtype, chan, num: Arrays of WFDB's small integer fields.
        aux_note: A list of each annotation's text, empty where it has none.
        fs: The file's own time resolution, else the record's frame rate, else None.
        custom_labels: The labels that the file defines, as a data frame.
        contained_labels: The labels that occur and how often, as a data frame, if asked for.
        ann_len: How many annotations there are.
    """

    record_name: Any
    extension: Any
    sample: Any
    symbol: Any = None
    subtype: Any = None
    chan: Any = None
    num: Any = None
    aux_note: Any = None
    fs: Any = None
    label_store: Any = None
    description: Any = None
    custom_labels: Any = None
    contained_labels: Any = None

    def __post_init__(self) -> None:
        self.ann_len = len(self.sample)

    def wrann(self, write_fs: bool = False, write_dir: PathLike = "") -> None:
        """Write the file `record_name.extension`, replacing any of that name once it is complete.

        Args:
            write_fs: Note `fs` in the file as its time resolution.
            write_dir: The folder; by default, the working directory.
        """
        path = local_path(os.path.join(write_dir, self.record_name))
        folder = os.path.dirname(path)
        os.stat(folder)  # the engine would make a misspelt one
        self._check_columns()
        custom = labels.custom_labels_from(self.custom_labels, self.label_store is not None)
        codes, notes = self._codes_and_notes(custom)
        fields = {"subtyp": self.subtype, "chan": self.chan, "num": self.num}
        given = {name: column for name, column in fields.items() if column is not None}
        aux = list(map(_encoded, notes)) if any(notes) else None
        with opened(path, for_annotations=True) as source:
            if write_fs and self.fs is not None:
                if not self.fs > 0:
                    raise ValueError(f"fs must be more than 0, not {self.fs}")
                source.setafreq(float(self.fs))
            with source.annotate(self.extension, sort=False, directory=folder, labels=custom) as writer:
                try:
                    writer.put(np.asarray(self.sample), np.array(codes), aux=aux, **given)
                    writer.close()
                except BaseException:
                    writer.discard()  # the caller still has them, and a draft would block the next try
                    raise

    def _check_columns(self) -> None:
        times = np.asarray(self.sample)
        if times.ndim != 1 or not len(times):
            raise ValueError(f"sample must have one dimension and at least one item, not shape {times.shape}")
        if times.dtype.kind not in "iu":
            raise TypeError(f"sample must hold integers, not {times.dtype}")
        if times[0] < 0 or (times[1:] < times[:-1]).any():
            raise ValueError("sample must be in increasing order, from 0 up")
        for name in _COLUMNS:
            column = getattr(self, name)
            if column is not None and (isinstance(column, str) or not hasattr(column, "__len__")):
                raise TypeError(f"{name} must be a list or an array, not {column!r}")
            if column is not None and len(column) != len(times):
                raise ValueError(f"{name} has {len(column)} items, but sample has {len(times)}")

    def _codes_and_notes(self, custom: labels.CustomLabels) -> tuple[list[int], list[str]]:
        notes = [""] * len(self.sample) if self.aux_note is None else list(self.aux_note)
        notes = ["" if note is None else note for note in notes]
        labels.check_strings(notes, "the items of aux_note")
        if self.label_store is None:
            if self.symbol is None:
                raise ValueError("annotations need a symbol or a label_store to be written")
            return labels.coded(list(self.symbol), notes, custom)
        codes = np.asarray(self.label_store).tolist()
        labels.check_codes(codes, custom)
        if self.symbol is not None and labels.coded(list(self.symbol), notes, custom)[0] != codes:
            raise ValueError("symbol and label_store disagree; set one of them to None")
        return codes, notes

    def __repr__(self) -> str:
        return f"<wfdb.Annotation {self.record_name}.{self.extension}: {len(self.sample)} annotations>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            raise missing_attribute("Annotation", name, ANNOTATION_METHODS)


def _encoded(note: str) -> bytes | None:
    """Latin-1, which is all that wfdb-python reads, unless the text would not survive it."""
    data = note.encode("latin-1", "replace")
    return (data if decode_text(data) == note else note.encode()) or None


def wrann(
    record_name: str,
    extension: str,
    sample: Any,
    symbol: Any = None,
    subtype: Any = None,
    chan: Any = None,
    num: Any = None,
    aux_note: Any = None,
    label_store: Any = None,
    fs: float | None = None,
    custom_labels: Any = None,
    write_dir: PathLike = "",
) -> None:
    """Write the annotation file `record_name.extension`, replacing any of that name once it is complete.

    Args:
        record_name: The record's name. It need not have a header.
        extension: The annotator, such as `qrs`.
        sample: Times in increasing order, as integers: ticks of `fs`, or else frames.
        symbol: Each annotation's symbol. One that has no code is written as a comment.
        subtype: Each one's subtype, from -128 to 127.
        chan: Each one's signal, from 0 to 255.
        num: Each one's number, from -128 to 127.
        aux_note: Each one's text, of up to 255 bytes.
        label_store: Each one's code, in place of `symbol`.
        fs: Ticks a second, to note in the file.
        custom_labels: Labels to define, as rows of (code, symbol, description) or of (symbol, description);
            or a data frame with the columns `label_store` (optional), `symbol` and `description`.
        write_dir: The folder; by default, the working directory.
    """
    if symbol is not None and label_store is not None:
        raise ValueError("give symbol or label_store, not both")
    annotation = Annotation(
        record_name, extension, sample, symbol, subtype, chan, num, aux_note, fs, label_store
    )
    annotation.custom_labels = custom_labels
    annotation.wrann(write_fs=True, write_dir=write_dir)
