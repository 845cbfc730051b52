"""Which annotators a record has."""

from wfdbd.annotations.annotators import Annotators
from wfdbd.annotations.sources import count_annotations
from wfdbd_protocol.annotation_results import AnnotatorInfo
from wfdbd_protocol.errors import WfdbdError


def describe_annotators(annotators: Annotators) -> list[AnnotatorInfo]:
    """The files named after the record that read as annotations without a fault."""
    record = annotators.record
    signal_endings = {signal.file.rpartition(".")[2] for signal in record.signals}
    found: dict[str, AnnotatorInfo] = {}
    for annotator, path in annotators.candidates():
        if annotator in found or annotator in signal_endings:
            continue
        try:
            count = count_annotations(path, record.library)
        except WfdbdError:
            continue
        if count is not None:
            found[annotator] = {"annotator": annotator, "file": path, "count": count}
    return list(found.values())
