"""What a client asks for when it opens an annotator for writing."""

import dataclasses
from typing import NamedTuple

from wfdbd.annotations.annotators import Annotators
from wfdbd.formats.annotation_file import Preamble

WRITE_MODES = ("w", "x", "a", "resume")


class Sharing(NamedTuple):
    """The session whose clients may share a writer."""

    session: int
    name: str | None = None  # by which others can attach to it


@dataclasses.dataclass(frozen=True)
class WriteRequest:
    path: str  # from `annotation_target`
    annotator: str
    annotators: Annotators
    mode: str
    rate: float  # ticks a second of the times that will be put
    owner: int
    sharing: Sharing | None = None
    afreq_is_set: bool = False  # then the file notes its resolution, even if that is the frame rate
    sort: bool = True
    wishes: Preamble = dataclasses.field(default_factory=Preamble)  # labels and notes for the file
