"""The annotations that go along with an excerpt, at its times and on its signals."""

import dataclasses
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfdbd.annotations.annotators import OWN_EDF, Annotators
from wfdbd.annotations.reader import open_reader
from wfdbd.dsp.resample import as_fraction
from wfdbd.formats import endings
from wfdbd.formats.annotation_edf import EdfAnnotations
from wfdbd.formats.annotation_preamble import Preamble
from wfdbd.formats.annotations import Annotations
from wfdbd.formats.edf import EdfTexts
from wfdbd.jobs.kinds.convert import event_text
from wfdbd.jobs.kinds.convert.excerpt import Excerpt
from wfdbd.jobs.kinds.convert.losses import counted
from wfdbd.records.edf import EdfRecord
from wfdbd.records.record import Record
from wfdbd.records.table_file import TableFile
from wfdbd_protocol.labels import STANDARD_SYMBOLS, symbol_of
from wfdbd_protocol.text import decode_text

# `NAME.edf` would pass for a recording, and may be the very one that is converted.
_OWN_EDF_NAME = "events"
_RECORD_ENDINGS = (endings.HEADER, *endings.SIGNALS, *endings.EDF)
_SAME_INSTANT = 5e-8  # seconds: half of EDF+'s finest tick


class Carried(NamedTuple):
    """One annotator's annotations in the excerpt, in their file's order."""

    name: str  # in the output
    rows: Annotations  # their `time` is still the input's
    seconds: NDArray[np.float64]  # from the excerpt's first sample
    durations: NDArray[np.float64]  # NaN where there is none
    preamble: Preamble
    resolution: float | None  # the ticks a second of the input's times; None if it is EDF+
    warnings: list[str]

    @property
    def has_durations(self) -> bool:
        """Any of EDF+'s may have one, and so may a WFDB comment that was converted from those."""
        return self.resolution is None or not np.isnan(self.durations).all()

    def symbols(self) -> list[str]:
        table = {**STANDARD_SYMBOLS, **{code: symbol for code, (symbol, _) in self.preamble.labels.items()}}
        return [symbol_of(code, table) for code in self.rows.anntyp.tolist()]

    def texts(self) -> list[str]:
        return [decode_text(aux.partition(b"\0")[0]) if aux else "" for aux in self.rows.aux]

    def ticks(self, rate: float, excerpt: Excerpt) -> NDArray[np.int64]:
        """The nearest ticks at `rate`. What is inside the excerpt stays inside."""
        exact = np.round(self.seconds * rate, 6)  # so that a true half always rounds up
        end = round(float(excerpt.length / excerpt.frequency) * rate, 6)
        ticks = np.floor(exact + 0.5)
        ticks[(exact < end) & (ticks >= end)] -= 1
        return ticks.astype(np.int64)


class Carrier:
    """Picklable. It holds no annotations, so that a span's task stays small."""

    def __init__(self, annotators: Annotators, asked: Sequence[str] | None, excerpt: Excerpt) -> None:
        record = excerpt.record
        if asked is None:
            has_own = isinstance(record, EdfRecord) and record.data.edf.annotation_columns
            asked = [OWN_EDF] if has_own else []
        self._annotators, self._excerpt = annotators, excerpt
        self._chosen = list(dict.fromkeys(asked))
        self.names = output_names(asked)
        self.files = annotation_files(annotators, asked)

    def load(self) -> list[Carried]:
        excerpt = self._excerpt
        return [
            _on_the_signals(_in_the_span(_read(self._annotators, annotator, name, excerpt), excerpt), excerpt)
            for annotator, name in zip(self._chosen, self.names, strict=True)
        ]


def output_names(annotators: Sequence[str]) -> list[str]:
    """An annotator keeps its name, unless that is EDF's: `night-Hypnogram.edf` becomes `hypnogram`."""
    names: list[str] = []
    for annotator in dict.fromkeys(annotators):
        name = stem = _output_name(annotator)
        number = 1
        while name in names or f".{name.lower()}" in _RECORD_ENDINGS:
            number += 1
            name = f"{stem}{number}"
        names.append(name)
    return names


def _output_name(annotator: str) -> str:
    if annotator == OWN_EDF:
        return _OWN_EDF_NAME
    if not endings.is_edf_name(annotator):
        return annotator
    words = re.findall("[a-z0-9]+", os.path.splitext(os.path.basename(annotator))[0].lower())
    return str(words[-1]) if words else _OWN_EDF_NAME


def annotation_files(annotators: Annotators, chosen: Sequence[str]) -> list[str]:
    """Raises NotFound if one is missing."""
    if isinstance(annotators.record, TableFile):
        from wfdbd.jobs.kinds.convert import table_input_annotations

        return [table_input_annotations.find(annotators.record, name) for name in chosen]
    return [annotators.find_edf(name) or annotators.locate(name) or annotators.find(name) for name in chosen]


def _read(annotators: Annotators, annotator: str, name: str, excerpt: Excerpt) -> Carried:
    if isinstance(annotators.record, TableFile):
        return _read_side_table(annotators.record, annotator, name, excerpt)
    reader = open_reader(annotators, annotator)
    rows = reader.take(reader.count, None, reader.resolution)
    seconds = (rows.time - float(excerpt.offset * as_fraction(reader.resolution))) / reader.resolution
    if not isinstance(rows, EdfAnnotations):
        plain, durations = event_text.with_durations_apart(rows)
        return Carried(name, plain, seconds, durations, reader.preamble, reader.resolution, reader.warnings)
    plain = Annotations.take(rows, slice(None))
    plain = dataclasses.replace(plain, chan=np.zeros_like(rows.chan))  # EDF's numbers no signal
    record = excerpt.record
    is_own = reader.path == record.header_file.location
    if is_own and event_text.SYMBOLS_MARK in edf_texts(record).recording.split():
        plain = event_text.with_symbols_as_types(plain)
    return Carried(name, plain, seconds, rows.duration, Preamble(), None, reader.warnings)


def _read_side_table(table: TableFile, annotator: str, name: str, excerpt: Excerpt) -> Carried:
    from wfdbd.jobs.kinds.convert import table_input_annotations

    rows, seconds, durations, warnings = table_input_annotations.read(table, annotator)
    seconds -= float(excerpt.offset)
    return Carried(name, rows, seconds, durations, Preamble(), table.header.frequency, warnings)


def edf_texts(record: Record) -> EdfTexts:
    return record.data.edf.texts if isinstance(record, EdfRecord) else EdfTexts()


def _in_the_span(carried: Carried, excerpt: Excerpt) -> Carried:
    """What lasts across a cut, as a sleep stage may, is cut with the signals."""
    seconds, durations = carried.seconds.copy(), carried.durations.copy()
    is_kept = np.ones(len(seconds), bool)
    if excerpt.is_cut_at_start:
        is_under_way = (seconds < 0) & (seconds + durations > _SAME_INSTANT)
        durations[is_under_way] += seconds[is_under_way]
        seconds[is_under_way] = 0
        is_kept &= seconds > -_SAME_INSTANT
    left, warnings = float(excerpt.length / excerpt.frequency) - seconds, list(carried.warnings)
    if excerpt.is_cut_at_end:
        durations = np.minimum(durations, left)
        is_kept &= left > _SAME_INSTANT
    # They may be another night's, or on another clock.
    for place, distances in (("before the first sample", -seconds), ("after the signals end", -left)):
        if len(outside := distances[is_kept & (distances > _SAME_INSTANT)]):
            warnings.append(
                f"{carried.name}: kept {counted(len(outside), 'annotation')} "
                f"up to {outside.max():.7g} s {place}"
            )
    return _only(carried._replace(seconds=seconds, durations=durations, warnings=warnings), is_kept)


def _on_the_signals(carried: Carried, excerpt: Excerpt) -> Carried:
    """Chan 0 is also that of whatever concerns no one signal, so those annotations always stay."""
    chans, count = carried.rows.chan, len(excerpt.record.signals)
    if carried.resolution is None or excerpt.indexes == excerpt.record.everything:
        return carried
    numbers = np.arange(np.iinfo(chans.dtype).max + 1)
    new_chans = np.where((numbers > 0) & (numbers < count), -1, numbers)
    for place, index in reversed(list(enumerate(excerpt.indexes[: len(numbers)]))):
        if index < len(numbers):
            new_chans[index] = place
    moved, warnings = new_chans[chans], list(carried.warnings)
    if dropped := int(np.count_nonzero(moved < 0)):
        warnings.append(f"{carried.name}: left out {counted(dropped, 'annotation')} of signals not chosen")
    if 0 not in excerpt.indexes and chans.any() and (kept := int(np.count_nonzero(chans == 0))):
        warnings.append(
            f"{carried.name}: kept {counted(kept, 'annotation')} with chan 0, though signal 0 was not chosen"
        )
    rows = dataclasses.replace(carried.rows, chan=moved.astype(chans.dtype))
    return _only(carried._replace(rows=rows, warnings=warnings), moved >= 0)


def _only(carried: Carried, is_kept: NDArray[np.bool_]) -> Carried:
    return carried._replace(
        rows=carried.rows.take(is_kept),
        seconds=carried.seconds[is_kept],
        durations=carried.durations[is_kept],
    )
