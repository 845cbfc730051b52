"""Which annotators a record has."""

from wfdbd.annotations.annotators import OWN_EDF, Annotators, NeedsEdfReader
from wfdbd.annotations.edf import load_edf_index
from wfdbd.annotations.sources import count_annotations
from wfdbd.records.edf import EdfRecord
from wfdbd.records.record import Record
from wfdbd.storage.store import RemoteFailure
from wfdbd_protocol.annotation_results import AnnotatorInfo
from wfdbd_protocol.errors import Cancelled, WfdbdError


def describe_annotators(annotators: Annotators) -> list[AnnotatorInfo]:
    """An EDF+ file's own, and the files named after the record that read as annotations without a fault."""
    record = annotators.record
    signal_endings = {signal.file.rpartition(".")[2] for signal in record.signals}
    found: dict[str, AnnotatorInfo] = {}
    if isinstance(record, EdfRecord) and record.data.edf.annotation_columns:
        own = record.header_file.location
        found[OWN_EDF] = {"annotator": OWN_EDF, "file": own, "count": load_edf_index(own, record).count}
    for annotator, path in annotators.candidates():
        if annotator in found or annotator in signal_endings:
            continue
        try:
            count = _count(path, record)
        except (RemoteFailure, Cancelled):
            raise
        except WfdbdError:
            continue
        if count is not None:
            found[annotator] = {"annotator": annotator, "file": path, "count": count}
    return list(found.values())


def _count(path: str, record: Record) -> int | None:
    try:
        return count_annotations(path, record.library)
    except NeedsEdfReader:
        return None if record.snapshot.is_raw else load_edf_index(path, record).count
