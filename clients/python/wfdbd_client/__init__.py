"""Read and write WFDB records, and read EDF, from Python, with a daemon or without one.

    record = wfdbd_client.open("100")
    samples = record.read("1:00", "1:10", physical=True)

`connect().open(...)` gives the same `Record` through a daemon. With `connect_trio` or `connect_asyncio`,
its methods are awaited, and `with` and `for` become `async`.
"""

import importlib
from typing import TYPE_CHECKING

from wfdbd_client.daemon import Daemon, connect, connect_asyncio, connect_trio
from wfdbd_client.flavours import Async, Blocking
from wfdbd_client.record import Record
from wfdbd_client.samples import INVALID, Block, NativeSignal, Signal
from wfdbd_client.stream import NativeStream, Stream
from wfdbd_client.wording import WfdbdWarning
from wfdbd_protocol import __version__
from wfdbd_protocol.errors import (
    BadRecord,
    BadRequest,
    Busy,
    Cancelled,
    Denied,
    Exists,
    InternalError,
    IoFailure,
    LimitExceeded,
    NotFound,
    Stale,
    Truncated,
    Unavailable,
    Unfinished,
    WfdbdError,
    WorkerLost,
)

if TYPE_CHECKING:
    from wfdbd_client.annotation_writer import AnnotationWriter
    from wfdbd_client.annotations import Annotation, Annotations
    from wfdbd_client.converting import convert
    from wfdbd_client.fetching import fetch
    from wfdbd_client.filters import Filter
    from wfdbd_client.in_process import list_records, read_many
    from wfdbd_client.in_process import open as open  # not in __all__, where it would shadow the built-in
    from wfdbd_client.job_results import Amplitudes, BatchReport, Converted, Fetched, Filtered
    from wfdbd_client.jobs import Job
    from wfdbd_client.writing.local import create, write
    from wfdbd_client.writing.writer import RecordWriter, Written

__all__ = [
    "INVALID",
    "Amplitudes",
    "Annotation",
    "AnnotationWriter",
    "Annotations",
    "Async",
    "BadRecord",
    "BadRequest",
    "BatchReport",
    "Block",
    "Blocking",
    "Busy",
    "Cancelled",
    "Converted",
    "Daemon",
    "Denied",
    "Exists",
    "Fetched",
    "Filter",
    "Filtered",
    "InternalError",
    "IoFailure",
    "Job",
    "LimitExceeded",
    "NativeSignal",
    "NativeStream",
    "NotFound",
    "Record",
    "RecordWriter",
    "Signal",
    "Stale",
    "Stream",
    "Truncated",
    "Unavailable",
    "Unfinished",
    "WfdbdError",
    "WfdbdWarning",
    "WorkerLost",
    "Written",
    "__version__",
    "connect",
    "connect_asyncio",
    "connect_trio",
    "convert",
    "create",
    "fetch",
    "list_records",
    "read_many",
    "write",
]

# Module -> names. Importing is most of a short command's time, so what reading does not need waits until it
# is used, here and in the methods of `Daemon` and `Record`.
_IMPORTED_ON_USE = {
    "annotation_writer": ("AnnotationWriter",),
    "annotations": ("Annotation", "Annotations"),
    "converting": ("convert",),
    "fetching": ("fetch",),
    "filters": ("Filter",),
    "in_process": ("list_records", "read_many", "open"),
    "job_results": ("Amplitudes", "BatchReport", "Converted", "Fetched", "Filtered"),
    "jobs": ("Job",),
    "writing.local": ("create", "write"),
    "writing.writer": ("RecordWriter", "Written"),
}

if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name: str) -> object:
        for module, names in _IMPORTED_ON_USE.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "open"})
