"""The daemon's messages about annotations. protocol/README.md says what each key means."""

from typing import NotRequired, TypedDict

from wfdbd_protocol.results import WireArray


class AnnotationColumns(TypedDict):
    """Of `getann`."""

    time: WireArray
    anntyp: WireArray
    subtyp: WireArray
    chan: WireArray
    num: WireArray
    aux: list[bytes | None]
    onset: NotRequired[WireArray]  # this and the next only from an EDF+ file
    duration: NotRequired[WireArray]


class LabelInfo(TypedDict):
    code: int
    symbol: str
    description: str
    custom: bool


class AnnopenResult(TypedDict):
    handle: int
    file: str
    count: int
    frequency: float
    resolution: float | None
    labels: list[LabelInfo]
    notes: list[str]
    warnings: list[str]
    preamble: NotRequired[AnnotationColumns]


class AnnotatorInfo(TypedDict):
    """An item of `annotators`."""

    annotator: str
    file: str
    count: int


class DeleteResult(TypedDict):
    """Of `delann`."""

    count: int
    missed: int
    warnings: list[str]


class CloseResult(TypedDict):
    """Of `annclose` on a writer, `sortann` and `recover`."""

    file: str
    count: int | None  # None when `sortann` had nothing to do, or `undo` brought back no annotation file
    published: bool
    warnings: list[str]


class UnfinishedInfo(TypedDict):
    """An item of `unfinished`."""

    file: str
    record: str | None
    annotator: str | None
    owner: int | None
    count: NotRequired[int]
    finished: NotRequired[int]
    damaged: NotRequired[bool]
    warnings: NotRequired[list[str]]
    error: NotRequired[str]
