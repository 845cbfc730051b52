"""A table, as a record that has not been read yet."""

from collections.abc import Iterator

import numpy as np

from wfdbd.dsp.validity import Samples
from wfdbd.formats.model import Header
from wfdbd.records.context import ReadContext
from wfdbd.records.headers import HeaderFile
from wfdbd.records.library import Library
from wfdbd.records.record import Contents, Record, Selection
from wfdbd.records.snapshot import Snapshot
from wfdbd.storage.pinned import PinnedFile
from wfdbd_protocol.errors import BadRequest


class TableFile(Record):
    """It has no signals, since only a pass over its rows shows them."""

    first_seconds = 0.0  # the time of its first row, where times are numbers

    def __init__(self, name: str, header_file: HeaderFile, snapshot: Snapshot) -> None:
        header = header_file.header
        super().__init__(name, header_file, header.signals, header.length or 0, snapshot)
        self.dtype = np.dtype(np.int32 if any(signal.format > 16 for signal in self.signals) else np.int16)

    @classmethod
    def open(cls, name: str, library: Library) -> "TableFile":
        snapshot = Snapshot(library)
        location = snapshot.find(name)
        if location is None:
            raise library.missing(f"table {name}", name)
        if library.storage.is_folder(location):
            raise BadRequest(f"{location} is a folder; name a file in it, or convert them all in a batch")
        return cls(name, HeaderFile(Header(name, 0), location, snapshot.pin(location)), snapshot)

    @property
    def file(self) -> PinnedFile:
        assert self.header_file.file
        return self.header_file.file

    def check_readable(self) -> None:
        """That is for the pass to find out."""

    def files(self) -> list[PinnedFile]:
        return [self.file]

    def contents(self, context: ReadContext) -> Iterator[Contents]:
        yield Contents(0, self.stored_length, dict(enumerate(self.signals)))

    def end_of_presence(self, signal: int, start: int, stop: int, context: ReadContext) -> int:
        return stop

    def stored(self, start: int, stop: int, selection: Selection, context: ReadContext) -> Samples:
        return np.empty((0, 0), self.dtype)
