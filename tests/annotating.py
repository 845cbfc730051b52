"""Annotation writers with no daemon around them, on real files."""

import os

from support import noise, write_record
from wfdbd.annotations.annotators import Annotators
from wfdbd.annotations.edits import Put
from wfdbd.annotations.recovery import unfinished_drafts
from wfdbd.annotations.request import Sharing, WriteRequest
from wfdbd.annotations.writer import SharedWriter
from wfdbd.formats.annotation_file import Preamble, decode_annotations, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd.records.library import Library
from wfdbd.records.opening import open_record
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits

RATE = 100
UID = os.geteuid()


def annotations(rows):
    """From `(time, code)` pairs, or times of normal beats."""
    pairs = [row if isinstance(row, tuple) else (row, 1) for row in rows]
    return Annotations.from_wire({"time": [time for time, _ in pairs], "anntyp": [code for _, code in pairs]})


def encoded(rows):
    return encode_annotations(Preamble(), annotations(rows))


def pairs_of(found):
    return list(zip(found.time.tolist(), found.anntyp.tolist(), strict=True))


class Desk:
    """A record in `root/data`, whose annotator `x` is written with journals in `root/state`."""

    def __init__(self, root):
        self.data, self.state = root / "data", root / "state"
        write_record(self.data, "r", noise(10, 1), frequency=RATE)
        self.file = self.data / "r.x"
        self.library = Library((str(self.data),), Access(), Limits())
        self.annotators = Annotators(open_record("r", self.library))

    def writer(self, path=None):
        """As a process that has just started would have it."""
        return SharedWriter(str(path or self.file), str(self.state), self.library, UID)

    def join(self, writer, mode, rate=RATE, **options):
        return writer.join(
            WriteRequest(writer.path, "x", self.annotators, mode, rate, UID, Sharing(1), **options)
        )

    def put(self, writer, author, rows):
        return writer.put(Put(author.number, author.rate, annotations(rows)))

    def leave_unfinished(self, mode, *puts):
        writer = self.writer()
        author = self.join(writer, mode)
        for rows in puts:
            self.put(writer, author, rows)
        writer.abandon(author.number)

    def unfinished(self):
        return unfinished_drafts(str(self.state), UID)

    @property
    def journal(self):
        (path,) = self.state.glob("journals/*.journal")
        return path

    def pairs(self, path=None):
        file = decode_annotations((path or self.file).read_bytes(), "test", Limits())
        assert not file.warnings
        return pairs_of(file.annotations)

    def times(self, path=None):
        return [time for time, _ in self.pairs(path)]


def die(writer):
    """What the end of its process does to a writer: the lock goes, and nothing else happens."""
    if writer._draft:
        writer._draft.journal.close()
