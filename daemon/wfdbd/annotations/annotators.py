"""Which file an annotator's name stands for. Reads, edits and jobs all ask here."""

import dataclasses
import os
import re
from collections.abc import Mapping

from wfdbd.formats import endings
from wfdbd.records.context import ReadContext
from wfdbd.records.edf import EdfRecord
from wfdbd.records.opening import annotation_candidates
from wfdbd.records.record import Record
from wfdbd_protocol.errors import BadRequest, Denied, WfdbdError

OWN_EDF = "edf"  # the annotator that an EDF+ or BDF+ file holds within itself


class NeedsEdfReader(BadRequest):
    """What was taken for a WFDB annotation file is EDF."""


def edf_is_read_only(subject: str) -> NeedsEdfReader:
    return NeedsEdfReader(
        f"{subject} is EDF+, whose annotations cannot be written, sorted, taken for beats "
        "or read in a raw view"
    )


def is_signal_file(record: Record, name: str) -> bool:
    return any(os.path.basename(signal.file) == os.path.basename(name) for signal in record.signals)


def _names_edf(record: Record, annotator: str) -> bool:
    if record.snapshot.is_raw:
        return False
    return endings.is_edf_name(annotator) or (annotator == OWN_EDF and isinstance(record, EdfRecord))


def annotation_name(record: Record, annotator: str) -> str:
    """Of a WFDB annotation file."""
    if _names_edf(record, annotator):
        raise edf_is_read_only(f"annotator {annotator!r}")
    if not re.fullmatch(r"[^/\s\x00-\x1f\x7f-\x9f]{1,100}", annotator):
        raise BadRequest(f"annotator {annotator!r} must be a short name without slashes or spaces")
    return f"{record.name}.{annotator}"


@dataclasses.dataclass(frozen=True)
class Annotators:
    """A record's annotators, as one session sees them."""

    record: Record
    written: Mapping[str, str] = dataclasses.field(default_factory=dict)  # where the session last wrote each

    def find_edf(self, annotator: str, directory: str | None = None) -> str | None:
        """The EDF file that the annotator's name stands for; None if it is not such a name."""
        record, name = self.record, annotator
        if record.snapshot.is_raw or "\0" in annotator:
            return None
        if not endings.is_edf_name(annotator):
            if _names_edf(record, annotator):
                return record.header_file.location
            name = f"{record.name}.{annotator}"  # a WFDB header may describe an EDF file
            if not (endings.is_edf_name(name) and is_signal_file(record, name)):
                return None
        library = record.library
        found = library.find(name, _first(directory)) or library.find(os.path.join(record.directory, name))
        if found is None:
            raise library.missing(f"annotation file {name}", name, _first(directory))
        return found

    def locate(self, annotator: str, directory: str | None = None) -> str | None:
        """Looks in `directory` or else where the session wrote it, along the path, and beside the header."""
        library, name = self.record.library, annotation_name(self.record, annotator)
        if is_signal_file(self.record, name):
            raise BadRequest(f"{name} holds no annotations: the record's header names it as a signal file")
        if f".{annotator}" == endings.HEADER:
            raise BadRequest(f"{name} holds no annotations: it is the record's header")
        if directory is None and annotator in self.written:
            own = library.find(self.written[annotator])
            if own:
                return own
        if library.storage.is_remote(name):
            # A local file of that short name may be another database's, so unless asked for it comes last.
            local = self._local_copy(annotator, directory)
            return local if local and directory else library.find(name) or local
        beside_header = os.path.join(self.record.directory, os.path.basename(name))
        found = library.find(name, _first(directory))
        if found is None and self.record.directory:
            return library.find(beside_header)
        return found

    def _local_copy(self, annotator: str, directory: str | None) -> str | None:
        """The file that a writer would make for a record that has a remote name, if it is there."""
        library = self.record.library
        try:
            return library.find(library.output_path(annotation_name(self.record, annotator), directory))
        except Denied:  # a daemon that writes nothing there
            return None

    def missing(self, annotator: str, directory: str | None = None) -> WfdbdError:
        """Why `locate` found nothing."""
        record = self.record
        what = f"annotator {annotator} of record {record.name}"
        return record.library.missing(what, annotation_name(record, annotator), _first(directory))

    def find(self, annotator: str, directory: str | None = None) -> str:
        """As `locate`, but it fails with the names of the other annotators, which takes a listing."""
        found = self.locate(annotator, directory)
        if found:
            self.record.check_header(ReadContext())  # or it may be the annotator of a replacement
            return found
        error = self.missing(annotator, directory)
        if isinstance(self.record, EdfRecord) and self.record.data.edf.annotation_columns:
            error = type(error)(f"{error}; the file's own annotations are the annotator {OWN_EDF}")
        others = dict.fromkeys(other for other, _ in self.candidates())
        if others:
            raise type(error)(f"{error}; the record's other files end in {', '.join(others)}")
        raise error

    def candidates(self) -> list[tuple[str, str]]:
        """The name and file of whatever may be an annotator, in the order in which `locate` looks."""
        library = self.record.library
        written = [(annotator, path) for annotator, path in self.written.items() if library.find(path)]
        # Describing a local record must not need the network, whatever is on the path.
        is_local = not library.storage.is_remote(self.record.header_file.location)
        return [*written, *annotation_candidates(self.record.name, library, only_local=is_local)]

    def hidden_edit(self, annotator: str, path: str) -> list[str]:
        """A warning if `path` hides a file in the output, which is searched last so that it hides nothing."""
        library = self.record.library
        if library.storage.is_remote(self.record.name):
            return self._remote_or_local(annotator, path)
        if library.access.output is None:
            return []
        edit = library.find(os.path.join(library.access.output, annotation_name(self.record, annotator)))
        if edit is None or os.path.realpath(edit) == os.path.realpath(path):
            return []
        return [f"reading {path}, not {edit}; to read that one, work in its folder or pass it as directory"]

    def _remote_or_local(self, annotator: str, path: str) -> list[str]:
        """A warning if it is in doubt which of the two was meant."""
        if _names_edf(self.record, annotator) or annotator in self.written:
            return []
        name, local = annotation_name(self.record, annotator), self._local_copy(annotator, None)
        if local and path == name:
            return [f"reading {name}, not {local}; to read that one, pass its folder as directory"]
        if path == local and not self.record.library.find(name):
            return [f"there is no {name}, so reading the local {local}"]
        return []


def _first(directory: str | None) -> list[str]:
    return [directory] if directory else []
