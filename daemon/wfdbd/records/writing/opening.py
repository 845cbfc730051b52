"""From a request to a writer."""

import os

from wfdbd.formats import endings
from wfdbd.formats.header_writer import check_record_name
from wfdbd.records.library import Library
from wfdbd.records.writing import live
from wfdbd.records.writing.layout import check_limits, header_for
from wfdbd.records.writing.place import Place
from wfdbd.records.writing.request import RecordRequest
from wfdbd.records.writing.resuming import find_existing
from wfdbd.records.writing.staged import StagedWriter
from wfdbd.records.writing.writer import FrameWriter
from wfdbd.storage.stores import is_local
from wfdbd_protocol.errors import BadRequest, NotFound


def open_writer(request: RecordRequest, library: Library) -> FrameWriter:
    """It must be finished or closed."""
    if library.storage.is_location(request.record) and not is_local(request.record):
        raise BadRequest(f"{request.record} is remote, and only local records can be written")
    path = library.output_path(request.record, None)
    name = os.path.basename(path)
    check_record_name(name)
    if endings.is_edf_name(name):
        raise BadRequest(f"{name} is an EDF file's name; write a WFDB record, and convert that")
    is_described = request.frequency is not None and bool(request.signals)
    if is_described:
        check_limits(header_for(request, name), library.limits)
    place = Place(path, library.access)
    try:
        if not request.is_live:
            return StagedWriter(place, request)
        if request.mode == "a":
            with place.staging.between_publications(place.header):
                if existing := find_existing(place, library):
                    return live.resume(place, request, library, existing)
        if not is_described:
            raise NotFound(
                f"there is no {place.path_of(place.header)}; to start it, give frequency and signals"
            )
        return live.start(place, request, library)
    except BaseException:
        place.release()
        raise
