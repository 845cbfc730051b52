"""A journal's first entry: all that is needed to finish its file without the record."""

from typing import Any, NamedTuple

from wfdbd.formats.annotation_file import Preamble


class DraftHeader(NamedTuple):
    path: str
    record: str
    annotator: str
    owner: int
    sort: bool
    resolution: float  # ticks a second of the times in the base and the file
    preamble: Preamble
    # Version 1 lacks the rest.
    mode: str = ""
    frame_rate: float | None = None  # the record's, which a file's times count unless it notes another
    source: str | None = None  # the file that the base came from
    expected: bytes | None = None  # the version that the file had, or None if there was none
    token: str = ""  # of the staging folder

    def to_entry(self) -> dict[str, Any]:
        preamble = self.preamble
        return self._asdict() | {"preamble": [preamble.resolution, dict(preamble.labels), preamble.notes]}

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> "DraftHeader":
        resolution, labels, notes = entry["preamble"]
        preamble = Preamble(resolution, {code: tuple(label) for code, label in labels.items()}, tuple(notes))
        return cls(**entry)._replace(preamble=preamble)
