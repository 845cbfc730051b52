"""Which annotators a record has."""

from wfdbd.annotations.annotators import Annotators
from wfdbd.annotations.sources import load_annotations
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
            file = load_annotations(path, record.library)
        except WfdbdError:
            continue
        if not file.warnings:
            found[annotator] = {"annotator": annotator, "file": path, "count": len(file.annotations)}
    return list(found.values())
